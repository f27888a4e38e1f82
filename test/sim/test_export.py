"""Exported laps are read as their users read them, and judged without the exporter's own checks."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from core_support import SETTINGS, TRACK, course, learned_laps
from scipy.interpolate import PPoly

from lmpc_racing_ros import simulate
from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.export import formats
from lmpc_racing_ros.export.path import inverse_model
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.learning.demonstration import read_demonstration
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone, nominal_physics
from lmpc_racing_ros.storage.folder import RaceFolder


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    """Four learning laps, of which lap 2 failed, in a folder that names a user's code."""
    settings = SETTINGS.updated({"race.controller": "never_imported:Class"})
    folder = RaceFolder.create(tmp_path_factory.mktemp("race"), TRACK, settings, {})
    for lap in learned_laps()[:5]:
        faults = (Fault(Kind.CONTACT, "touched gate 2"),) * (lap.number == 2)
        folder.add(replace(lap, verdict=replace(lap.verdict, faults=faults)))
    return str(folder.path)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("never_imported.py").write_text("class Class: pass")
    # The track is a third as long as a usual one, and the time to solve goes with the pieces.
    monkeypatch.setattr(formats, "_STORED_PIECES", 14)
    yield
    assert "never_imported" not in sys.modules


def manuals_example(form, race):
    page = (Path(__file__).parents[2] / "docs" / "controllers.md").read_text("utf-8")
    return ["export", race, *re.search(rf"export my_race (--format {form} .*)", page)[1].split()]


def best():
    return min(learned_laps()[:5], key=lambda lap: lap.verdict.time)


def assert_flyable(times, position, velocity, acceleration):
    """Check a path against the plant that the race was learned on, and return its lap time."""
    drone, truth = SETTINGS.drone, Physics()
    push = acceleration + truth.drag * (velocity - truth.wind) + [0, 0, 9.81]
    assert drone.mass * np.linalg.norm(push, axis=1).max() < truth.thrust_gain * drone.thrust_max
    assert np.abs(np.arctan2(push[:, 0], push[:, 2])).max() < drone.tilt_max
    assert position[0] == pytest.approx(course().start, abs=0.001)
    assert np.abs([velocity[[0, -1]], acceleration[[0, -1]]]).max() < 0.01
    verdict = judge_path(TRACK, drone.radius, times, position)
    assert verdict.clean
    return verdict.time


def test_the_pieces_are_smooth_clean_within_the_limits_and_hardly_slower(race):
    assert main(manuals_example("crazyswarm2", race)) == 0
    rows = np.loadtxt("pieces.csv", np.float32, delimiter=",", skiprows=1).astype(float)
    assert rows.shape == (14, 33)
    knots = np.append(0, np.cumsum(rows[:, 0]))
    path = PPoly(rows[:, 1:25].reshape(-1, 3, 8).transpose(2, 0, 1)[::-1], knots)
    for order in range(4):
        before, after = (path(knots[1:-1] + side, order) for side in (-1e-9, 1e-9))
        assert before == pytest.approx(after, abs=1e-5 * 10**order)
    times = np.linspace(0, knots[-1], 2000)
    # The example's --speed is undone, since the full pace is the one that nears the limits.
    time = assert_flyable(0.7 * times, *(path(times, order) / 0.7**order for order in range(3)))
    assert 0.99 < time / best().verdict.time < 1.1


@pytest.mark.parametrize("speed", [1.0, 0.7])
def test_the_table_holds_the_lap_at_an_even_rate_and_serves_as_a_demonstration(race, speed):
    assert main([*manuals_example("csv", race), f"--speed={speed}"]) == 0
    rows = np.genfromtxt("lap.csv", delimiter=",", names=True)
    assert np.diff(rows["time"]) == pytest.approx(0.01)
    assert np.gradient(rows["x"], 0.01) == pytest.approx(rows["vx"], abs=0.02)
    assert np.abs([rows[name][[0, -1]] for name in ("vx", "vy", "vz", "ax")]).max() < 1e-4
    lap = read_demonstration(course(), SETTINGS.updated({"race.demonstration": "lap.csv"}))
    assert lap.verdict.time == pytest.approx(best().verdict.time / speed, abs=0.02)


def test_a_flying_lap_gets_a_way_in_and_a_way_out():
    settings = SETTINGS.updated({"race.continuous": True, "pid.speed": 1.0, "pid.rate": 50.0})
    *_, lap, last = simulate(TRACK, settings, laps=3)
    assert lap.start is Start.FLYING
    text = formats.Export(lap, TRACK, SETTINGS.drone, last.model).table(1.0).text
    rows = np.loadtxt(text.splitlines()[1:], delimiter=",")
    assert assert_flyable(rows[:, 0], *np.split(rows[:, 1:10], 3, axis=1)) < 1.2 * lap.verdict.time


def test_the_inverse_model_gives_the_commands_that_flew_a_path():
    model = replace(SETTINGS.model, thrust_lag=0.07, thrust_gain=0.9, drag_horizontal=0.4)
    drone = SimulatedDrone(SETTINGS.drone, nominal_physics(model))
    drone.place_on_floor([0, 0, 0], yaw=2.0)
    times = np.arange(0, 2, 0.002)
    commands = [0.4, 0, 0] + np.sin(times[:, None] * [5, 3, 4]) * [0.02, 0.3, 0.2]
    velocity = np.array([drone.step([*command, 2.0], 0.002)[3:6] for command in commands])
    acceleration = np.gradient(velocity, times, axis=0)
    rates = velocity, acceleration, np.gradient(acceleration, times, axis=0)
    inverse = inverse_model(SETTINGS.drone, replace(model, drag_vertical=0.4), 2.0)
    _, found = inverse(*(each.T for each in rates))
    assert found.full().T[200:-2] == pytest.approx(commands[200:-2], abs=0.004)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--lap=2"], "not clean: touched gate 2"),
        (["--lap=9"], "has no lap 9"),
        (["--speed=1.2"], "--speed must be"),
        (["--speed=nan"], "--speed must be"),
        (["--lap=0", "--out=missing/lap.csv"], "cannot be written"),
        (["--out={}/laps.csv"], "part of the race"),
        (["--out={}/laps/0001/states.csv"], "part of the race"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(race, words, cause, capsys):
    assert main(["export", race, "--out=lap.csv", *(word.format(race) for word in words)]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("lap.csv").exists()


def test_a_lap_that_too_few_pieces_cannot_follow_is_not_written(race, monkeypatch, capsys):
    monkeypatch.setattr(formats, "_STORED_PIECES", 1)
    assert main(["export", race, "--format=crazyswarm2", "--out=lap.csv"]) == 1
    assert "found no 1 pieces" in capsys.readouterr().err
    assert not Path("lap.csv").exists()
