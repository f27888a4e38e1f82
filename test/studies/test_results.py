"""The judge of the true path, and the tables that are made with it."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from core_support import TRACK, TRACK_TEXT
from matplotlib.image import imread

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation, WholeFlight
from lmpc_racing_ros.studies.results import plan, tables
from lmpc_racing_ros.studies.results.figure import comparison
from lmpc_racing_ros.studies.results.races import Result, with_gates_moved
from lmpc_racing_ros.studies.truth import true_laps
from lmpc_racing_ros.track import load_track

QUICK = {"pid.speed": 1.0, "pid.rate": 50.0, "simulation.pose_rate": 100.0}
SCOPE = plan.Scope((TRACK,), ("nominal",), laps=5, seeds=2)


def circuit(kind, laps, plant="realistic"):
    settings = Settings().updated(QUICK | {"race.continuous": True})
    course = build_course(TRACK, settings.drone.radius, continuous=True)
    race = Iterations(course, settings, None, laps)
    return kind(course, settings, make_plant(plant, settings), race)


def cells(markdown):
    lines = [line for line in markdown.splitlines() if line.startswith("| ") and "---" not in line]
    return [[cell.strip() for cell in line[2:-2].split(" | ")] for line in lines]


@pytest.mark.parametrize(("kind", "plant"), [(Simulation, "rotors"), (WholeFlight, "heavy")])
def test_the_true_path_of_a_circuit_is_cut_at_the_line(kind, plant):
    laps = list(true_laps(circuit(kind, 2, plant)))
    estimated = [each.lap.verdict.time for each in laps]
    assert len(laps) == 3
    assert [each.clean_time for each in laps] == pytest.approx(estimated, abs=0.005)


def test_a_contact_that_only_the_truth_shows_fails_its_own_lap():
    class Dipping(Simulation):
        def decide(self):
            # Early in lap 1, and so before lap 0 is handed in.
            if self.racer.pilot.schedule.lap == 1 and len(dips) < 10:
                dips.append(self.time)
                if len(dips) == 10:
                    self.path[-1][2][2] = 0.0
            super().decide()

    dips = []
    first, second = true_laps(circuit(Dipping, 1))
    assert second.lap.verdict.clean
    assert (first.failure, second.failure, second.clean_time) == ("", "touched the floor", None)


def test_stress_flies_circuits(capsys):
    words = ["stress", "--continuous", "--races=1", "--laps=1", "--seed=14", "--jobs=1", "--json"]
    assert main([*words, *(f"--set={name}={value}" for name, value in QUICK.items())]) == 0
    totals = json.loads(capsys.readouterr().out)
    assert (totals["learning_laps"], totals["refused_tracks"]) == (1, 0)


def test_a_table_shows_the_slowest_seed_and_never_hides_a_failed_lap():
    fast = Result((30.0, 9.0, 8.0, 4.6, 4.2, 4.4), 0, minimum=4.0)
    slow = Result((31.0, 9.0, 8.0, 5.0, 4.8, 4.6), 0)
    crashed = Result((30.0, 6.0, None), 1)
    results = {("a|b <i>", "nominal", plan.DEFAULT): [fast, slow]}
    results["a|b <i>", "nominal", "other"] = [fast, crashed]
    _, default, other = cells(tables.standing(results, SCOPE).markdown())
    assert default[0] == r"a\|b \<i\>"
    assert default[3:7] == ["4.00 s", "31.00 s", "4.60 s (+15.0 %)", "4.80 s (+20.0 %)"]
    assert other[5:] == ["-", "-", "1", "8 of 9"]


def test_laps_after_a_move_are_compared_with_the_race_of_their_own_seed():
    results = {
        ("t", "nominal", plan.RESUMED): [Result((6.0, 4.4, 4.0), 0), Result((6.0, None, 5.1), 1)],
        ("t", "nominal", plan.FROM_NOTHING): [Result((30.0, 4.0), 0), Result((30.0, 5.0), 0)],
    }
    _, row = cells(tables.moved(results, SCOPE).markdown())
    assert row[2:] == ["5.00 s", "+50.0 %", "-", "+2.0 %", "1", "5 of 6"]


def test_a_comparison_counts_laps_that_were_never_flown_and_ranks_a_failure_last():
    fast = Result((30.0, 9.0, 8.0, 4.6, 4.2, 4.4), 0, minimum=4.0)
    slow = Result((31.0, 8.0, 8.0, 5.0, 4.8, 4.6), 0)
    crashed = Result((30.0, None, None, None), 2)
    results = {(TRACK.name, "nominal", "$^:A"): [fast, slow, crashed]}
    results[TRACK.name, "nominal", "pid"] = [crashed] * 3
    scope = replace(SCOPE, seeds=3, controllers=("$^:A", "pid"))
    _, own, other = cells(tables.controllers(results, scope).markdown())
    assert own[3:7] == ["4.00 s", "9.00 s", "4.80 s", "4.40 to 4.80 s, and 1 without"]
    assert (own[7:], other[4:]) == (["2", "67 % of 15"], ["-", "-", "-", "6", "0 % of 15"])
    assert imread(io.BytesIO(comparison(results, scope))).std() > 0


def test_the_command_compares_a_users_controller_with_ours(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    Path("bend.yaml").write_text(TRACK_TEXT)
    words = ["results", "--quick", "--laps=1", "--jobs=1", "--track=bend.yaml", "--controller"]
    assert main([*words, "nowhere:Class"]) == main([*words, "pid", "--figure=no/a.png"]) == 2
    assert main([*words, "lmpc", "own_controller:Follower"]) == 0
    _, ours, own = cells(capsys.readouterr().out)
    assert float(ours[5].split()[0]) < float(own[5].split()[0])
    assert ours[-1] == own[-1] == "100 % of 1"
    assert imread("controllers.png").std() > 0


def test_a_frame_that_is_flown_twice_moves_as_one():
    track = load_track("figure_eight")
    track = replace(track, gates=track.gates * 2)
    moved = with_gates_moved(track, 0)
    pairs = zip(track.gates, moved.gates, strict=True)
    shifts = np.array([new.position - old.position for old, new in pairs])
    assert np.linalg.norm(shifts, axis=1) == pytest.approx(0.15)
    assert len(moved.solids.bodies) == len(track.solids.bodies)


def test_the_command_races_a_users_track(tmp_path, capsys):
    (file := tmp_path / "bend.yaml").write_text(TRACK_TEXT)
    words = ["results", "--quick", "--laps=1", "--jobs=1", "--track", str(file)]
    assert main([*words, "--only", "flying", "moved"]) == 0
    _, flying, _, moved = cells(capsys.readouterr().out)
    minimum, _, lap = (float(cell.split()[0]) for cell in flying[2:5])
    assert 1 < minimum < lap
    assert (flying[-2:], moved[-2:]) == (["0", "2 of 2"], ["0", "3 of 3"])
    assert main([*words, "--plant", "nonsense"]) == 2
