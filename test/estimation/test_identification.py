import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from core_support import SETTINGS, TRACK, learned_laps, record_of, wobbling_flight

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.estimation.identification import errors, fit
from lmpc_racing_ros.estimation.offsets import measure_offsets
from lmpc_racing_ros.learning.margins import TiltErrors
from lmpc_racing_ros.settings.sources import gather_settings
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.sim.plants import MEASURED
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.studies.stress.races import random_physics

REAL_LOG = Path(__file__).parents[3] / "shared" / "logs" / "B3_figure8_fast_rep1.csv"
HEADER = "time,x,y,z,roll,pitch,yaw,thrust_command,roll_command,pitch_command"


@pytest.mark.parametrize("seed", range(4))
def test_fit_recovers_a_random_drone(seed):
    physics = random_physics(seed)
    result = fit([record_of(*wobbling_flight(physics))], SETTINGS.drone.mass, SETTINGS.model)
    model = result.model
    assert result.better
    assert result.after.position < 0.006
    assert -model.roll_alpha == pytest.approx(physics.poles[0], rel=0.1)
    assert -model.pitch_beta / model.pitch_alpha == pytest.approx(physics.tilt_gains[1], abs=0.03)
    assert model.thrust_gain == pytest.approx(physics.thrust_gain / physics.mass_ratio, abs=0.03)
    assert model.thrust_lag == pytest.approx(physics.thrust_lag, abs=0.02)
    assert model.drag_horizontal == pytest.approx(physics.drag, abs=0.1)
    assert model.delay == pytest.approx(physics.delay, abs=0.012)


def test_a_fit_that_predicts_unseen_data_worse_is_not_better():
    times, states, commands = wobbling_flight(Physics())
    true = fit([record_of(times, states, commands)], SETTINGS.drone.mass, SETTINGS.model).model
    seen = (times // 0.7 + 1) % 4 != 0
    commands[seen, 0] *= 1.2
    assert not fit([record_of(times, states, commands)], SETTINGS.drone.mass, true).better


def flown(physics, commands, seed=0):
    """Return the true states at 100 Hz under open-loop commands, high up."""
    drone = SimulatedDrone(SETTINGS.drone, physics, seed)
    drone.reset(np.array([0.0, 0.0, 500.0]))
    return np.array([drone.step([*command, 0.0], 0.01) for command in commands])


def smoothing_of(most):
    """Return the factor on the smoothness for a wobbling drone with this angular acceleration."""
    physics, mass = replace(MEASURED, angular_acceleration=most), SETTINGS.drone.mass
    times = np.arange(0, 6, 0.01)
    # As in a race, the tilt swings from limit to limit at 9 rad/s, about once a second.
    swings = (2.9 * np.sin(np.pi * times[:, None] * [1.0, 1.1])).clip(-0.7, 0.7)
    calm, sharp = (
        record_of(times, flown(physics, commands), commands)
        for share in (0.05, 1.0)
        for commands in [np.column_stack([np.full_like(times, 9.81 * mass), share * swings])]
    )
    model = fit([calm, sharp], mass, SETTINGS.model).model
    last, gentle = (errors([each], mass, model) for each in (sharp, calm))
    assert gentle.tilt > 0.015
    return TiltErrors(last.tilt_quick, gentle.tilt_quick).smoothing()


def test_saturation_counts_as_caused_by_the_commands_and_wobble_does_not():
    linear, nearly_hidden, saturated = map(smoothing_of, (math.inf, 12, 8))
    assert linear < nearly_hidden < saturated
    assert linear < 1 < saturated


def test_the_deviation_of_a_measured_yaw_matches_its_scatter_on_a_wobbling_drone():
    times, scores = np.arange(0, 2, 0.01), []
    rocking = 0.12 * np.sin(2 * np.pi * times[:, None] * [2.0, 2.667])
    commands = np.column_stack([np.full_like(times, 9.81 * SETTINGS.drone.mass), rocking])
    for seed in range(20):
        states = flown(MEASURED, commands, seed)
        poses = np.column_stack([times, states[:, [0, 1, 2, 6, 7, 8]]])
        offsets = measure_offsets(poses, np.column_stack([times, commands]), np.zeros(2))
        scores.append(offsets.yaw / offsets.yaw_deviation)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def write_log(path, scales=(1, 1, 1), header=HEADER):
    times, states, commands = wobbling_flight(Physics(), seconds=8)
    table = np.column_stack([times, states[:, [0, 1, 2, 6, 7, 8]], commands * scales])
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    return str(path)


def identify(capsys, source, out, *options):
    assert main(["identify", str(source), "--out", str(out), "--json", *options]) == 0
    return json.loads(capsys.readouterr().out)


def test_degrees_counts_and_an_inverted_sign_are_named_and_give_the_same_model(tmp_path, capsys):
    plain = identify(capsys, write_log(tmp_path / "plain.csv"), tmp_path / "plain.yaml")
    odd = write_log(tmp_path / "odd.csv", (65535 / 0.48, 180 / np.pi, -1))
    mended = identify(capsys, odd, tmp_path / "odd.yaml")
    assert plain["notes"] == []
    assert [note.split(",")[0].split(":")[0] for note in mended["notes"]] == [
        "the thrust command is in counts",
        "the roll command is in degrees",
        "the pitch command has an inverted sign",
    ]
    assert mended["model"] == pytest.approx(plain["model"], abs=1e-3)


def test_a_race_folder_gives_a_drone_file_that_can_be_flown(tmp_path, capsys):
    folder = RaceFolder.create(tmp_path / "race", TRACK, SETTINGS, {})
    for lap in learned_laps()[:4]:
        folder.add(lap)
    result = identify(capsys, folder.path, tmp_path / "drone.yaml")
    assert result["held_out"]["after"]["position"] < result["held_out"]["before"]["position"] / 4
    assert gather_settings(drone=str(tmp_path / "drone.yaml")).model.values() == result["model"]


def test_columns_can_be_renamed_and_a_missing_one_is_named(tmp_path, capsys):
    log = write_log(tmp_path / "log.csv", header=HEADER.replace("thrust_command", "u0"))
    assert main(["identify", log, "--out", str(tmp_path / "drone.yaml")]) == 2
    assert "no column thrust_command" in capsys.readouterr().err
    result = identify(capsys, log, tmp_path / "drone.yaml", "--column", "thrust_command=u0")
    assert result["model"]["thrust_gain"] == pytest.approx(Physics().thrust_gain, abs=0.02)


def test_angles_that_do_not_explain_the_path_are_refused(tmp_path, capsys):
    log = write_log(tmp_path / "log.csv", header=HEADER.replace("roll,pitch,", "pitch,roll,"))
    assert main(["identify", log, "--out", str(tmp_path / "drone.yaml")]) == 2
    assert "of the acceleration unexplained" in capsys.readouterr().err


def test_an_existing_drone_file_is_kept(tmp_path, capsys):
    (tmp_path / "drone.yaml").write_text("mine")
    assert (
        main(["identify", write_log(tmp_path / "log.csv"), "--out", str(tmp_path / "drone.yaml")])
        == 2
    )
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "drone.yaml").read_text() == "mine"


@pytest.mark.skipif(not REAL_LOG.exists(), reason="the NanoBench flight is not beside the project")
def test_a_real_flight_shows_its_degrees_and_its_inverted_pitch(tmp_path, capsys):
    result = identify(capsys, REAL_LOG, tmp_path / "drone.yaml")
    assert sum("in degrees" in note for note in result["notes"]) == 2
    assert [note for note in result["notes"] if "sign" in note] == [
        "the pitch command has an inverted sign, and was negated"
    ]
    assert result["held_out"]["after"]["position"] < 0.02
