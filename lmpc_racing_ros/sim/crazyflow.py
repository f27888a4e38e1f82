"""Crazyflow as a plant: rotors, a rigid body and the firmware's Mellinger attitude loop."""

import contextlib
import io
import warnings
from collections import deque

import numpy as np

from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.model.attitude import euler_from_quaternion
from lmpc_racing_ros.model.signals import GRAVITY, Array

_RATE = 500
"""Of the physics and of the attitude loop [Hz], at which the firmware runs that loop."""
_RADIO_TICKS = 10
"""Commands arrive so many ticks late, or 20 ms, since Crazyflow itself has no radio."""
_AIRFRAMES = {"stock": "cf2x_L250", "thrust_upgrade": "cf2x_T350", "brushless": "cf21B_500"}
"""Crazyflow's name for each `link.airframe`."""


class CrazyflowDrone:
    """Crazyflow's model of an airframe, behind a radio delay of 20 ms."""

    def __init__(self, airframe: str) -> None:
        """Build the simulation, which takes some seconds."""
        # It reports optional GPU modules that it lacks, and details of its scene.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                import crazyflow
                import mujoco
            except ImportError as error:
                raise SetupError("this plant needs Crazyflow: pip install crazyflow") from error
            # MuJoCo only draws the scene here, and would leave a log in the working directory.
            mujoco.set_mju_user_warning(lambda _: None)
            self._world = crazyflow.Sim(
                drone=crazyflow.Drone(_AIRFRAMES[airframe]),
                dynamics=crazyflow.Dynamics.first_principles,
                control=crazyflow.Control.attitude,
                freq=_RATE,
                attitude_freq=_RATE,
            )
        weight = GRAVITY * float(np.ravel(self._world.data.params.mass)[0])
        self._hover = np.array([weight, 0.0, 0.0, 0.0])
        self._radio: deque[Array] = deque()
        self._owed = 0.0

    def reset(self, position: Array) -> None:
        """Hover at `position`."""
        self._world.reset()
        # The rotors start at rest, so they are spun up well above the floor.
        self._stop_at(position + np.array([0.0, 0.0, 20.0]))
        self._send(self._hover)
        for _ in range(_RATE):
            self._world.step(1)
        self._stop_at(position)
        self._radio, self._owed = deque([self._hover] * _RADIO_TICKS), 0.0

    def step(self, command: Array, dt: float) -> Array:
        """Hold (thrust, roll, pitch, yaw) for `dt`. Return position, velocity and attitude."""
        ticks = round((self._owed + dt) * _RATE)
        self._owed += dt - ticks / _RATE
        for _ in range(ticks):
            self._radio.append(command)
            if not np.array_equal(arrived := self._radio.popleft(), self._sent):
                self._send(arrived)
            self._world.step(1)
        states = self._world.data.states
        position, velocity, quaternion = (
            np.asarray(values, dtype=float)[0, 0]
            for values in (states.pos, states.vel, states.quat)
        )
        attitude = euler_from_quaternion(quaternion.tolist())
        return np.concatenate([position + self._owed * velocity, velocity, attitude])

    def _send(self, command: Array) -> None:
        self._sent = command
        self._world.attitude_control(np.roll(command, -1).astype(np.float32).reshape(1, 1, 4))

    def _stop_at(self, position: Array) -> None:
        data = self._world.data
        still = 0 * data.states.vel
        self._world.data = data.replace(states=data.states.replace(pos=still + position, vel=still))
