"""Every file in examples/ runs as a script in an empty folder, and gives what it promises."""

import ast
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from api_support import BRISK
from core_support import TRACK
from matplotlib.image import imread

import lmpc_racing_ros

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))


def assert_clean_and_ever_faster(laps):
    assert [lap.verdict.failure for lap in laps] == ["", "", ""]
    assert np.all(np.diff([lap.verdict.time for lap in laps]) < 0)


def own_simulator(names):
    assert_clean_and_ever_faster(names["racer"].laps)
    assert names["racer"].fault == ""
    assert names["drone"].position[2] == names["STANDING_HEIGHT"]


def own_controller(names):
    assert_clean_and_ever_faster(names["laps"])
    flown_by = [lap.controller.removeprefix("own_controller:") for lap in names["laps"]]
    assert flown_by == ["Follower", "Improver", "Improver"]


def own_cost(_):
    *_, lap = lmpc_racing_ros.simulate(TRACK, BRISK.updated({"lmpc.cost": "own_cost:calm"}), laps=3)
    assert lap.verdict.clean
    assert np.linalg.norm(lap.flight.states[:, 3:6], axis=1).max() < 1.1 / 0.6


def sweep(names):
    verdicts = [lap.verdict for lap in names["last_laps"].values()]
    assert [verdict.failure for verdict in verdicts] == ["", "", ""]
    assert np.all(np.diff([verdict.time for verdict in verdicts]) > 0)
    assert np.all(np.diff([verdict.clearance for verdict in verdicts]) > 0)


def plot_race(names):
    top_speeds = [line.get_ydata().max() for line in names["speeds"].lines]
    assert len(top_speeds) == 3
    assert np.all(np.diff(top_speeds) > 0)
    assert imread("laps.png").std() > 0


CHECKS = {
    check.__name__: check for check in (own_simulator, own_controller, own_cost, sweep, plot_race)
}


def test_every_example_has_a_check():
    assert {example.stem for example in EXAMPLES} == {
        *CHECKS,
        "lsy_controller",
    }  # See test_episodes.


@pytest.mark.parametrize("name", CHECKS)
def test_an_example_gives_its_result(name, tmp_path, monkeypatch):
    (example,) = (path for path in EXAMPLES if path.stem == name)
    script = shutil.copy(example, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "argv", [script])
    CHECKS[example.stem](runpy.run_path(script, run_name="__main__"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.stem)
def test_an_example_takes_only_public_names_from_the_package(example):
    source = example.read_text("utf-8")
    imports = [
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    ours = [text for text in map(ast.unparse, imports) if "lmpc_racing_ros" in text]
    assert set(ours) <= {"import lmpc_racing_ros as racing"}
    used = {
        node.attr
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "racing"
    }
    assert used <= set(lmpc_racing_ros.__all__)
