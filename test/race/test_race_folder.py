import csv
import errno
import hashlib
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from core_support import SETTINGS, TRACK, TRACK_TEXT, course, learned_laps, setup_after

from lmpc_racing_ros import InputError, read_laps
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.records.lap import PRACTICE, Contact
from lmpc_racing_ros.settings.sources import gather_settings
from lmpc_racing_ros.storage import folder as folder_module
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import parse_track


@pytest.fixture
def race(tmp_path):
    folder = RaceFolder.create(tmp_path / "race", TRACK, SETTINGS, {"seed": 0})
    for lap in learned_laps()[:3]:
        folder.add(lap)
    return folder


def table(folder):
    return list(csv.DictReader((folder.path / "laps.csv").read_text().splitlines()))


def test_laps_come_back_as_they_were_stored(race):
    for stored, flown in zip(read_laps(race.path), learned_laps()[:3], strict=True):
        assert replace(stored, flight=None) == replace(flown, flight=None)
        assert stored.flight.states == pytest.approx(flown.flight.states, abs=1e-6)
        assert stored.flight.commands == pytest.approx(flown.flight.commands, abs=1e-6)
        assert np.array_equal(stored.flight.solve_statuses, flown.flight.solve_statuses)
    rows = [
        (row["lap"], row["controller"], row["gates_passed"], row["clean"]) for row in table(race)
    ]
    assert rows == [
        ("0", "pid", "3", "true"),
        ("1", "lmpc", "3", "true"),
        ("2", "lmpc", "3", "true"),
    ]


def test_a_race_stored_in_format_1_opens_and_can_be_flown_on():
    folder = RaceFolder.open(Path(__file__).with_name("format_1"))
    laps = list(folder.laps())
    assert [(lap.number, lap.controller, lap.verdict.clean) for lap in laps] == [(0, "pid", True)]
    assert setup_after(laps).safe_set[0].lap_time == laps[0].verdict.time


def test_a_resumed_race_gets_the_setup_that_it_would_have_had(race):
    recorder = Iterations(course(), SETTINGS, RaceFolder.resume(race.path, TRACK, SETTINGS), 1)
    flown = learned_laps()[3]
    assert (recorder.setup.lap, recorder.setup.finished) == (3, "")
    assert recorder.setup.model.values() == pytest.approx(flown.model.values(), abs=0.01)
    assert vars(recorder.setup.margins) == pytest.approx(vars(flown.margins), abs=1e-3)
    recorder.complete(flown)
    assert recorder.setup.finished


def test_a_race_is_never_overwritten(race):
    with pytest.raises(InputError, match="already holds a race"):
        RaceFolder.create(race.path, TRACK, SETTINGS, {})
    with pytest.raises(InputError, match="is not empty"):
        RaceFolder.create(race.path.parent, TRACK, SETTINGS, {})
    assert len(table(race)) == 3


def test_another_track_or_drone_is_refused_by_name(race):
    moved = parse_track(TRACK_TEXT.replace("deg: 20}", "deg: 200}").replace("bend", "moved"))
    with pytest.raises(InputError, match=r"'bend'.*'moved': its gate 1 is flown the other way"):
        RaceFolder.resume(race.path, moved, SETTINGS)
    with pytest.raises(InputError, match=r"'crazyflie_2_1'.*'brushless'.*mass was 0.0328"):
        RaceFolder.resume(race.path, TRACK, gather_settings(drone="brushless"))


def test_a_newer_format_and_a_damaged_lap_are_refused_by_file(race):
    (race.path / "laps" / "0001" / "states.csv").write_text("time\n1,2\n")
    with pytest.raises(InputError, match=r"0001/states\.csv: this lap is damaged"):
        list(read_laps(race.path))
    (race.path / "race.json").write_text(json.dumps({"format": 4, "origin": {}}))
    with pytest.raises(InputError, match=r"race\.json: has format 4"):
        read_laps(race.path)


def test_a_full_disk_does_not_stop_the_race_and_loses_no_lap(race, monkeypatch):
    def full(path, text):
        raise OSError(errno.ENOSPC, "No space left on device")

    recorder = Iterations(course(), SETTINGS, race, 5)
    with monkeypatch.context() as patch:
        patch.setattr(folder_module, "write_atomically", full)
        recorder.complete(learned_laps()[3])
    assert "No space left" in recorder.storage_error
    assert (recorder.setup.lap, recorder.setup.finished) == (4, "")
    assert sorted(path.name for path in (race.path / "laps").iterdir()) == ["0000", "0001", "0002"]
    recorder.complete(learned_laps()[4])
    assert (recorder.storage_error, [row["lap"] for row in table(race)]) == ("", list("01234"))


def test_a_reason_that_looks_like_a_formula_stays_text(race):
    race.add(replace(learned_laps()[3], backed_off="=1+1"))
    assert not table(race)[3]["backed_off"].startswith("=")


def test_a_second_resume_keeps_the_settings_of_the_first(race):
    careful = SETTINGS.updated({"learning.least_margin": 0.05})
    RaceFolder.resume(race.path, TRACK, careful).add(learned_laps()[3])
    assert RaceFolder.open(race.path).settings == careful
    RaceFolder.resume(race.path, TRACK, SETTINGS)
    assert RaceFolder.open(race.path).settings == SETTINGS


def test_a_folder_that_never_saw_a_lap_can_be_used_again(tmp_path):
    RaceFolder.create(tmp_path, TRACK, SETTINGS, {})
    other = gather_settings(drone="brushless")
    RaceFolder.create(tmp_path, TRACK, other, {})
    assert RaceFolder.open(tmp_path).settings == other


def test_faults_and_offsets_are_stored_by_name(race):
    lap, knock = learned_laps()[3], Incident(0.5, 0.0, Fault(Kind.KNOCK, "knocked"))
    contacts = (Contact("gate 1", 0.4, (1.0, 0.2, 0.9), 3.0, 0.01),)
    verdict = replace(lap.verdict, faults=(Fault(Kind.CAUGHT, "in the net"),), contacts=contacts)
    lap = replace(lap, verdict=verdict, incidents=(knock,), body=Body(yaw=0.2, z=0.01))
    race.add(lap)
    assert replace(list(race.laps())[3], flight=None) == replace(lap, flight=None)
    assert table(race)[3]["faults"] == "caught knock"


def test_a_lap_keeps_its_cap_and_its_mark_of_practice(race):
    capped = SETTINGS.updated({"race.speed_max": 2.0})
    folder = RaceFolder.resume(race.path, TRACK, capped, {"plant": PRACTICE})
    lap = replace(learned_laps()[3], speed_max=2.0)
    folder.add(replace(lap, hold=True, flown_on=folder.flown_on))
    marks = [(lap.speed_max, lap.hold, lap.practice) for lap in read_laps(race.path)]
    assert marks == [(0, False, False)] * 3 + [(2, True, True)]
    assert (table(race)[3]["speed_max_m_s"], table(race)[3]["hold"]) == ("2", "true")
    assert {lap: stint[1] for lap, stint in folder.stints().items()} == {0: SETTINGS, 3: capped}


def test_each_version_of_a_users_code_is_recorded_and_none_is_imported(race, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pilots").mkdir()
    (tmp_path / "pilots/__init__.py").write_text("raise SystemExit")
    settings, versions = SETTINGS.updated({"race.controller": "pilots.own:Pilot"}), (b"1", b"2")
    for source, lap in zip(versions, learned_laps()[3:], strict=False):
        (tmp_path / "pilots/own.py").write_bytes(source)
        RaceFolder.resume(race.path, TRACK, settings).add(lap)
    RaceFolder.resume(race.path, TRACK, settings)
    assert [tuple(item.values()) for item in RaceFolder.open(race.path).code] == [
        ("race.controller", "pilots.own:Pilot", hashlib.sha256(source).hexdigest(), lap)
        for source, lap in zip(versions, (3, 4), strict=True)
    ]
    assert "pilots" not in sys.modules
