"""Simulated motion capture."""

import numpy as np

from lmpc_racing_ros.model.attitude import quaternion_from_euler
from lmpc_racing_ros.model.signals import ATTITUDE, POSITION, Array, Pose
from lmpc_racing_ros.settings import Settings


class Mocap:
    """Turns true states into noisy poses."""

    def __init__(self, settings: Settings, seed: int = 0) -> None:
        """Draw the noise from `seed`."""
        simulation = settings.simulation
        self.period = 1 / simulation.pose_rate
        self._spread = np.repeat([simulation.position_noise, simulation.attitude_noise], 3)
        self._random = np.random.default_rng([seed, 0])

    def observe(self, time: float, state: Array) -> Pose:
        """Return the pose of a drone whose position, velocity and attitude are `state`."""
        noise = self._spread * self._random.standard_normal(6)
        quaternion = quaternion_from_euler(*(state[ATTITUDE] + noise[3:]).tolist())
        return Pose(time, state[POSITION] + noise[:3], np.array(quaternion))
