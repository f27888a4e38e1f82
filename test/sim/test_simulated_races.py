import csv
import importlib.util
import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from core_support import SETTINGS, TRACK, TRACK_TEXT, course, learned_laps, wobbling_flight
from scipy.spatial.transform import Rotation

import lmpc_racing_ros
from lmpc_racing_ros import gather_settings, load_track, simulate
from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.estimation.identification import errors, fit
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.planning.bound import minimum_time
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation
from lmpc_racing_ros.storage.folder import RaceFolder

ROOT = Path(__file__).parents[2]


def times(laps):
    assert [lap.verdict.failure for lap in laps] == [""] * len(laps)
    return [lap.verdict.time for lap in laps]


def test_laps_get_faster_stay_clear_and_converge():
    laps, best = learned_laps(), math.inf
    for lap, time in zip(laps, times(laps), strict=True):
        assert time < 1.02 * best or lap.backed_off
        assert lap.verdict.clearance > 0.01
        best = min(best, time)
    assert best < laps[0].verdict.time / 4
    assert [lap.converged for lap in laps[:6]] == [False] * 6
    assert laps[1].verdict.clearance > laps[-1].verdict.clearance


def test_the_demonstration_alone_shows_the_delay_and_the_lags():
    model, truth = learned_laps()[1].model, Physics()
    assert model.delay + model.rate_lag == pytest.approx(truth.delay + truth.rate_lag, abs=0.012)
    assert model.thrust_lag == pytest.approx(truth.thrust_lag, abs=0.025)
    assert model.thrust_gain == pytest.approx(truth.thrust_gain, abs=0.02)


def test_a_lap_that_ends_a_rounding_error_before_a_whole_second_leaves_no_stale_pose():
    race = Iterations(course(), SETTINGS, None, len(learned_laps()) + 1)
    race.recall(learned_laps())
    simulation = Simulation(course(), SETTINGS, SimulatedDrone(SETTINGS.drone, Physics()), race)
    laps = simulation.laps()
    next(laps)
    simulation.time = math.ceil(simulation.time) - 1e-12
    simulation.observe(Pose(simulation.time, simulation.truth[:3], np.array([0.0, 0, 0, 1])))
    assert next(laps).flight.states[0, :3] == pytest.approx(course().start, abs=0.01)


def test_a_seed_repeats_a_race_and_another_does_not():
    assert times(list(simulate(TRACK, laps=1))) == times(learned_laps()[:2])
    assert times(list(simulate(TRACK, laps=0, seed=1))) != times(learned_laps()[:1])


def test_the_papers_controller_learns_the_figure_eight_with_its_fixed_model():
    settings = gather_settings(preset="paper")
    laps = list(simulate(load_track("figure_eight"), settings, laps=4, plant="nominal"))
    assert times(laps)[-1] < 4.15
    assert {lap.model for lap in laps} == {SETTINGS.model}


def test_the_measured_plant_misses_its_fitted_model_as_the_real_flight_does():
    """That flight misses by 1.46 cm in 0.3 s and by 0.027 rad. A quarter is left for the draw."""
    plant = make_plant("measured", SETTINGS)
    times, states, commands = wobbling_flight(plant.physics, seconds=20.0)
    mocap = Mocap(SETTINGS, 0, plant)
    poses = [mocap.observe(*each) for each in zip(times, states, strict=True)]
    seen = [
        [*pose.position, *Rotation.from_quat(pose.quaternion).as_euler("xyz")] for pose in poses
    ]
    records = [FitData(times, np.array(seen), times, commands)]
    model = fit(records, SETTINGS.drone.mass, Model()).model
    missed = errors(records, SETTINGS.drone.mass, model)
    assert mocap.period == 0.01
    assert (missed.position, missed.tilt) == pytest.approx((0.0146, 0.027), rel=0.25)
    assert model.delay + model.rate_lag > plant.physics.delay + plant.physics.rate_lag


def test_the_worst_drone_of_the_range_flies_clean():
    worst = Physics(
        delay=0.06, poles=(4, 4), mass_ratio=1.1, thrust_gain=0.9, thrust_lag=0.15, wind=(0, 0.5, 0)
    )
    flown = times(list(simulate(TRACK, laps=7, plant=SimulatedDrone(SETTINGS.drone, worst))))
    assert flown[-1] < flown[0] / 3


@pytest.mark.parametrize(
    "physics",
    [Physics(delay=0.09, thrust_lag=0.2), Physics(delay=0.05, poles=(18, 18), rate_lag=0.09)],
    ids=["sluggish", "ringing"],
)
def test_a_drone_beyond_the_range_still_learns_from_its_demonstration(physics):
    flown = times(list(simulate(TRACK, laps=1, plant=SimulatedDrone(SETTINGS.drone, physics))))
    assert flown[1] < 0.7 * flown[0]


@pytest.mark.parametrize("drone", ["thrust_upgrade", "brushless"])
def test_each_drone_preset_flies_clean(drone):
    flown = times(list(simulate(TRACK, gather_settings(drone=drone), laps=4)))
    assert flown[-1] < flown[0] / 3


@pytest.fixture
def track(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("bend.yaml").write_text(TRACK_TEXT)
    return ["--track", "bend.yaml"]


def test_a_users_plant_is_reset_once_a_lap_and_a_race_can_be_resumed(track, capsys):
    Path("own_plant.py").write_text(
        "from lmpc_racing_ros.sim.plants import Settings, make_plant\n"
        "class Own:\n"
        "    def __init__(self): self.inner = make_plant('nominal', Settings())\n"
        "    def reset(self, position): print('reset'); self.inner.reset(position)\n"
        "    def step(self, command, dt): return list(self.inner.step(command, dt))\n"
    )
    options = ["simulate", "--plant", "own_plant:Own", "--laps", "1", "--out", "race"]
    assert main([*options, *track]) == 0
    assert main([*options, *track]) == 2
    assert main([*options, "--resume"]) == 0
    assert capsys.readouterr().out.split().count("reset") == 3
    rows = list(csv.DictReader(Path("race/laps.csv").read_text().splitlines()))
    assert [(row["lap"], row["clean"]) for row in rows] == [(lap, "true") for lap in "012"]
    assert np.all(np.diff([float(row["time_s"]) for row in rows]) < 0)


def test_a_race_ends_with_the_minimum_of_the_drone_as_it_was_fitted(track, capsys):
    assert main(["simulate", *track, "--plant", "heavy", "--laps", "1", "--out", "race"]) == 0
    folder = RaceFolder.open(Path("race"))
    *_, lap = folder.laps()
    fitted, unfitted = (
        minimum_time(folder.track, folder.settings.drone, model).time
        for model in (lap.model, folder.settings.model)
    )
    assert fitted > unfitted + 0.01
    assert f"on a minimum of {fitted:.3f} s" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--plant", "nowhere:Drone"], "No module named 'nowhere'"),
        (["--plant", "fractions:Fraction"], "has no method reset"),
        (["--plant", "lab"], "MODULE:CLASS"),
        (["--drone", "brushles"], "brushless"),
        (["--set", "lmpc.horizon=1"], "at least 3"),
        (["--set", "drone.mass=0.05"], "too heavy"),
        (["--resume"], "no race.json"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(track, capsys, options, cause):
    assert main(["simulate", *track, "--out", "race", *options]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("race").exists()


def test_stress_counts_laps_and_contacts_on_the_true_path(capsys):
    options = ["--races", "1", "--seed", "14", "--laps", "3", "--jobs", "1", "--whole-flight"]
    assert main(["stress", "--json", *options]) == 0
    totals = json.loads(capsys.readouterr().out)
    assert (totals["learning_laps"], totals["contacts"]) == (3, 0)
    assert 0 < totals["worst_clearance_m"] < 0.13


@pytest.mark.skipif(not importlib.util.find_spec("crazyflow"), reason="crazyflow is an extra")
def test_crazyflow_flies_clean(track):
    command = [sys.executable, "-m", "lmpc_racing_ros", "simulate", *track, "--plant", "crazyflow"]
    subprocess.run([*command, "--laps", "2", "--out", "race"], check=True)
    flown = times(list(lmpc_racing_ros.read_laps("race")))
    assert flown[-1] < flown[0] / 2


def test_the_manuals_example_runs_and_the_manual_names_the_whole_api(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "api.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out.count("clean: True") == 3
    assert all(
        f"`{name}" in page and getattr(lmpc_racing_ros, name) for name in lmpc_racing_ros.__all__
    )


@pytest.mark.parametrize("change", [["--plant", "realistic"], ["--set", "drone.mass=0.035"]])
def test_a_race_resumed_on_another_drone_begins_slowly_and_stays_clean(track, change):
    race = ["simulate", *track, "--plant", "nominal", "--out", "race"]
    assert main([*race, "--laps", "4"]) == 0
    assert main([*race, "--laps", "1", "--resume", *change]) == 0
    assert main([*race, "--laps", "1", "--resume", *change]) == 0
    *_, fast, slow, faster = laps = list(lmpc_racing_ros.read_laps("race"))
    assert times(laps)[-2] > 1.3 * times(laps)[-1] > 1.3 * times(laps)[-3]
    assert (slow.restarted, faster.restarted) == (True, False)
    assert fast.flown_on.startswith("nominal")
    assert fast.flown_on != slow.flown_on == faster.flown_on
    assert fast.flown_on in slow.backed_off
