"""All that a release made public keeps working, and so does a race that it stored."""

import csv
import json
import operator
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from surface import surface

from lmpc_racing_ros import InputError, Racer, RacingError, gather_settings, load_track, read_laps
from lmpc_racing_ros.cli.main import main

HERE = Path(__file__).parent
RELEASES = {"0_1_0": [9.7211, 5.4393], "dae5de9": [9.7190, 3.8911, 2.1926]}
"""The laps of the race that each release stored [s], in folders of formats 1 and 2."""
LAP_ATTRIBUTES = """
    number controller verdict.clean verdict.failure verdict.faults verdict.time verdict.clearance
    verdict.nearest flight.times flight.states flight.command_times flight.commands model backed_off
    converged incidents places.gates places.poles body.roll body.pitch body.yaw body.x body.y body.z
"""


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def unpacked(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    subprocess.run(["tar", "-xf", HERE / f"race_{release}.tar.xz", "-C", folder], check=True)
    return folder / "race"


@pytest.fixture
def race(unpacked, tmp_path):
    return shutil.copytree(unpacked, tmp_path / "race")


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder): file.read_bytes() for file in files}


def table(folder):
    return list(csv.DictReader((folder / "laps.csv").read_text("utf-8").splitlines()))


def test_every_released_name_is_still_there(release):
    released = (HERE / f"names_{release}.txt").read_text("utf-8").splitlines()
    assert {fact.split()[0] for fact in released} == {"python", "command", "reference", "message"}
    assert sorted(set(released) - set(surface(HERE.parents[1]))) == []
    assert issubclass(InputError, RacingError)


def test_a_racer_has_every_released_attribute_and_takes_over_a_released_race(race):
    racer = Racer(load_track(race / "track.yaml"), laps=1, folder=race, resume=True)
    racer.observe(1.0, [0, 0, 0], [0, 0, 0, 1])
    assert (racer.flying, racer.fault, racer.now, racer.laps) == (False, "", 1.0, [])
    assert (racer.body.yaw, racer.command(1.0)) == (0, (0, 0, 0, 0))
    racer.close()


@pytest.mark.parametrize("name", ["pid", "mpcc"])
def test_the_released_demonstrators_can_still_be_named(name):
    assert gather_settings(assignments=[f"race.init={name}"]).values()["race.init"] == name


def test_a_released_race_opens_whole_with_every_released_attribute(race, unpacked, release):
    laps = list(read_laps(race))
    controllers = ["pid", "lmpc", "lmpc"][: len(RELEASES[release])]
    assert [(lap.number, lap.controller) for lap in laps] == list(enumerate(controllers))
    for lap in laps:
        assert all(operator.attrgetter(name)(lap) is not None for name in LAP_ATTRIBUTES.split())
        folder = race / "laps" / f"{lap.number:04d}"
        stored = json.loads((folder / "lap.json").read_text("utf-8"))
        assert lap.verdict.clean
        for name in ("time", "failure", "clearance", "nearest"):
            assert getattr(lap.verdict, name) == stored["verdict"][name]
        assert (lap.backed_off, lap.converged) == (stored["backed_off"], stored["converged"])
        assert {name: getattr(lap.model, name) for name in stored["model"]} == stored["model"]
        for file, times, values, width in [
            ("states.csv", lap.flight.times, lap.flight.states, 13),
            ("commands.csv", lap.flight.command_times, lap.flight.commands, 5),
        ]:
            rows = np.loadtxt(folder / file, delimiter=",", skiprows=1, usecols=range(width))
            assert np.array_equal(np.column_stack([times, values]), rows)
    assert contents(race) == contents(unpacked)


@pytest.mark.parametrize("source", [".", "bag"])
def test_a_released_race_and_its_bag_report(race, tmp_path, source, release):
    assert main(["report", str(race / source), "--out", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    numbers = {round(float(number), 4) for number in re.findall(r"\d+\.\d{4,}", page)}
    assert numbers >= set(RELEASES[release])


@pytest.mark.parametrize("options", [[], ["--rerun"]], ids=["rebuilt", "rerun"])
def test_a_released_bag_replays(race, capsys, options, release):
    assert main(["replay", str(race), "--json", *options]) == 0
    laps = json.loads(capsys.readouterr().out)["laps"]
    assert all(lap["clean"] for lap in laps)
    for name in ("time_s", "recorded_time_s"):
        assert [lap[name] for lap in laps] == pytest.approx(RELEASES[release], abs=1e-3)
    for lap in laps if options else ():
        rerun = lap["rerun"]
        assert rerun["time_s"] == pytest.approx(lap["time_s"], abs=0.01)
        assert rerun["position_m"] < 0.002
        assert rerun["unanswered"] == 0
    # A rerun promises the same commands from the same controller with the same setup. That holds
    # for the demonstration. Later laps get today's margins, so test_bag_replay.py reruns today's.
    if options:
        assert laps[0]["rerun"]["tilt_rad"] < 0.03


def test_a_released_race_resumes_and_its_laps_are_left_as_they_were(race, unpacked, release):
    assert main(["simulate", "--resume", "--out", str(race), "--laps", "1"]) == 0
    *old, new = table(race)
    for before, after in zip(table(unpacked), old, strict=True):
        assert list(after.items())[: len(before)] == list(before.items())
    times = RELEASES[release]
    assert (new["lap"], new["controller"], new["clean"]) == (str(len(times)), "lmpc", "true")
    assert float(new["time_s"]) < times[-1]
    assert contents(unpacked / "laps").items() < contents(race / "laps").items()
    assert json.loads((race / "race.json").read_text("utf-8"))["format"] == 3
    assert [lap.number for lap in read_laps(race)] == list(range(len(times) + 1))
