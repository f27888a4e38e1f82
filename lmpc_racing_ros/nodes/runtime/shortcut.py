"""Takes messages past rclpy's executor. No other module of the runtime uses its private names.

The names are those behind `rclpy.wait_for_message`, and are the same in the sources of Humble and
Jazzy. Where one is missing, the nodes use the public executor, at a higher cost in processor time.
"""

import os
from collections.abc import Iterable
from typing import Any

from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.subscription import Subscription

try:
    from rclpy.impl.implementation_singleton import rclpy_implementation as _bindings
except ImportError:
    _bindings = None

PUBLIC_VARIABLE = "LMPC_RACING_PUBLIC_EXECUTOR"
"""If this environment variable is 1, the shortcut is not taken."""
_NEEDED = {
    "Subscription": ("take_message", "pointer"),
    "WaitSet": ("add_subscription", "add_client", "add_service", "wait", "get_ready_entities"),
}
"""The members that are used, of each class of rclpy's C++ bindings."""


def is_offered(bindings: object) -> bool:
    """Return whether rclpy's bindings have every name that is used here."""
    classes = {name: getattr(bindings, name, None) for name in _NEEDED}
    return all(hasattr(classes[name], member) for name in _NEEDED for member in _NEEDED[name])


AVAILABLE = is_offered(_bindings) and os.environ.get(PUBLIC_VARIABLE) != "1"
"""Whether the functions below may be called."""


def deliver(subscription: Subscription) -> bool:
    """Hand one message to the subscription's callback, and return whether there was one."""
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is not None:
        subscription.callback(taken[0])
    return taken is not None


def wait_and_serve(node: Node, executor: Executor, seconds: float) -> None:
    """Wait up to `seconds`, then deliver the messages that have come and serve one call."""
    subscriptions = _attended(node.subscriptions)
    clients, services = _attended(node.clients), _attended(node.services)
    waiting = _bindings.WaitSet(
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
        while subscription.handle.pointer in ready and deliver(subscription):
            pass
    if waiting.get_ready_entities("service") or waiting.get_ready_entities("client"):
        executor.spin_once(timeout_sec=0)


def _attended(entities: Iterable[Any]) -> list[Any]:
    return [entity for entity in entities if entity.callback_group.can_execute(entity)]
