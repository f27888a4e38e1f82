"""A subscription that is read when its node is ready for it."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node

from lmpc_racing_ros.nodes.runtime.topics import Topic


class Unattended(CallbackGroup):
    """No executor touches what is in this group."""

    def can_execute(self, entity: Any) -> bool:
        """Refuse."""
        return False


class Inbox:
    """Iterating yields the messages that have arrived, oldest first.

    Waking a node costs far more than taking a message. So messages wait in the
    middleware's queue, and a node takes them in batches, and in the order that it needs.
    """

    def __init__(self, node: Node, topic: Topic, *, wake: bool = False, raw: bool = False) -> None:
        """Subscribe. With `wake`, a message ends the node's wait. With `raw`, it stays bytes."""
        self._taken: list[Any] = []
        self._subscription = node.create_subscription(
            topic.type,
            topic.name,
            lambda message: self._taken.append(message),  # noqa: PLW0108 (rclpy inspects it)
            topic.qos,
            callback_group=None if wake else Unattended(),
            raw=raw,
        )
        self._take: Callable[..., Any] = self._subscription.handle.take_message
        self._arguments = (topic.type, raw)

    def __iter__(self) -> Iterator[Any]:
        while self._taken:
            yield self._taken.pop(0)
        while (taken := self._take(*self._arguments)) is not None:
            yield taken[0]

    def newest(self) -> Any:
        """Empty the inbox and return its last message, or None."""
        messages = list(self)
        return messages[-1] if messages else None
