"""How the rigid body of motion capture sits on the drone."""

import math
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from lmpc_racing_ros.model.attitude import product, quaternion_from_euler, rotate
from lmpc_racing_ros.model.signals import Pose


@dataclass(frozen=True)
class Body:
    """The rigid body's offsets. What is measured is R_m = R T and p_m = p + R_m d.

    R and p are the drone's attitude and centre, T = Rz(yaw) Ry(pitch) Rx(roll) [rad], and
    d = (x, y, z) is the body's origin along its own axes [m].
    """

    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    @cached_property
    def crooked(self) -> bool:
        """Whether there is anything to correct."""
        return any(astuple(self))

    def corrected(self, pose: Pose) -> Pose:
        """Return the pose of the drone itself, given the body's with a unit quaternion."""
        if not self.crooked:
            return pose
        x, y, z, w = quaternion_from_euler(self.roll, self.pitch, self.yaw)
        measured = pose.quaternion.tolist()
        origin = rotate(measured, (self.x, self.y, self.z))
        return Pose(pose.time, pose.position - origin, np.array(product(measured, (-x, -y, -z, w))))

    def __str__(self) -> str:
        roll, pitch, yaw = map(math.degrees, (self.roll, self.pitch, self.yaw))
        return (
            f"the rigid body is turned by {yaw:.1f} degrees, rolled by {roll:.1f} and pitched by "
            f"{pitch:.1f}, and its origin is at ({100 * self.x:.1f}, {100 * self.y:.1f}, "
            f"{100 * self.z:.1f}) cm from the drone's centre"
        )
