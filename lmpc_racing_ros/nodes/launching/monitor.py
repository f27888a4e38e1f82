"""Listens to a running graph from the process that started it."""

import os

import rclpy
from rclpy.signals import SignalHandlerOptions

from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import NAMESPACE
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.inbox import Inbox


class Monitor:
    """A context with a node. This whole process is then confined to a private domain, if given."""

    def __init__(self, domain: PrivateDomain | None, namespace: str = NAMESPACE) -> None:
        os.environ.update(domain.environment() if domain else {})
        self._context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=self._context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("monitor", namespace=namespace, context=self._context)
        self._inboxes: dict[str, Inbox] = {}

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, *_: object) -> None:
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def messages(self, topic: topics.Topic) -> Inbox:
        """Return what has arrived since the last call. The first call subscribes."""
        if topic.name not in self._inboxes:
            self._inboxes[topic.name] = Inbox(self.node, topic)
        return self._inboxes[topic.name]
