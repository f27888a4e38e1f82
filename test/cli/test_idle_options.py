"""An option that a race would never use is warned of, and no other is."""

import argparse
import re
import shutil
from pathlib import Path

import pytest

from lmpc_racing_ros.options.race import add_race_options, race_from


@pytest.mark.parametrize(
    ("words", "idle"),
    [
        ("--resume --init mpcc --mu 2", ["--init", "--mu"]),
        ("--resume --set race.init=mpcc --scale 2", ["--set race.init", "--scale"]),
        ("--resume --demonstration lap.csv --hold --speed-max 2", ["--demonstration"]),
        ("--mu 2 --set lmpc.horizon=9", ["--mu"]),
        ("--laps 0 --controller pid --hold", ["--controller", "--hold"]),
        ("--controller pid --set lmpc.horizon=9", ["--set lmpc.horizon"]),
        ("--init mpcc --mu 2 --scale 2", []),
    ],
)
def test_only_idle_options_are_warned_of(words, idle, tmp_path, capsys):
    race = shutil.copytree(Path(__file__).parents[1] / "race/format_1", tmp_path / "race")
    parser = argparse.ArgumentParser()
    add_race_options(parser)
    race_from(parser.parse_args([*words.split(), "--out", str(race)]))
    assert re.findall("warning: (.*) has no effect", capsys.readouterr().err) == idle
