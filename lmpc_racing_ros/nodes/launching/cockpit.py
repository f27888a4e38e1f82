"""An operator's connection to a real drone's nodes: what they say, and what they are told."""

import math
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy

from lmpc_racing_ros.messages.checks import Check, checks_from, warnings_from
from lmpc_racing_ros.messages.decoding import estimate_from
from lmpc_racing_ros.model.signals import Estimate
from lmpc_racing_ros.nodes import practice
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.node import ERROR, OK

COMMANDS = {"start": topics.START, "land": topics.STOP, "cut": topics.EMERGENCY}
"""The service behind each command."""
PRACTICE_COMMANDS = {service.name.rpartition("/")[2]: service for service in practice.SERVICES}
"""The same for those that only practice has."""
NEEDED = ("mocap", "link", "estimator", "controller", "watchdog", "recorder")
"""The nodes without which nothing flies."""
_SILENCE = 5.0
"""A node reports once a second. After this long [s], its last report is no longer shown."""
_NEWEST_STATE = replace(
    topics.STATE, qos=QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
)
"""No state is decoded, or sent again, that nobody would see."""


class Controls:
    """Every service is found beforehand, so a command leaves at once, from any thread."""

    def __init__(self, monitor: Monitor, say: Callable[[str], None], *, in_practice: bool) -> None:
        """Look for the services. `say` is given each answer."""
        node, self._say = monitor.node, say
        services = COMMANDS | (PRACTICE_COMMANDS if in_practice else {})
        self._clients = {
            command: node.create_client(service.type, service.name)
            for command, service in services.items()
        }
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._calls: list[tuple[str, Any]] = []
        self._lock = threading.RLock()
        self._cut_owed = self._called_off = False

    @property
    def commands(self) -> Collection[str]:
        """Those that `send` takes."""
        return self._clients.keys()

    @property
    def armed(self) -> bool:
        """Whether a landing and a cut would reach their nodes."""
        return all(self._clients[command].service_is_ready() for command in ("land", "cut"))

    @property
    def starting(self) -> bool:
        """Whether a start has yet to be answered."""
        return any(command == "start" for command, _ in self._calls)

    def send(self, command: str) -> None:
        """Call a command's service. Only a cut is kept for a node that has not been found yet."""
        client = self._clients[command]
        with self._lock:
            if command == "start" and (self.starting or not self.armed):
                cause = "the last one is under way" if self.armed else "the nodes are not ready"
                self._say(f"start refused: {cause}")
                return
            self._called_off = command == "land" or (self._called_off and command != "start")
            if client.service_is_ready():
                self._calls.append((command, client.call_async(client.srv_type.Request())))
            elif command == "cut":
                self._cut_owed = True
                self._say("cut NOT SENT: the link's node is not running; it goes out when it does")
            else:
                self._say(f"{command} not sent: its node is not running")

    def listen(self) -> None:
        """Pass the answers on."""
        for _ in range(len(self._calls)):
            self._executor.spin_once(timeout_sec=0)
        with self._lock:
            if self._cut_owed and self._clients["cut"].service_is_ready():
                self._cut_owed = False
                self.send("cut")
            for command, call in [item for item in self._calls if item[1].done()]:
                self._calls.remove((command, call))
                answer = call.result()
                verdict = "" if answer.success else " FAILED" if command == "cut" else " refused"
                self._say(f"{command}{verdict}: {answer.message}")
                if command == "start" and answer.success and self._called_off:
                    # That landing was asked of a drone that was still being armed.
                    self.send("land")


class Instruments:
    """The latest that each node has reported."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._reports: dict[str, tuple[float, Any]] = {}
        self._estimate: tuple[float, Estimate | None] = (-math.inf, None)

    def hear(self, report: Any) -> None:
        """Take a node's `DiagnosticStatus`."""
        self._reports[report.name] = (time.monotonic(), report)

    def estimate(self) -> Estimate | None:
        """Return where the drone is, unless that has not been known for a while."""
        if (message := self._monitor.messages(_NEWEST_STATE).newest()) is not None:
            self._estimate = (time.monotonic(), estimate_from(message))
        heard, estimate = self._estimate
        return estimate if time.monotonic() - heard < _SILENCE else None

    def message(self, node: str) -> str:
        """Return how a node says that it stands."""
        return str(report.message) if (report := self._fresh().get(node)) else ""

    def values(self, node: str) -> dict[str, str]:
        """Return what a node has measured."""
        report = self._fresh().get(node)
        return {item.key: item.value for item in report.values} if report else {}

    def checks(self, armed: bool) -> list[Check]:
        """Return the checks of a drone on the floor. `armed` is that of `Controls`."""
        reports = self._fresh()
        silent = ", ".join(name for name in NEEDED if name not in reports)
        checks = [Check("nodes", None, f"waiting for {silent}") if silent else Check("nodes", True)]
        checks.append(Check("land and cut keys", armed or None))
        for name in ("mocap", "link"):
            # Just after a landing, the latest report is still one from the flight.
            checks += (name in reports and checks_from(reports[name])) or [Check(name, None)]
        ready = "controller" in reports and reports["controller"].level == OK
        cause = "" if ready else self.message("controller")
        return [*checks, Check("controller", ready or None, cause)]

    def warnings(self) -> list[str]:
        """Return what forbids no start, and each node's error, such as a full disk."""
        reports = self._fresh()
        errors = [
            f"{name}: {item.message}" for name, item in reports.items() if item.level == ERROR
        ]
        return errors + [text for report in reports.values() for text in warnings_from(report)]

    def _fresh(self) -> dict[str, Any]:
        oldest = time.monotonic() - _SILENCE
        return {name: report for name, (heard, report) in self._reports.items() if heard > oldest}
