"""Waits for a node's next message or call, at a fraction of the executor's cost."""

from collections.abc import Iterable
from typing import Any

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node


def wait_and_serve(node: Node, executor: Executor, seconds: float) -> None:
    """Wait up to `seconds`, then deliver the messages that have come and serve one call.

    At 200 Hz the executor alone would take more time than all of a node's work. So messages are
    taken from a wait set, as `rclpy.wait_for_message` does, and only calls are left to it.
    """
    subscriptions, clients, services = map(
        _attended, (node.subscriptions, node.clients, node.services)
    )
    waiting = rclpy_implementation.WaitSet(
        len(subscriptions), 0, 0, len(clients), len(services), 0, node.context.handle
    )
    for subscription in subscriptions:
        waiting.add_subscription(subscription.handle)
    for client in clients:
        waiting.add_client(client.handle)
    for service in services:
        waiting.add_service(service.handle)
    waiting.wait(int(1e9 * seconds))
    ready = waiting.get_ready_entities("subscription")
    for subscription in subscriptions:
        while subscription.handle.pointer in ready and (
            taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)
        ):
            subscription.callback(taken[0])
    if waiting.get_ready_entities("service") or waiting.get_ready_entities("client"):
        executor.spin_once(timeout_sec=0)


def _attended(entities: Iterable[Any]) -> list[Any]:
    return [entity for entity in entities if entity.callback_group.can_execute(entity)]
