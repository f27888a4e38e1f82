"""What the benchmark computes. No test here depends on how long anything takes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from core_support import TRACK

from lmpc_racing_ros.cli import bench
from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.studies.bench import moving, nodes, scaling, step, text
from lmpc_racing_ros.studies.bench.reference_solvers import Answer
from lmpc_racing_ros.studies.bench.timing import step_figures
from lmpc_racing_ros.studies.machine import processor_ticks
from lmpc_racing_ros.track import load_track

QUICK_START = {"race.init": "mpcc", "mpcc.mu": 0.1}
COMMAND = ["bench", "--track=figure_eight", "--plant=nominal", "--laps=1", "--json"]
COMMAND += [f"--set={name}={value}" for name, value in QUICK_START.items()]


@pytest.fixture(autouse=True)
def few_cases(monkeypatch):
    monkeypatch.setattr(step, "MOST_CASES", 25)


def test_three_solvers_give_the_same_plans(capfd):
    assert main(COMMAND) == 0
    figures = json.loads(capfd.readouterr().out)
    assert figures["answers_agree"]
    whole, solver = (figures[part]["mean"] for part in ("step_ms", "solver_ms"))
    assert figures["step_over_solver"] == pytest.approx(whole / solver)
    assert figures["compared_problems"] == 25
    for name in ("ipopt", "fatrop"):
        solver = figures["solvers"][name]
        assert solver["converged_share"] > 0.9
        assert 0 < solver["from_converged_acados"]["position_m"]["median"] < 0.003
        ratio = solver["solve_ms"]["mean"] / figures["compared_step_ms"]
        assert figures[f"{name}_over_step"] == pytest.approx(ratio)
    assert figures["moving_gate"]["steps"] == 1
    assert figures["beside_learning"]["clean_laps"] == 3
    printed = "\n".join(text.lines(figures))
    assert all(words in printed for words in ("ipopt_over_step", "gate moves", "beside learning"))


def test_a_solver_that_is_given_another_problem_fails_the_check(monkeypatch, capfd):
    class Weaker(step.ReferenceSolver):
        def __init__(self, original, plugin):
            original.upper_controls[:, 0] *= 0.98
            super().__init__(original, plugin)

    monkeypatch.setattr(step, "ReferenceSolver", Weaker)
    monkeypatch.setattr(step, "MOST_CASES", 5)
    monkeypatch.setattr(bench, "_SPECIAL_STEPS", {})
    assert main(COMMAND) == 1
    assert "do not agree" in capfd.readouterr().err


def test_an_answer_that_is_not_finite_agrees_with_nothing():
    good = Answer(np.zeros((3, 12)), np.zeros((2, 3)), 0.0, True)
    bad = replace(good, states=good.states * np.nan)
    assert step.differences([bad], [good], np.ones(3))[0, 0] > 1


def test_the_ratio_is_of_means_over_all_laps():
    figures = step_figures([np.array([[0.004, 0.001]]), np.array([[0.002, 0.003]])])
    assert figures["step_over_solver"] == pytest.approx(1.5)
    assert figures["step_ms"]["max"] == pytest.approx(4)


def test_the_share_that_the_host_took_is_of_all_processor_time(tmp_path):
    statistics, ticks = tmp_path / "stat", []
    for user, idle, stolen in ((500, 900, 70), (600, 1000, 70), (680, 1020, 170)):
        statistics.write_text(f"cpu  {user} 1 2 {idle} 3 4 5 {stolen} {user} 0\ncpu0 1 1 1 1\n")
        ticks.append(processor_ticks(statistics))
    assert nodes.stolen_share(ticks) == {"mean": 0.25, "max": 0.5}


def test_endurance_compares_an_old_race_with_a_young_one():
    subject = step.Subject(TRACK, Settings().updated(QUICK_START), "nominal", 0)
    figures = scaling.endurance(subject, 2)
    assert (figures["early"]["laps"], figures["late"]["laps"], figures["clean_laps"]) == (0, 2, 3)
    late, early = (figures[age]["step_ms"]["mean"] for age in ("late", "early"))
    assert figures["step_ratio"] == pytest.approx(late / early)


def test_set_up_is_measured_on_a_track_of_distinct_gates():
    assert len(scaling.long_track(10).solids.bodies) == 70
    figures = scaling.set_up(step.Subject(load_track("split_s"), Settings(), "nominal", 0), 2)
    assert figures["gates"] == 14
    assert figures["peak_process_mb"] > 20


def test_the_gate_moves_once_in_every_learning_lap():
    figures = moving.moving_gate(
        step.Subject(TRACK, Settings().updated(QUICK_START), "nominal", 0), 2
    )
    assert (figures["steps"], figures["clean_laps"]) == (2, 3)


def test_a_circuit_keeps_no_path_that_would_count_as_growth():
    settings = Settings().updated(QUICK_START | {"race.continuous": True})
    race = step.Subject(TRACK, settings, "nominal", 0).race(1)
    assert [len(race.path) for _ in race.timed_laps()] == [0, 0]
