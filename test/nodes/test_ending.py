"""A node's process ends, with the right status, whatever goes wrong on the way."""

import subprocess
import sys

import pytest

from .racing import PATIENCE

PROGRAM = """
import ctypes, signal, sys
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.nodes.runtime import teardown
from lmpc_racing_ros.nodes.runtime.node import RacingNode, run_node

class Signalled(RacingNode):
    def tick(self):
        sys.setprofile(lambda *_: signal.raise_signal(signal.SIGTERM))
        {action}
        sys.setprofile(None)

    def close(self):
        print("closed")

class Stuck(RacingNode):
    def run(self):
        print("ran")
        {action}

    def destroy_node(self):
        super().destroy_node()
        ctypes.PyDLL(None).pause()  # Keeps the interpreter's lock, as rclpy does.

teardown.PATIENCE = {patience}
run_node(lambda: {node}("tested"))
"""


def run(node, action, patience=PATIENCE):
    program = PROGRAM.format(node=node, action=action, patience=patience)
    command = [sys.executable, "-c", program, "--ros-args", "--disable-external-lib-logs"]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)


@pytest.mark.parametrize("action", ["self.finish()", "signal.raise_signal(signal.SIGINT)"])
def test_a_node_ends_if_signalled_at_every_call_on_its_way_to_ending(action):
    result = run("Signalled", action)
    assert (result.returncode, result.stdout) == (0, "closed\n")


@pytest.mark.parametrize(
    ("action", "status", "last_words"),
    [
        ("pass", 0, ""),
        ("raise InputError('bad track')", 2, "error: bad track\n"),
        ("raise RacingError('full disk')", 1, "error: full disk\n"),
        ("1 / 0", 1, "ZeroDivisionError: division by zero\n"),
    ],
)
def test_a_node_that_hangs_while_leaving_keeps_its_status_and_words(action, status, last_words):
    result = run("Stuck", action, patience=1)
    assert (result.returncode, result.stdout) == (status, "ran\n")
    assert result.stderr.endswith(last_words)
