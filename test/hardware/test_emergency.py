"""`drone emergency` against the link node, real cflib and the stand-in, on the wall clock."""

import contextlib
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("cflib", reason="the cflib extra is not installed")

from bench.firmware import Firmware
from bench.radio import Radio
from bench.rig import TRACK

from lmpc_racing_ros.messages.checks import checks_from
from lmpc_racing_ros.nodes.hardware.remote import Remote
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import NodeDescription, program
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.nodes.runtime import topics


def test_a_waiting_stop_shows_if_it_is_armed_and_claims_only_what_is_confirmed(tmp_path):
    said = tmp_path / "said"
    with contextlib.ExitStack() as stack:
        domain = stack.enter_context(contextlib.closing(PrivateDomain()))
        monitor = stack.enter_context(Monitor(domain))
        radio = stack.enter_context(contextlib.closing(Radio(Firmware())))
        pool = stack.enter_context(ThreadPoolExecutor())
        words = ["drone", "emergency", "--on-enter", "--timeout", "0.01"]
        command = subprocess.Popen(
            [sys.executable, "-m", "lmpc_racing_ros", *words],
            env=os.environ | domain.environment(),
            stdin=subprocess.PIPE,
            stdout=stack.enter_context(said.open("w")),
            stderr=subprocess.STDOUT,
        )
        stack.enter_context(command)
        stack.callback(command.kill)

        def until(condition):
            deadline = time.monotonic() + 120
            while not (result := condition()):
                assert time.monotonic() < deadline, said.read_text()
                time.sleep(0.02)
                with radio.changed:
                    radio.firmware.time = time.monotonic()
                    radio.report()
            return result

        def says(words):
            return lambda: said.read_text().rstrip().rpartition("\n")[2].startswith(words)

        def link_checks():
            messages = monitor.messages(topics.DIAGNOSTICS)
            checks = {c.name: c for m in messages for s in m.status for c in checks_from(s)}
            return checks if checks and checks["link"].passed else None

        until(says("NOT ARMED: nothing offers /lmpc/emergency"))
        radio.firmware.voltage = 3.5
        values = {"link.backend": "cflib", "link.uri": radio.uri, "track": str(TRACK)}
        graph = {name: NodeDescription(name, program(name), values) for name in ("track", "link")}
        stack.callback(stack.enter_context(Runner(graph, domain, tmp_path)).kill)
        (failed,) = [check for check in until(link_checks).values() if not check.passed]
        assert (failed.name, failed.advice) == ("battery", "change the battery")
        until(says("ARMED: press Enter"))

        radio.mute, radio.lose = True, lambda *_: True
        until(says("NOT ARMED: no "))
        command.stdin.write(b"\n")
        command.stdin.flush()
        until(lambda: command.poll() is not None)
        assert (command.returncode, radio.firmware.locked) == (1, False)
        assert "may not have reached the drone" in said.read_text()

        radio.mute, radio.lose = False, lambda *_: False
        until(lambda: radio.firmware.locked)
        until(link_checks)
        call = pool.submit(Remote(monitor.node, "/lmpc/emergency").call, 60)
        until(call.done)
        assert call.result().startswith("emergency stop confirmed")
