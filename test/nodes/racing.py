"""Starts a race as a user does, and listens to it over DDS."""

import contextlib
import csv
import os
import signal
import subprocess
import time
import types
from pathlib import Path

import psutil
import rclpy
from rclpy.executors import SingleThreadedExecutor

from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.runtime import topics

ROOT = Path(__file__).parents[2]
PATIENCE = 300
SHORT_TRACK = """\
format: 1
name: short
gate_size: 0.4
frame_width: 0.05
start: [0.0, 0.0, 0.6]
gates:
  - {position: [1.0, 0.0, 0.7], yaw_deg: 0}
  - {position: [2.2, 0.5, 0.8], yaw_deg: 40}
"""


def rows(folder):
    with (folder / "laps.csv").open(newline="") as file:
        return list(csv.DictReader(file))


class Session:
    """A command in a process group of its own, as a terminal would run it."""

    def __init__(self, command, folder):
        self._output = folder / "output.txt"
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                list(map(str, command)),
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self.monitor = None
        self.status = types.SimpleNamespace(phase="", lap=-1, fault="")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(ProcessLookupError):
            self.signal(signal.SIGKILL)
        self.process.wait()
        if self.monitor:
            self.monitor.__exit__()

    def output(self):
        return self._output.read_text()

    def signal(self, number):
        os.killpg(self.process.pid, number)

    def members(self):
        """The processes of the group that are alive."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, ProcessLookupError):
                alive = process.status() != psutil.STATUS_ZOMBIE
                if alive and os.getpgid(process.pid) == self.process.pid:
                    found.append(process)
        return found

    def node(self, name):
        for process in self.members():
            with contextlib.suppress(psutil.Error):
                if f"__node:={name}" in process.cmdline():
                    return process
        return None

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while True:
            if self.monitor:
                *_, self.status = self.status, *self.monitor.messages(topics.STATUS)
            if result := condition():
                return result
            assert self.process.poll() is None, self.output()
            assert time.monotonic() < deadline, self.output()
            time.sleep(0.01)

    def join(self, *subscriptions):
        """Listen in the domain that the command has chosen."""
        number = self.until(lambda: self.node("watchdog")).environ()["ROS_DOMAIN_ID"]
        before = os.environ["ROS_DOMAIN_ID"]
        self.monitor = Monitor(types.SimpleNamespace(environment=lambda: {"ROS_DOMAIN_ID": number}))
        os.environ["ROS_DOMAIN_ID"] = before
        for topic in subscriptions:
            self.monitor.messages(topic)

    def call(self, kind, name, **request):
        node = self.monitor.node
        client = node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        executor = SingleThreadedExecutor(context=node.context)
        rclpy.spin_until_future_complete(node, future, executor, timeout_sec=PATIENCE)
        executor.shutdown()
        return future.result()

    def end(self):
        """Wait for the exit status, and check that nothing is left behind."""
        status = self.process.wait(PATIENCE)
        assert self.members() == []
        assert "Traceback" not in self.output()
        return status
