"""A subscription that is read when its node is ready for it."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.subscription import Subscription

from lmpc_racing_ros.nodes.runtime import shortcut
from lmpc_racing_ros.nodes.runtime.topics import Topic


class Unattended(ReentrantCallbackGroup):
    """No executor touches what is in this group, unless it is `open`."""

    open = False

    def can_execute(self, entity: Any) -> bool:
        """Refuse, unless the group is open."""
        return self.open


class _Reader(SingleThreadedExecutor):
    """An executor for one subscription, which leaves the node with its own executor."""

    def __init__(self, node: Node, subscription: Subscription) -> None:
        super().__init__(context=node.context)
        self._node, self._subscription = node, subscription
        self._delivered = False

    def can_execute(self, entity: Any) -> bool:
        return entity is self._subscription

    def deliver(self) -> bool:
        """Hand one message to the subscription's callback, and return whether there was one."""
        if self._delivered:
            # The look that found the last message has yet to report its timeout.
            self._delivered = self._look()
        if not self._delivered:
            self._delivered = self._look()
        return self._delivered

    def _look(self) -> bool:
        try:
            callback, _, _ = self.wait_for_ready_callbacks(timeout_sec=0, nodes=[self._node])
        except TimeoutException:
            return False
        callback()
        callback.result()
        return True


class Inbox:
    """Iterating yields the messages that have arrived, oldest first.

    Waking a node costs far more than taking a message. So messages wait in the
    middleware's queue, and a node takes them in batches, and in the order that it needs.
    """

    def __init__(self, node: Node, topic: Topic, *, wake: bool = False, raw: bool = False) -> None:
        """Subscribe. With `wake`, a message ends the node's wait. With `raw`, it stays bytes."""
        self._taken: deque[Any] = deque()
        self._group, self._wake = Unattended(), wake
        self._group.open = wake
        self._subscription = node.create_subscription(
            topic.type, topic.name, self._keep, topic.qos, callback_group=self._group, raw=raw
        )
        self._reader = None if shortcut.AVAILABLE else _Reader(node, self._subscription)

    def __iter__(self) -> Iterator[Any]:
        while self._taken or self._take():
            yield self._taken.popleft()

    def newest(self) -> Any:
        """Empty the inbox and return its last message, or None."""
        messages = list(self)
        return messages[-1] if messages else None

    def _keep(self, message: Any) -> None:
        self._taken.append(message)

    def _take(self) -> bool:
        if self._reader is None:
            return shortcut.deliver(self._subscription)
        self._group.open = True
        try:
            return self._reader.deliver() and bool(self._taken)
        finally:
            self._group.open = self._wake
