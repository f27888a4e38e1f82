import numpy as np
import pytest

from lmpc_racing_ros.faults import STOP_REQUESTED
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.track import parse_track

TRACK = parse_track("""
format: 1
name: line
start: [0, 0, 1]
gate_size: 0.4
frame_width: 0.05
gates:
  - {position: [1, 0, 1], yaw_deg: 0}
  - {position: [2, 0, 1], yaw_deg: 0}
""")


def fly(*corners, given_up=()):
    """Judge straight lines between corners, one a second, sampled at 100 Hz."""
    times = np.arange(0, len(corners) - 1, 0.01)
    path = [np.interp(times, np.arange(len(corners)), axis) for axis in np.transpose(corners)]
    return judge_path(TRACK, 0.07, times, np.transpose(path), given_up)


def test_a_clean_lap_has_an_interpolated_time_and_its_crossings():
    verdict = fly([0, 0.1, 1], [3, 0.1, 1])
    assert verdict.clean
    assert verdict.time == pytest.approx(2 / 3, abs=1e-6)
    assert verdict.clearance == pytest.approx(0.03, abs=1e-3)
    assert [(c.left, c.up, c.speed) for c in verdict.crossings] == [pytest.approx((0.1, 0, 3))] * 2


@pytest.mark.parametrize(
    ("corners", "failure"),
    [
        ([[0, 0.14, 1], [1.2, 0.14, 1], [3, 0, 1]], "touched gate 1"),
        ([[0, 0, 1], [1.5, 0, 1], [1.5, 1, 1], [3, 1, 1]], "missed gate 2"),
        ([[3, 0, 1], [0, 0, 1]], "missed gate 1"),
        ([[1.5, 0, 1], [3, 0, 1], [1.5, 2, 1], [0, 0, 1], [1.5, 0, 1]], "missed gate 2"),
        ([[0, 0, 1], [2.5, 0, 1], [3, 0, 0]], "touched the floor"),
    ],
    ids=["frame", "around", "backwards", "out of order", "floor in the run-out"],
)
def test_a_failed_lap_names_its_cause(corners, failure):
    assert fly(*corners).failure == failure


def test_each_contact_has_its_own_object_time_and_place():
    verdict = fly(
        [0, 0.14, 1], [1.2, 0.14, 1], [1.5, 0, 1], [2.5, 0, 1], [3, 0, 0], [3, 0, 1], [3, 0, 0]
    )
    assert verdict.failure == "touched gate 1; touched the floor"
    assert verdict.nearest == "the floor"
    gate, floor, again = verdict.contacts
    assert [item.solid for item in verdict.contacts] == ["gate 1", "the floor", "the floor"]
    # The sphere of 7 cm meets an edge that is 6 cm to its side.
    x = 1 - np.sqrt(0.07**2 - 0.06**2)
    assert gate.position == pytest.approx((x, 0.14, 1), abs=0.01)
    assert (gate.time, gate.speed, gate.depth) == pytest.approx((x / 1.2, 1.2, 0.01), abs=0.01)
    assert (floor.time, again.time) == pytest.approx((3.93, 5.93), abs=0.011)
    assert floor.position[2] == pytest.approx(0.07, abs=0.011)


def test_a_lap_that_was_given_up_is_not_clean():
    assert fly([0, 0, 1], [3, 0, 1], given_up=(STOP_REQUESTED,)).faults == (STOP_REQUESTED,)


def test_a_frame_between_two_samples_is_seen():
    path = np.array([[0, 0.2, 1], [1.5, 0.2, 1.0]])
    assert "touched gate 1" in judge_path(TRACK, 0.07, np.array([0, 0.5]), path).failure


def test_a_gap_in_a_turn_is_not_cut_short():
    times = np.array([0.0, 1.0])
    path, velocities = (
        np.array([[0.5, 0.2, 1], [1.5, 0.2, 1]]),
        np.array([[1, -0.8, 0], [1, 0.8, 0]]),
    )
    assert judge_path(TRACK, 0.07, times, path, velocities=velocities).clearance > 0.1
