"""`lmpc-racing track check`."""

import json
import re
from pathlib import Path

import pytest

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.sources import gather_settings
from lmpc_racing_ros.track import load_track, track_data

NARROW = """\
name: '<b>$\\oops$'
start: [-1, 0, 1]
gate_size: 0.1
gates:
  - {position: [0, 0, 1], yaw_deg: 0}
"""
HALLWAY = """\
start: [0, 0, 1]
gate_size: 0.4
bounds: {min: [-0.5, -0.15, 0.85], max: [5, 0.15, 1.15]}
gates:
  - {position: [1, 0, 1], yaw_deg: 0}
  - {position: [2, 0, 1], yaw_deg: 0}
"""


@pytest.fixture
def narrow(tmp_path):
    (tmp_path / "narrow.yaml").write_text(NARROW)
    return str(tmp_path / "narrow.yaml")


def test_check_prints_length_turn_and_clearance_and_draws(tmp_path, capsys):
    assert main(["track", "check", "split_s", "--draw", str(tmp_path / "track.png")]) == 0
    printed = capsys.readouterr().out
    for figure in ("18.9 m", "0.10 m radius, at gate", "0.081 m to gate"):
        assert figure in printed
    assert (tmp_path / "track.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("option", ["--json", "--yaml"])
def test_a_converted_track_is_all_that_is_printed_and_reads_back(option, tmp_path, capsys):
    assert main(["track", "check", "figure_eight", "--lift", "0.5", option]) == 0
    (tmp_path / "saved").write_text(capsys.readouterr().out)
    expected = track_data(load_track("figure_eight", lift=0.5))
    assert track_data(load_track(tmp_path / "saved")) == expected


def test_an_unflyable_track_exits_with_2_but_is_drawn(narrow, tmp_path, capsys):
    assert main(["track", "check", narrow, "--draw", str(tmp_path / "track.svg")]) == 2
    assert "narrow.yaml:5: gate 1 is too small" in capsys.readouterr().err
    assert "<b>" not in (tmp_path / "track.svg").read_text()


def test_an_unflyable_track_still_converts_with_a_warning(narrow, capsys):
    assert main(["track", "check", narrow, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["gate_size"] == 0.1
    assert "cannot be flown" in printed.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--scale", "0"], "scale must be"),
        (["--lift", "nan"], "lift must be"),
        (["--axis", "y"], "only for LSY"),
        (["--drone-radius", "0.2"], "gate 1 is too small"),
        (["--draw", "track.doc"], "must end in .png"),
    ],
)
def test_a_bad_option_exits_with_2_and_its_cause(options, cause, capsys):
    assert main(["track", "check", "split_s", *options]) == 2
    assert cause in capsys.readouterr().err


def test_a_track_with_no_room_to_turn_is_refused_only_as_a_circuit(tmp_path, capsys):
    file, out = tmp_path / "hallway.yaml", tmp_path / "race"
    file.write_text(HALLWAY)
    assert main(["track", "check", str(file)]) == 0
    for command in (["track", "check"], ["simulate", "--out", str(out), "--track"]):
        assert main([*command, str(file), "--continuous"]) == 2
        assert "no way from gate 2 back to gate 1" in capsys.readouterr().err
    assert not out.exists()


def test_the_examples_in_the_manual_can_be_flown(tmp_path, capsys):
    page = (Path(__file__).parents[2] / "docs" / "tracks.md").read_text(encoding="utf-8")
    track, order, sheet = re.findall(r"```(?:yaml|csv)\n(.*?)```", page, re.DOTALL)
    for name, text in ("sheet.csv", sheet), ("plain.yaml", track), ("ordered.yaml", track + order):
        (tmp_path / name).write_text(text)
        assert main(["track", "check", str(tmp_path / name)]) == 0
    printed = capsys.readouterr()
    assert "gate order          1, 2, 3, 4, -1, 2" in printed.out
    assert "warning" not in printed.err


def test_a_track_is_checked_for_a_drone_by_its_name(capsys):
    radius = gather_settings(drone="brushless").drone.radius

    assert main(["track", "check", "figure_eight", "--drone", "brushless"]) == 0
    assert radius != Settings().drone.radius
    assert f"A drone of radius {radius:g} m can fly" in capsys.readouterr().out
