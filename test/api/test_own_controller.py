"""A user's controller flies the demonstration, and its mistakes never reach the drone."""

import csv
import shutil
import sys
from pathlib import Path

import pytest
from api_support import BRISK, EXAMPLES, Loop
from core_support import TRACK_TEXT

from lmpc_racing_ros.cli.main import main

MISTAKES = """\
from own_controller import Follower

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
