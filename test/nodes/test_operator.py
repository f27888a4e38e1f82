"""What a launch tells its operator, and how it bears their slips."""

import contextlib
import os
import shutil
import subprocess
import sys

import pytest

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.nodes.launching import briefing
from lmpc_racing_ros.nodes.launching.arguments import arguments_of, prepare_launch
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.settings.file import settings_text
from lmpc_racing_ros.storage.folder import RaceFolder

from .racing import ROOT

FLOWN = ROOT / "test/race/format_1"


def launched(out, simulated=False, **values):
    return contextlib.closing(prepare_launch({"out": str(out), **values}, simulated=simulated))


def test_the_briefing_names_track_drone_link_and_folder(tmp_path):
    values = {"track": "figure_eight", "drone": "brushless", "link": "cflib", "uri": "usb://3"}
    with launched(tmp_path, **values) as race:
        lines = briefing.briefing(race.folder, simulated=False)
    assert not race.default_track
    for line, word in zip(lines, ("figure", "brushless", "usb://3", tmp_path.name), strict=True):
        assert word in line.lower()


def test_only_a_track_that_nobody_named_counts_as_the_default(tmp_path):
    with launched(tmp_path) as race:
        assert race.default_track
    with launched(tmp_path, resume="true") as race:
        assert not race.default_track


def test_each_unknown_argument_is_named_with_the_nearest():
    given = ["trak", "laps", "Settings", "launch-prefix", "lmpc.horizon"]
    track, settings, horizon = briefing.unknown_argument_warnings(
        given, arguments_of(simulated=False)
    )
    assert "trak:=" in track
    assert "track:=" in track
    assert "settings:=" in settings
    assert "set:=lmpc.horizon=" in horizon


def test_a_folder_without_laps_is_used_again_and_keeps_what_was_left(tmp_path):
    for number in (1, 2, 3):
        with launched(tmp_path, track="figure_eight", set=f"lmpc.horizon={8 + number}"):
            for name in ("bag", "logs"):
                (tmp_path / name).mkdir()
                (tmp_path / name / "file").write_text(str(number))
            (tmp_path / f"notes_{number}.txt").touch()
    assert RaceFolder.open(tmp_path).settings.lmpc.horizon == 11
    kept = sorted(tmp_path.glob("earlier/*/*/file"))
    assert [file.read_text() for file in kept] == ["1", "1", "2", "2"]
    assert len(list(tmp_path.glob("notes_*.txt"))) == 3


def test_a_demonstration_that_was_only_read_does_not_block_the_folder(tmp_path):
    out = shutil.copytree(FLOWN, tmp_path / "race")
    settings = RaceFolder.open(out).settings.updated({"race.demonstration": "lap.csv"})
    (out / "settings.yaml").write_text(settings_text(settings))
    with launched(out, track="figure_eight") as race:
        assert list(race.folder.laps()) == []
    assert (out / "earlier/1/laps/0000/lap.json").is_file()


def test_nothing_is_moved_from_under_a_launch_that_still_waits(tmp_path):
    with launched(tmp_path, track="figure_eight") as race:
        race.folder.claim()
        (tmp_path / "bag").mkdir()
        with pytest.raises(InputError, match="in use"):
            launched(tmp_path, track="figure_eight", namespace="other")
    assert (tmp_path / "bag").is_dir()


def test_races_share_a_chosen_domain_but_never_a_namespace_or_a_clock(tmp_path, monkeypatch):
    with contextlib.closing(PrivateDomain()) as free:
        chosen = {"track": "figure_eight", "domain": str(free.id)}
    with (
        launched(tmp_path / "a", True, **chosen) as first,
        launched(tmp_path / "b", True, namespace="other", **chosen) as second,
    ):
        assert first.domain.environment() == second.domain.environment()
        assert first.domain.environment()["ROS_DOMAIN_ID"] == chosen["domain"]
        assert first.domain.environment()["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert not any("/clock" in node.remappings for node in first.graph.values())
        assert all("/clock" in node.remappings for node in second.graph.values())
    monkeypatch.setenv("ROS_DOMAIN_ID", chosen["domain"])
    with (
        launched(tmp_path / "real", track="figure_eight"),
        pytest.raises(InputError, match="another race runs in the namespace /lmpc"),
    ):
        launched(tmp_path / "c", True, **chosen)
    assert not (tmp_path / "c").exists()


@pytest.mark.parametrize("domain", ["233", "-1", "lab"])
def test_a_domain_that_dds_lacks_is_refused(tmp_path, domain):
    with pytest.raises(InputError, match="launch argument domain: must be from 0 to 232"):
        launched(tmp_path, True, domain=domain)


@pytest.mark.parametrize("words", [["--help"], ["track", "check", "figure_eight"]])
def test_a_reader_that_has_left_gets_no_traceback(words):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "lmpc_racing_ros", *words]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run(
        command, stdout=writing, stderr=subprocess.PIPE, env=buffered, text=True, check=False
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")
