"""Rotations of single samples. SciPy's `Rotation` is too slow to call at 200 Hz."""

import math
from collections.abc import Sequence

from lmpc_racing_ros.model.signals import Array, Pose

_LENGTH_ERROR = 0.1
"""A quaternion whose length is further from one is no rotation, however it was rounded."""
_FARTHEST = 1e6
"""No room holds a position this far out, in metres or in millimetres."""


def euler_from_quaternion(quaternion: Sequence[float]) -> tuple[float, float, float]:
    """Return (roll, pitch, yaw) of an xyzw quaternion of any non-zero length."""
    x, y, z, w = quaternion
    sine = 2 * (w * y - z * x) / (x * x + y * y + z * z + w * w)
    return (
        math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.asin(min(max(sine, -1.0), 1.0)),
        math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> tuple[float, ...]:
    """Return the xyzw quaternion of R = Rz(yaw) Ry(pitch) Rx(roll)."""
    cos_roll, sin_roll = math.cos(roll / 2), math.sin(roll / 2)
    cos_pitch, sin_pitch = math.cos(pitch / 2), math.sin(pitch / 2)
    cos_yaw, sin_yaw = math.cos(yaw / 2), math.sin(yaw / 2)
    return (
        sin_roll * cos_pitch * cos_yaw - cos_roll * sin_pitch * sin_yaw,
        cos_roll * sin_pitch * cos_yaw + sin_roll * cos_pitch * sin_yaw,
        cos_roll * cos_pitch * sin_yaw - sin_roll * sin_pitch * cos_yaw,
        cos_roll * cos_pitch * cos_yaw + sin_roll * sin_pitch * sin_yaw,
    )


def wrap(angle: float) -> float:
    """Return the same angle within half a turn of zero."""
    return math.remainder(angle, math.tau)


def has_attitude(quaternion: Array) -> bool:
    """Return whether a quaternion is a rotation. A single marker gives NaNs or zeros."""
    return abs(math.hypot(*quaternion.tolist()) - 1.0) < _LENGTH_ERROR


def is_whole(pose: Pose) -> bool:
    """Return whether the pose has a position that a room could hold, and an attitude."""
    return has_attitude(pose.quaternion) and math.hypot(*pose.position) < _FARTHEST


def lean(roll: float, pitch: float) -> float:
    """Return the angle between the body's z and the world's [rad]."""
    return math.acos(math.cos(roll) * math.cos(pitch))


def product(first: Sequence[float], second: Sequence[float]) -> tuple[float, ...]:
    """Return the xyzw quaternion of R_first R_second."""
    (a, b, c, d), (x, y, z, w) = first, second
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


def rotate(quaternion: Sequence[float], vector: Sequence[float]) -> tuple[float, ...]:
    """Return R v for a unit xyzw quaternion."""
    x, y, z, w = quaternion
    return product(product(quaternion, (*vector, 0.0)), (-x, -y, -z, w))[:3]
