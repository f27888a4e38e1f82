"""Which poses of gates and poles move the course."""

import math

import numpy as np
import pytest

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.course.blocking import blockage
from lmpc_racing_ros.estimation.object_tracker import ObjectTracker
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.attitude import quaternion_from_euler
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.track import parse_track, track_text

TEXT = """\
start: [-1, 0, 1]
gate_size: 0.4
gates:
  - {position: [0.2, 0, 0.4], yaw_deg: 0}
  - {position: [1.6, 1.0, 1], yaw_deg: 90}
  - {position: [1.6, 1.0, 1.55], yaw_deg: 270}
  - {position: [0.2, 0, 0.4], yaw_deg: 180}
poles:
  - {top: [1.6, 1.9, 2], radius: 0.05}
  - {top: [0.3, -0.45, 2], radius: 0.12}
"""
COURSE = build_course(parse_track(TEXT), 0.07)


def show(sightings, number, position, yaw, begin=0.0, count=30, roll=0.0):
    noise = np.random.default_rng(0).normal(0, 3e-4, (count, 3))
    for step in range(count):
        turn = np.array(quaternion_from_euler(roll, 0.0, math.radians(yaw)))
        sightings.observe_gate(number, Pose(begin + step / 100, position + noise[step], turn))


def test_noise_moves_nothing():
    sightings = ObjectTracker(COURSE)
    show(sightings, 2, [1.6, 1.0, 1], 90, count=500)
    assert sightings.places is COURSE.places


@pytest.mark.parametrize("number", [1, 4])
def test_a_frame_that_is_flown_both_ways_moves_as_one(number):
    sightings = ObjectTracker(COURSE)
    show(sightings, number, [0.25, 0.1, 0.4], 10)
    moved = COURSE.moved(sightings.places)
    first, second, _, last = moved.track.gates
    assert first.position == pytest.approx([0.25, 0.1, 0.4], abs=2e-3)
    assert first.direction == pytest.approx([0.9848, 0.1736, 0], abs=1e-3)
    assert last.position == pytest.approx(first.position)
    assert last.direction == pytest.approx(-first.direction, abs=1e-5)
    assert second is COURSE.track.gates[1]
    for gate, length in zip(moved.gates, moved.gate_lengths, strict=True):
        assert moved.centreline.point(length) == pytest.approx(gate.position, abs=2e-3)
        assert moved.centreline.tangent(length) == pytest.approx(gate.direction, abs=0.03)


@pytest.mark.parametrize(
    ("number", "position", "roll"),
    [
        (2, [1.6, 1.0, 1.55], 0),
        (2, [1.6, 1.1, 1], math.pi / 2),
        (2, [3, 3, 0], 0),
        (2, [np.nan] * 3, 0),
    ],
    ids=["swapped", "turned over", "far", "not finite"],
)
def test_a_false_pose_never_moves_the_course(number, position, roll):
    sightings = ObjectTracker(COURSE)
    show(sightings, number, np.array(position), 90, count=100, roll=roll)
    assert sightings.places is COURSE.places
    kinds = [incident.fault.kind for incident in sightings.incidents]
    assert kinds == [Kind.OBJECT_POSE] * math.isfinite(position[0])
    assert bool(sightings.refusals()) == (position == [3, 3, 0])


def test_a_hidden_gate_near_the_origin_stays_where_it_is():
    sightings = ObjectTracker(COURSE)
    for step in range(50):
        sightings.observe_gate(1, Pose(step / 100, np.zeros(3), np.array([0, 0, 0, 1.0])))
    assert sightings.places is COURSE.places


def test_a_gate_that_was_seen_moves_only_once_it_has_settled():
    sightings = ObjectTracker(COURSE)
    show(sightings, 2, [1.6, 1.0, 1], 90)
    show(sightings, 2, [1.7, 1.0, 1], 90, begin=1, count=10)
    assert sightings.places is COURSE.places
    show(sightings, 2, [1.7, 1.0, 1], 90, begin=1.1, count=10)
    assert sightings.places.gates[1][0] == pytest.approx(1.7, abs=1e-3)


def test_an_uncertain_object_is_certain_from_its_first_pose():
    track = parse_track(TEXT + "uncertainty: 0.05\nsensor_range: 0.7\n")
    assert track_text(parse_track(track_text(track))) == track_text(track)
    sightings = ObjectTracker(build_course(track, 0.07))
    show(sightings, 2, [1.6, 1.0, 1], 90, count=1)
    sightings.observe_pole(1, 0.0, np.array([1.63, 1.9, 2]))
    assert [row[-1] for row in sightings.places.gates] == [0.05, 0, 0.05, 0.05]
    assert sightings.places.poles == ((1.63, 1.9, 2, 0), (0.3, -0.45, 2, 0.05))


@pytest.mark.parametrize(("y", "message"), [(-0.2, None), (0.0, "pole 2 blocks gate 1")])
def test_only_a_pole_that_leaves_no_way_through_blocks_a_gate(y, message):
    sightings = ObjectTracker(COURSE)
    sightings.observe_pole(2, 0.0, np.array([0.3, y, 2]))
    fault = blockage(COURSE.moved(sightings.places))
    assert (fault and fault.message) == message
