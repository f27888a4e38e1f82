import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.planning.bound import known_minimum, minimum_time
from lmpc_racing_ros.planning.overlaps import overlap_words, overlaps
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.sim.physics import SimulatedDrone, nominal_physics
from lmpc_racing_ros.track import Gate, Track, load_track
from lmpc_racing_ros.track.gate import rotation_from_angles
from lmpc_racing_ros.track.opening import Circle, Polygon, Rectangle
from lmpc_racing_ros.track.solids import Pole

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
    assert known_minimum(corner(), Drone(), start=Start.FLYING) is None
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


def test_a_flying_lap_agrees_with_an_independent_minimum_and_ends_as_it_began(capfd):
    assert main(["bound", "--track", "figure_eight", "--continuous", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["time_s"] == pytest.approx(3.782, rel=0.005)
    bound = known_minimum(load_track("figure_eight"), Drone(), start=Start.FLYING)
    assert bound.states[0] == pytest.approx(bound.states[-1], abs=1e-4)


def test_a_pole_on_the_fastest_path_is_named():
    track, radius = corner(), Drone().radius
    bound = minimum_time(track, Drone())
    assert "pole 1" not in overlaps(bound, track, radius)
    pole = Pole(np.append(bound.states[60, :2], 3.0), 0.03)
    depths = overlaps(bound, replace(track, poles=(pole,)), radius)
    assert depths["pole 1"] == pytest.approx(radius + 0.03, abs=0.003)
    assert "overlaps pole 1 by" in overlap_words(depths)


def test_an_episode_climbs_from_the_floor():
    track = replace(corner(), start=np.zeros(3), gates=corner().gates[:1])
    floor, hover = (minimum_time(track, Drone(), start=s) for s in (Start.FLOOR, Start.HOVER))
    assert floor.states[0, 2] == pytest.approx(0, abs=1e-6)
    assert floor.time > hover.time + 0.02
