"""`lmpc-racing fly --practice`, as an operator meets it.

The practice drone owns the clock, so no flight depends on how busy the machine is.
"""

import subprocess
import sys

import psutil
import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("cflib", reason="the cflib extra is not installed")

from bench.lockstep import PATIENCE
from bench.rig import HALF_RATES, TRACK

from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.nodes.launching.arguments import prepare_launch
from lmpc_racing_ros.sim.practice.firmware import LOCKED
from lmpc_racing_ros.storage.folder import read_laps
from lmpc_racing_ros.studies.bench.terminal import Terminal


def practice(out, *words):
    rates = [f"--set={name}={value}" for name, value in HALF_RATES.items()]
    return ["fly", "--practice", "--lockstep", f"--track={TRACK}", f"--out={out}", *rates, *words]


def test_refusals_a_landing_a_new_battery_and_a_cut_in_a_lap(tmp_path):
    with Terminal(practice(tmp_path)) as terminal:
        for key, shown in (
            ("", r"ready to start(?s:.*)battery 4\.10 V +poses \d+ Hz"),
            ("h", "FAILED pose age"),
            ("s", "start refused: pose age"),
            ("h", "ready to start"),
            ("s", "lap 0: hop +motors turning"),
            ("b", "battery refused: land first"),
            ("l", "motors off"),
            ("d", r"FAILED battery: 2\.88 V"),
            ("b", "ready to start"),
            ("s", "lap 0: racing +motors turning"),
            (" ", "emergency +motors locked(?s:.*)cut: emergency stop confirmed"),
        ):
            terminal.press(key)
            terminal.until(shown)
        assert not terminal.echoes
        terminal.process.terminate()
        assert terminal.end() == 130, terminal.screen
        assert terminal.echoes
    (lap,) = read_laps(tmp_path)
    assert lap.verdict.failure == "emergency stop"


def test_a_closed_terminal_lands_the_drone(tmp_path):
    with Terminal(practice(tmp_path, "--start")) as terminal:
        terminal.until("lap 0: hop +motors turning")
        screen = psutil.Process(terminal.process.pid)
        nodes = screen.children()
        sockets = [item for process in (screen, *nodes) for item in process.net_connections()]
        assert {item.laddr.ip for item in sockets} == {"127.0.0.1"}
    assert nodes
    assert not any(node.is_running() for node in nodes)
    said = {log.stem: log.read_text() for log in tmp_path.glob("logs/*.log")}
    assert said["watchdog"].rstrip().endswith("landed"), said["watchdog"]
    assert said["practice"].rstrip().endswith("motors off")
    assert LOCKED not in said["practice"]
    assert list(read_laps(tmp_path)) == []


def test_start_flies_unattended_in_plain_lines_and_a_real_race_resumes_slowly(tmp_path):
    words = practice(tmp_path, "--start", "--laps=1", "--link=cflib", "--uri=usb://7")
    command = [sys.executable, "-m", "lmpc_racing_ros", *words]
    done = subprocess.run(
        command, input="land\nloop\n", capture_output=True, text=True, timeout=PATIENCE, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "\x1b" not in done.stdout
    for words in ("land not sent", "no command 'loop'", "passed battery", "2 of 2 laps clean"):
        assert words in done.stdout
    assert [lap.practice for lap in read_laps(tmp_path)] == [True, True]

    race = prepare_launch({"out": str(tmp_path), "resume": "true"}, simulated=False)
    race.close()
    assert race.graph["link"].parameters["link.uri"] == "usb://7"
    assert "poses.topic" not in race.graph["mocap"].parameters
    setup = Iterations(race.course, race.folder.settings, race.folder, 1).setup
    assert "flown on practice" in setup.backed_off
