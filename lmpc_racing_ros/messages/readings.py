"""Decodes the standard messages that a lap is annotated with, from rclpy or from a bag."""

from typing import Any

from lmpc_racing_ros.estimation.incidents import CAUSES
from lmpc_racing_ros.messages.decoding import seconds_from

_REJECTION_KEYS = {f"rejected: {cause}" for cause in CAUSES.values()}
"""The keys under which the estimator's diagnostics count the poses that it did not use."""


def battery_from(message: Any) -> tuple[float, float]:
    """Return the time [s] and the voltage [V] of a `sensor_msgs/BatteryState`."""
    return seconds_from(message.header.stamp), float(message.voltage)


def rejections_from(message: Any) -> int | None:
    """Return how many poses were rejected so far, if a `DiagnosticArray` tells that."""
    for status in message.status:
        if status.name == "estimator":
            return sum(int(item.value) for item in status.values if item.key in _REJECTION_KEYS)
    return None
