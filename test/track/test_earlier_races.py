"""A race that was begun from an LSY file before stands were read still resumes from that file."""

import argparse

import pytest

from lmpc_racing_ros.options.track import add_track_options, track_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import load_track, parse_track, track_text

LEVEL = """\
sim.gui = true
[env.track]
gates = [{pos = [0, 1, 0.7], rpy = [0, 0, 0]}]
obstacles = [{pos = [1, 1, 1.4]}]
drones = [{pos = [0, 0, 0.05]}]
"""
STORED = """\
format: 1
name: level
start: [0.0, 0.0, 0.05]
gate_size: 0.4
frame_width: 0.09
gates:
  - {position: [0.0, 1.0, 0.7], yaw_deg: 90.0}
poles:
  - {top: [1.0, 1.0, 1.4], radius: 0.015}
"""


def resumed_track(folder, file, text):
    RaceFolder.create(folder, parse_track(STORED), Settings(), {})
    file.write_text(text)
    parser = argparse.ArgumentParser()
    add_track_options(parser)
    parser.set_defaults(resume=True, out=folder)
    return track_from(parser.parse_args(["--track", str(file)]))


def test_the_race_keeps_its_track_and_warns_of_what_that_lacks(tmp_path, capsys):
    track = resumed_track(tmp_path / "race", tmp_path / "level.toml", LEVEL)
    assert track_text(RaceFolder.resume(tmp_path / "race", track, Settings()).track) == STORED
    assert track_text(track) == STORED
    assert "has no stands" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "text"),
    [("level.toml", LEVEL.replace("0.7", "0.8")), ("level.yaml", STORED + "stand_width: 0.1")],
    ids=["a moved gate", "a stand that the user added"],
)
def test_a_real_change_is_not_dropped(tmp_path, name, text):
    track = resumed_track(tmp_path / "race", tmp_path / name, text)
    assert track_text(track) == track_text(load_track(tmp_path / name)) != STORED
