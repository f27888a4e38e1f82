"""Euler angles for single samples. SciPy's `Rotation` is too slow to call at 200 Hz."""

import math
from collections.abc import Sequence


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
