"""Simulated motion capture."""

from collections.abc import Iterator

import numpy as np

from lmpc_racing_ros.model.attitude import quaternion_from_euler
from lmpc_racing_ros.model.signals import ATTITUDE, POSITION, Array, Pose
from lmpc_racing_ros.settings import Settings

_BATCH = 200


class Mocap:
    """Turns true states into noisy poses."""

    def __init__(self, settings: Settings, seed: int = 0) -> None:
        """Draw the noise from `seed`."""
        simulation = settings.simulation
        self.period = 1 / simulation.pose_rate
        self._spread = np.repeat([simulation.position_noise, simulation.attitude_noise], 3)
        self._random = np.random.default_rng([seed, 0])
        self._noise = self._draw()

    def observe(self, time: float, state: Array) -> Pose:
        """Return the pose of a drone whose position, velocity and attitude are `state`."""
        seen = state + next(self._noise)
        quaternion = quaternion_from_euler(*seen[ATTITUDE].tolist())
        return Pose(time, seen[POSITION], np.array(quaternion))

    def _draw(self) -> Iterator[Array]:
        """Yield the noise on each state, drawn in batches for speed."""
        while True:
            noise = self._spread * self._random.standard_normal((_BATCH, 6))
            yield from np.insert(noise, [3, 3, 3], 0.0, axis=1)
