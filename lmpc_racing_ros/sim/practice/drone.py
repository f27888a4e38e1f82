"""The practice drone's true flight: the firmware on a simulated airframe, seen by cameras."""

import math
from collections.abc import Iterator

import numpy as np

from lmpc_racing_ros.model.signals import ATTITUDE, GRAVITY, VELOCITY, Array, Pose
from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.practice.firmware import Firmware

_TOGETHER = 1e-7
"""Times this close [s] are the same, since a stamp is rounded to nanoseconds."""


class Drone:
    """Moves in the firmware's time."""

    def __init__(
        self, firmware: Firmware, plant: SimulatedDrone, mocap: Mocap, pad: Array, yaw: float = 0.0
    ) -> None:
        """Stand on the floor at `pad`."""
        self.firmware, self.plant, self._mocap, self._pad = firmware, plant, mocap, pad
        self.newest_pose = firmware.time
        """When the cameras last looked."""
        self.thrust = 0.0
        """What the firmware asks of the motors [N]."""
        self.put_on_pad(yaw)

    def put_on_pad(self, yaw: float = 0.0) -> None:
        """Carry the drone back to where it first stood."""
        self.plant.place_on_floor(self._pad, yaw)
        self.state: Array = np.array([*self._pad, 0, 0, 0, 0, 0, yaw], dtype=float)

    def poses(self, until: float) -> Iterator[Pose]:
        """Advance to `until`, and yield the poses on the way."""
        while self.newest_pose + self._mocap.period <= until + _TOGETHER:
            self.newest_pose += self._mocap.period
            self._step(self.newest_pose)
            yield self._mocap.observe(self.newest_pose, self.state)
        self._step(until)

    def _step(self, until: float) -> None:
        duration = max(until - self.firmware.time, 0.0)
        *_, heading = self.state[ATTITUDE].tolist()
        command = self.firmware.step(duration, heading)
        self.thrust = command[0]
        if duration > _TOGETHER:
            before, self.state = self.state, self.plant.step(command, duration)
            x, y, z = ((self.state - before)[VELOCITY] / duration / GRAVITY).tolist()
            attitude = self.state[ATTITUDE].tolist()
            self.firmware.sense(duration, attitude, _in_body(x, y, z + 1, *attitude))


def _in_body(x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> list[float]:
    """Return a vector of the world in the frame Rz(yaw) Ry(pitch) Rx(roll)."""
    x, y = _turned_back(x, y, yaw)
    z, x = _turned_back(z, x, pitch)
    y, z = _turned_back(y, z, roll)
    return [x, y, z]


def _turned_back(first: float, second: float, angle: float) -> tuple[float, float]:
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * first + sine * second, cosine * second - sine * first
