import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lmpc_racing_ros.analysis.bound import known_minimum, minimum_time
from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.sim.physics import SimulatedDrone, nominal_physics
from lmpc_racing_ros.track import Gate, Track, load_track
from lmpc_racing_ros.track.gate import rotation_from_angles
from lmpc_racing_ros.track.opening import Circle, Polygon, Rectangle

LSY_COURSE = Path(__file__).parents[3] / "shared" / "tracks" / "lsy_course.yaml"
SQUARE = Rectangle(0.4, 0.4)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path


def corner(opening=SQUARE):
    gates = [((1.5, 0, 1.5), 0.0), ((2.5, 1.5, 1.0), np.pi / 2)]
    return Track(
        "corner",
        np.array([0.0, 0.0, 1.0]),
        tuple(Gate(np.array(at), rotation_from_angles(0, 0, yaw), opening) for at, yaw in gates),
    )


@pytest.mark.parametrize(
    ("track", "expected"), [("split_s", 5.77), ("figure_eight", 3.64), (LSY_COURSE, 2.97)]
)
def test_the_command_agrees_with_independent_minima(track, expected, capfd):
    if track == LSY_COURSE and not track.exists():
        pytest.skip("the LSY course is not beside this checkout")
    assert main(["bound", "--track", str(track), "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["time_s"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "model",
    [Model(), Model(thrust_lag=0.08, rate_lag=0.03, drag_horizontal=0.4, drag_vertical=0.4)],
)
def test_the_simulated_drone_flies_the_fastest_lap_from_its_commands(model):
    track = corner()
    bound = minimum_time(track, Drone(), model)
    plant = SimulatedDrone(Drone(), nominal_physics(model))
    plant.reset(track.start)
    steps = zip(bound.commands, np.diff(bound.times), strict=True)
    path = np.array([plant.step(np.append(command, 0), step)[:3] for command, step in steps])
    assert np.abs(path - bound.states[1:, :3]).max() < 0.02


def test_the_room_in_a_gate_decides_the_time():
    openings = [Circle(0.4), SQUARE, Polygon(SQUARE.outline()), Rectangle(0.8, 0.6)]
    circle, square, polygon, wide = (minimum_time(corner(o), Drone()).time for o in openings)
    assert circle > square > wide
    assert polygon == pytest.approx(square, abs=1e-4)


def test_an_answer_is_kept_for_that_track_and_drone_only(cache):
    assert known_minimum(corner(), Drone()) is None
    time = minimum_time(corner(), Drone()).time
    assert known_minimum(corner(), Drone()).time == time
    assert known_minimum(corner(), Drone(thrust_max=0.6)) is None
    assert known_minimum(load_track("split_s"), Drone()) is None
    [file] = cache.rglob("*.json")
    file.write_text("[1, 2")
    assert minimum_time(corner(), Drone()).time == pytest.approx(time)


def test_a_single_gate_has_a_minimum():
    track = replace(corner(), gates=corner().gates[:1])
    assert 0.5 < minimum_time(track, Drone()).time < 1.2


def test_a_drone_that_cannot_lift_itself_is_refused():
    with pytest.raises(RacingError, match="cannot lift"):
        minimum_time(corner(), Drone(thrust_max=0.3))
