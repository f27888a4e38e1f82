"""From a motion capture system's axes and units to ours."""

import math
from collections.abc import Sequence

import numpy as np

from lmpc_racing_ros.model.signals import Array, Pose
from lmpc_racing_ros.settings.hardware import METRES_PER_UNIT, Poses


class SourceFrame:
    """Converts poses. A body's own axes are taken to be named like the source's world axes."""

    def __init__(self, settings: Poses) -> None:
        """Take the axes and the unit from the settings."""
        rotation = settings.world_from_source()
        # Picking components keeps a NaN in its place, where a matrix product would spread it.
        self._order, self._signs = np.abs(rotation).argmax(axis=1), rotation.sum(axis=1)
        self._scale = METRES_PER_UNIT[settings.unit]

    def pose(self, time: float, position: Sequence[float], quaternion: Sequence[float]) -> Pose:
        """Return the pose in metres with z up: p' = s A p and R' = A R A^T."""
        turned = np.array(quaternion, dtype=float)
        turned[:3] = self._signs * turned[self._order]
        return Pose(time, self._scale * self._signs * np.array(position)[self._order], turned)


def heading(quaternion: Array) -> float:
    """Return the yaw of R = Rz(yaw) Ry(pitch) Rx(roll) [rad]."""
    x, y, z, w = quaternion
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def up_in_body(quaternion: Array) -> Array:
    """Return the world's z axis in the body's frame, R^T e_z, which does not depend on the yaw."""
    x, y, z, w = quaternion / np.linalg.norm(quaternion)
    return np.array([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])
