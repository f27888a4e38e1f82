"""Gates from motion capture become a track."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.crazyflie.survey import surveyed_gates, with_gates_moved
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.landmarks import Landmark, move_warnings
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.settings.hardware import Poses
from lmpc_racing_ros.track import load_track, parse_track, track_text
from lmpc_racing_ros.track.places import Places

EIGHT = load_track("figure_eight")


def seen(position, yaw, noise=0.0005):
    landmark, random = Landmark(100), np.random.default_rng(0)
    for _ in range(100):
        turn = Rotation.from_euler("z", yaw + 0.005 * random.standard_normal())
        landmark.observe(Pose(0.0, position + noise * random.standard_normal(3), turn.as_quat()))
    return landmark


def test_a_frame_that_is_flown_twice_moves_once_and_keeps_its_direction():
    bodies = {2: seen([0.1, 0.0, 1.05], yaw=0.2)}
    moved = parse_track(track_text(with_gates_moved(EIGHT, bodies, Poses())))
    (warning,) = move_warnings(Places.of(EIGHT), Places.of(moved), Poses())
    assert warning.startswith("gate 2 stands")
    for index, (new, old) in enumerate(zip(moved.gates, EIGHT.gates, strict=True)):
        twice = index in (1, 5)
        assert new.position == pytest.approx([0.1, 0, 1.05] if twice else old.position)
        direction = [-np.cos(0.2), -np.sin(0.2), 0] if twice else old.direction
        assert new.direction == pytest.approx(direction, abs=0.003)


def test_bodies_are_numbered_as_the_file_lists_the_gates():
    first, second, third = EIGHT.gates[:3]
    track = replace(
        EIGHT, gates=(third, first, third.reversed()), order=(3, 1, -3), unflown=(second,)
    )
    bodies = {2: seen([5.0, 0, 1], yaw=0.0), 3: seen([7.0, 0, 1], yaw=0.0)}
    moved = with_gates_moved(track, bodies, Poses())
    assert [gate.position[0] for gate in moved.listed] == [first.position[0], 5.0, 7.0]
    assert moved.gates[2].position[0] == 7.0
    assert moved.gates[2].direction == pytest.approx(-moved.gates[0].direction)


@pytest.mark.parametrize(
    ("bodies", "cause"),
    [
        ({1: seen([0, 0, 1], 0), 3: seen([2, 0, 1], 0)}, "no body 'gate2'"),
        ({}, "no body 'gate1'"),
        ({1: seen([0, 0, 1], 0, noise=0.02)}, "gate1 moved by"),
    ],
)
def test_a_gap_in_the_numbers_and_a_swaying_gate_are_refused(bodies, cause):
    with pytest.raises(InputError, match=cause):
        surveyed_gates(bodies, EIGHT.gates[0], Poses())


def test_an_existing_file_is_not_overwritten(tmp_path, capsys):
    (tmp_path / "lab.yaml").write_text("mine")
    assert main(["gates", str(tmp_path / "lab.yaml")]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "lab.yaml").read_text() == "mine"
