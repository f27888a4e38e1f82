"""A service that is answered when its node is ready to."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from lmpc_racing_ros.nodes.runtime.inbox import Unattended
from lmpc_racing_ros.nodes.runtime.topics import Service

MOCAP_CHECK = Service(
    "mocap/check", Trigger, "mocap", "On hardware, the pre-flight checks of poses and gates."
)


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
