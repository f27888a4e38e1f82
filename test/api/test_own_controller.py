"""A user's controller flies any lap, and its mistakes never reach the drone."""

import csv
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from api_support import BRISK, EXAMPLES, Loop
from core_support import SETTINGS, TRACK_TEXT, course, hovering, shared_course

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.flight.registry import make_controller
from lmpc_racing_ros.records.setup import LapSetup

MISTAKES = """\
import numpy as np
from own_controller import Follower

class Plans(Follower):
    # It plans to go on as it does, and fails in the middle of lap 2.
    told = []

    def reset(self, setup):
        super().reset(setup)
        self.told.append(setup)

    update = reset

    def step(self, now):
        if self.told[-1].lap == 2 and now.arc_length > 2:
            raise SystemExit
        command, times = super().step(now), np.linspace(0, 0.5, 6)
        states = np.tile(now.state, (6, 1))
        states[:, :3] += times[:, None] * now.state[3:6]
        now.state[:] = np.nan
        return command, self.spoil(times, states, np.tile(command, (5, 1)))

    def spoil(self, *plan):
        return plan

class Raises(Follower):
    def step(self, now):
        if now.arc_length > self.course.current.gate_lengths[0] - 0.3:
            raise ZeroDivisionError("no gain")
        return super().step(now)

class ReturnsNothing(Follower):
    def step(self, now):
        pass

class CannotReset(Follower):
    def reset(self, setup):
        raise KeyError(setup.lap)

class Slow(Follower):
    period = 0.5

class HasNoStep:
    def __init__(self, course, settings):
        pass
"""
SIMULATE = ["simulate", "--track", "bend.yaml", "--laps", "1", "--out", "race", "--init"]


@pytest.fixture(autouse=True)
def _users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("bend.yaml").write_text(TRACK_TEXT)
    Path("mistakes.py").write_text(MISTAKES)
    shutil.copy(EXAMPLES / "own_controller.py", tmp_path)


def test_init_flies_a_class_in_the_working_directory_and_the_lmpc_learns_from_it():
    assert main([*SIMULATE, "own_controller:Follower"]) == 0
    first, second = csv.DictReader(Path("race/laps.csv").read_text().splitlines())
    assert (first["controller"], second["controller"]) == ("own_controller:Follower", "lmpc")
    assert first["clean"] == second["clean"] == "true"
    assert float(second["time_s"]) < float(first["time_s"])


def test_a_class_flies_the_later_laps_reads_the_clean_ones_and_is_braked_along_its_plan():
    settings = BRISK.updated({"race.controller": "mistakes:Plans"})
    loop = Loop(settings, laps=3).start()
    loop.until(lambda: loop.racer.decision.controller == "brake")
    assert loop.racer.decision.plan is not None
    laps = loop.finish().racer.laps
    assert [lap.controller for lap in laps] == ["pid", *["mistakes:Plans"] * 3]
    assert [lap.verdict.clean for lap in laps] == [True, True, False, True]
    assert loop.clearance > 0.01
    setup = sys.modules["mistakes"].Plans.told[-1]
    assert [(each.number, each.time) for each in setup.laps] == [
        (lap.number, lap.verdict.time) for lap in laps[:2]
    ]
    read, flown = setup.laps[1], laps[1].flight
    assert read.states[:, 0] == pytest.approx(
        np.interp(read.times, flown.times, flown.states[:, 0])
    )
    assert len(read.commands) == len(read.arc_lengths) == len(read.times)
    assert setup.model == laps[3].model != SETTINGS.model
    for name in ("margin", "headroom", "slew"):
        assert getattr(setup.margins, name) == getattr(laps[3].margins, name)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t, x, u: (t, x), "(times, states, commands)"),
        (lambda t, x, u: (t, x[:, :3], u), "shapes"),
        (lambda t, x, u: (t[:2], x[:2], u[:1]), "2 to 200 commands"),
        (lambda t, x, u: (t, x, u * np.nan), "not finite"),
        (lambda t, x, u: (t + 1, x, u), "rise from 0"),
        (lambda t, x, u: (-t, x, u), "rise from 0"),
        (lambda t, x, u: (t, x + 0.1, u), "begins 0.17 m from"),
    ],
)
def test_a_plan_that_could_not_be_braked_along_gives_the_lap_up(spoil, cause, monkeypatch):
    controller = make_controller("mistakes:Plans", shared_course(), SETTINGS)
    controller.reset(LapSetup(1, SETTINGS.model))
    assert controller.step(hovering(course().start, 7.0)).plan.times[0] == 7.0
    monkeypatch.setattr(sys.modules["mistakes"].Plans, "spoil", staticmethod(spoil))
    output = controller.step(hovering(course().start))
    assert output.command is None
    assert cause in output.fault.message


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Raises", "ZeroDivisionError: no gain"),
        ("ReturnsNothing", "returned None, not (thrust, roll, pitch)"),
        ("CannotReset", "KeyError"),
    ],
)
def test_a_mistake_in_flight_ends_in_a_named_fault_and_a_safe_landing(name, cause):
    loop = Loop(BRISK.updated({"race.init": f"mistakes:{name}"})).start().finish()
    assert len(loop.racer.laps) == BRISK.safety.failed_laps
    for lap in loop.racer.laps:
        [fault] = lap.verdict.faults
        assert fault.kind.code == "controller_error"
        assert cause in fault.message
    assert "[controller_error]" in loop.racer.fault
    assert loop.clearance > 0.01


def test_simulate_ends_when_the_very_first_step_of_every_lap_fails(capsys):
    assert main([*SIMULATE, "mistakes:ReturnsNothing", "--laps", "5"]) == 1
    rows = csv.DictReader(Path("race/laps.csv").read_text().splitlines())
    assert [row["faults"] for row in rows] == ["controller_error"] * 3
    assert "[failed_laps]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("nowhere:Follower", "No module named 'nowhere'"),
        ("mistakes:Missing", "has no attribute 'Missing'"),
        ("mistakes:HasNoStep", "has no method step"),
        ("mistakes:Slow", "period must be 0.002 to 0.1 s"),
        ("mistakes.py", "package.module:Class"),
    ],
)
def test_a_class_that_cannot_fly_is_refused_with_its_cause(name, cause, capsys):
    assert main([*SIMULATE, name]) == 2
    assert cause in capsys.readouterr().err
