"""Short-lived nodes for the command line, in the ROS domain of the user's shell."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.nodes.runtime.teardown import leave_graph

_ANSWER_PATIENCE = 20.0
"""Longer than a start can take, with its arming and its questions to two other nodes [s]."""
_SEARCH_PERIOD = 0.01
"""rclpy looks for a service four times a second, which is long for an emergency stop [s]."""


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


def call_trigger(name: str, timeout: float, when_ready: Callable[[], object]) -> str:
    """Call a service once it is found and `when_ready` has returned. A refusal is raised."""
    with temporary_node() as node:
        client, deadline = node.create_client(Trigger, name), time.monotonic() + timeout
        while not client.service_is_ready():
            if time.monotonic() > deadline:
                raise RacingError(
                    f"nothing offers {name} in ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}: "
                    "is race.launch.py running, with the same ROS_DOMAIN_ID and namespace?"
                )
            time.sleep(_SEARCH_PERIOD)
        when_ready()
        call = client.call_async(Trigger.Request())
        executor = SingleThreadedExecutor(context=node.context)
        rclpy.spin_until_future_complete(node, call, executor, _ANSWER_PATIENCE)
        if not call.done():
            raise RacingError(f"{name} did not answer: look at the drone before calling it again")
        if not call.result().success:
            raise RacingError(call.result().message)
        return str(call.result().message)
