"""Calls and answers that are spread over a node's ticks, so that the node never waits."""

import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from lmpc_racing_ros.nodes.runtime.inbox import Unattended
from lmpc_racing_ros.nodes.runtime.topics import Service

MOCAP_CHECK = Service(
    "mocap/check", Trigger, "mocap", "On hardware, the pre-flight checks of poses and gates."
)
_PATIENCE = 5.0
"""How long another node may take to answer [s on the wall clock], on a busy computer."""


def advance(steps: Iterator[None]) -> bool:
    """Take the next step of some work, and return whether there is more to do."""
    try:
        next(steps)
    except StopIteration:
        return False
    return True


def answer_to(client: Any, request: Any) -> Generator[None, None, Any]:
    """Call a service and yield until it answers. Returns the response, or None if there is none."""
    call, deadline = client.call_async(request), time.monotonic() + _PATIENCE
    while not call.done():
        if time.monotonic() > deadline:
            client.remove_pending_request(call)
            return None
        yield
    return call.result()


def call_and_forget(client: Any, request: Any) -> None:
    """Call a service whose answer would not show that the drone has obeyed."""
    client.remove_pending_request(client.call_async(request))


class PolledService:
    """rclpy's callbacks answer at once. A coroutine could wait, but starves a timed executor."""

    def __init__(self, node: Node, kind: Any, name: str) -> None:
        self._service = node.create_service(
            kind, name, lambda *_: None, callback_group=Unattended()
        )

    def take(self) -> tuple[Any, Callable[..., None]] | None:
        """Return a waiting request, and a function that answers it given the response's fields."""
        service, kind = self._service, self._service.srv_type
        request, caller = service.handle.service_take_request(kind.Request)
        if request is None:
            return None
        return request, lambda **fields: service.send_response(kind.Response(**fields), caller)
