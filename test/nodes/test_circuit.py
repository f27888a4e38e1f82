"""Laps without a stop, through the nodes and again from their bag."""

import json
import sys
from itertools import groupby

import pytest

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.logs.replay import open_recording
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.storage.folder import read_laps

from .racing import Session

TRIANGLE = """\
format: 1
start: [0.1, -1.0, 0.6]
gate_size: 0.4
frame_width: 0.05
gates:
  - {position: [0.8, -0.2, 0.7], yaw_deg: 80}
  - {position: [0.0, 0.9, 0.7], yaw_deg: 180}
  - {position: [-0.8, -0.2, 0.7], yaw_deg: -80}
"""
QUICK = ("pid.speed=0.9", "pid.rate=50", "pid.transit_speed=1.5", "simulation.pose_rate=100")


def test_a_circuit_is_flown_without_a_stop_and_replayed(tmp_path, capsys):
    (tmp_path / "triangle.yaml").write_text(TRIANGLE)
    command = [sys.executable, "-m", "lmpc_racing_ros", "race", "--track", "triangle.yaml"]
    command += ["--continuous", "--laps", 3, "--out", "race", *(f"--set={item}" for item in QUICK)]
    with Session(command, tmp_path) as session:
        assert session.end() == 0, session.output()
    laps = list(read_laps(tmp_path / "race"))
    times = [lap.verdict.time for lap in laps]
    assert [lap.start for lap in laps] == [Start.HOVER, *[Start.FLYING] * 3]
    assert all(lap.verdict.clean for lap in laps)
    assert times[3] < times[2] < times[1]
    assert session.output().count("from a hover") == 1

    sent = [item.value.decision for item in open_recording(tmp_path / "race/bag").read("command")]
    steps = [step for step, _ in groupby((each.phase.value, each.lap) for each in sent)]
    racing = steps[steps.index(("hover", 0)) + 1 :]
    assert racing[:5] == [("lap", 0), ("lap", 1), ("lap", 2), ("lap", 3), ("brake", 3)]
    assert [phase for phase, _ in racing[5:]] == ["landing", "landed"]

    assert main(["replay", str(tmp_path / "race"), "--rerun", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["laps"]
    assert [row["time_s"] for row in rows] == pytest.approx(times, abs=1e-4)
    assert [row["rerun"]["time_s"] for row in rows] == pytest.approx(times, abs=0.002)
    for row in rows:
        assert row["rerun"]["position_m"] < 0.001
        assert row["rerun"]["unanswered"] == 0
