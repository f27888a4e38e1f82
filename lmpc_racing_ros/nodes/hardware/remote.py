"""Short-lived nodes for the command line, in the ROS domain of the user's shell."""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from dataclasses import replace

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.messages.checks import CONNECTED
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.nodes.runtime.teardown import leave_graph

_ANSWER_PATIENCE = 20.0
"""Longer than a start can take, with its arming and its questions to two other nodes [s]."""
_SEARCH_PERIOD = 0.01
"""rclpy looks for a service four times a second, which is long for an emergency stop [s]."""
_SILENCE = 2.5
"""A node that has missed two of its diagnostics [s] may not answer a call either."""


@contextlib.contextmanager
def temporary_node() -> Iterator[Node]:
    """Yield a node of its own context. Ctrl-C stays Python's."""
    context = rclpy.Context()
    rclpy.init(
        args=["--ros-args", "--disable-external-lib-logs"],
        context=context,
        signal_handler_options=SignalHandlerOptions.NO,
    )
    node = rclpy.create_node(f"lmpc_racing_{os.getpid()}", context=context)
    try:
        yield node
    finally:
        leave_graph(node, status=1)


class Remote:
    """One of the operator's services, which may come and go with the nodes."""

    def __init__(self, node: Node, name: str) -> None:
        """`name` is the service's, in full."""
        self._node, self._name = node, name
        self._client = node.create_client(Trigger, name)
        diagnostics = f"{name.rpartition('/')[0]}/{topics.DIAGNOSTICS.name}"
        self._diagnostics = Inbox(node, replace(topics.DIAGNOSTICS, name=diagnostics))
        self._heard: dict[str, tuple[float, str]] = {}

    def obstacle(self) -> str:
        """Return why a call would not reach the drone now, or an empty string."""
        now = time.monotonic()
        for status in (status for message in self._diagnostics for status in message.status):
            values = {item.key: item.value for item in status.values}
            self._heard[status.name] = now, values.get("radio", CONNECTED)
        if not self._client.service_is_ready():
            self._heard.clear()
            return self._absence()
        # DDS takes many seconds to miss a process that was killed, and never one that hangs.
        simulated = "physics" in self._heard and "link" not in self._heard
        heard, radio = self._heard.get("watchdog" if simulated else "link", (-math.inf, ""))
        if now - heard > _SILENCE:
            return "the nodes do not report"
        return "" if radio == CONNECTED else radio

    def call(self, timeout: float) -> str:
        """Call the service, if it is found within `timeout` [s]. A refusal is raised."""
        deadline = time.monotonic() + timeout
        while not self._client.service_is_ready():
            if time.monotonic() > deadline:
                raise RacingError(self._absence())
            time.sleep(_SEARCH_PERIOD)
        call = self._client.call_async(Trigger.Request())
        executor = SingleThreadedExecutor(context=self._node.context)
        rclpy.spin_until_future_complete(self._node, call, executor, _ANSWER_PATIENCE)
        if not call.done():
            raise RacingError(
                f"{self._name} did not answer: look at the drone before calling it again"
            )
        if not call.result().success:
            raise RacingError(call.result().message)
        return str(call.result().message)

    def _absence(self) -> str:
        return (
            f"nothing offers {self._name} in ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}: "
            "is race.launch.py running, with the same ROS_DOMAIN_ID and namespace?"
        )
