import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.planning.bound import known_minimum, minimum_time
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
    """Answers go to a new folder. The compiled solver stays where it is."""
    monkeypatch.setattr("lmpc_racing_ros.planning.bound.cache_folder", lambda: tmp_path)
    return tmp_path


def corner(opening=SQUARE):
    gates = [((1.5, 0, 1.5), 0.0), ((2.5, 1.5, 1.0), np.pi / 2)]
    return Track(
        "corner",
        np.array([0.0, 0.0, 1.0]),
        tuple(Gate(np.array(at), rotation_from_angles(0, 0, yaw), opening) for at, yaw in gates),
    )


def gap(bound, track):
    return track.clearance(bound.positions(20))[0].min() - Drone().radius


def command(capfd, track, *flags):
    assert main(["bound", "--track", str(track), "--json", *flags]) == 0
    return json.loads(capfd.readouterr().out)


def test_the_openings_alone_give_an_independent_minimum_and_what_it_touches(capfd):
    answer = command(capfd, "split_s", "--openings-only")
    assert answer["time_s"] == pytest.approx(5.77, rel=0.005)
    assert max(answer["overlaps_m"].values()) > 0.01


@pytest.mark.skipif(not LSY_COURSE.exists(), reason="the LSY course is not beside this checkout")
def test_other_routes_beat_an_independent_minimum_along_the_centreline(capfd):
    answer, track = command(capfd, LSY_COURSE), load_track(LSY_COURSE)
    assert 2.96 < answer["time_s"] < 3.011
    assert answer["overlaps_m"] == {}
    assert gap(known_minimum(track, Drone()), track) >= 0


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


def test_a_pole_on_the_fastest_path_is_flown_round():
    free = minimum_time(corner(), Drone())
    pole = Pole(np.append(free.states[free.crossings.sum() // 2, :2], 3.0), 0.03)
    track = replace(corner(), poles=(pole,), bounds=np.array([[-1, -1, 0], [4, 3, 1.8]]))
    assert gap(free, track) < -0.09
    bound = minimum_time(track, Drone())
    assert 0 <= gap(bound, track) < 0.002
    assert free.time < bound.time < 1.1 * free.time


def test_the_drone_turns_back_through_a_gate_whose_frame_is_a_long_way_round():
    gates = [
        Gate(np.array([x, 0, 1.0]), rotation_from_angles(0, 0, yaw), frame_width=width)
        for x, yaw, width in ((1.5, 0.0, 0.7), (0.5, np.pi, 0.05))
    ]
    track = Track("wall", np.array([0.0, 0.6, 1.0]), tuple(gates))
    bound = minimum_time(track, Drone())
    assert 1.5 < bound.states[:, 0].max() < 1.52
    assert gap(bound, track) >= 0


def test_a_ceiling_holds():
    gates = [Gate(np.array([x, 0, z]), np.eye(3), Rectangle(1, 1)) for x, z in ((1, 1.6), (3, 1.6))]
    track = Track("climb", np.array([-2.0, 0.0, 1.6]), tuple(gates))
    track = replace(track, bounds=np.array([[-3, -2, 0], [7, 2, 1.8]]))
    assert 1.7 < minimum_time(track, Drone()).positions(20)[:, 2].max() < 1.8 - Drone().radius


def test_a_cap_on_the_speed_holds():
    track = replace(corner(), gates=corner().gates[:1])
    speeds = np.linalg.norm(minimum_time(track, Drone(), speed_max=1.0).states[:, 3:6], axis=1)
    assert speeds.max() == pytest.approx(1.0, abs=1e-3)
    assert known_minimum(track, Drone()) is None


def test_an_episode_climbs_from_the_floor():
    track = replace(corner(), start=np.zeros(3), gates=corner().gates[:1])
    floor, hover = (minimum_time(track, Drone(), start=s) for s in (Start.FLOOR, Start.HOVER))
    assert floor.states[0, 2] == pytest.approx(0, abs=1e-6)
    assert floor.time > hover.time + 0.02
