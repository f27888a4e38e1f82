"""The PID follower that flies the demonstration along the centreline."""

import math

import numpy as np

from lmpc_racing_ros.control.controller import Output
from lmpc_racing_ros.control.margins import Margins
from lmpc_racing_ros.control.safe_states import SafeStates
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tracking.tracker import Gains, Tracker
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.signals import GRAVITY, POSITION, Array
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_WOBBLE_FREQUENCIES = 2 * np.pi * np.array([[1.3, 1.1, 1.2], [2.9, 2.3, 2.6]])
_WOBBLE_TILT, _WOBBLE_THRUST = 0.035, 0.025
"""Amplitudes of each of two sines [rad, share of the weight]. They move the drone about 1 cm."""
_NEAR, _FAR, _SLOWEST, _RATE_LAG = 0.05, 0.1, 0.2, 0.3
"""Between these errors [m] the reference slows to this share of its speed, with this lag [s]."""


def pid_tracker(settings: Settings, model: Model) -> Tracker:
    """Return a tracker with the gains in the settings."""
    pid = settings.pid
    gains = Gains(pid.proportional, pid.integral, pid.derivative)
    return Tracker(settings.drone, model, gains, 1 / pid.rate)


class Pid:
    """Follows the centreline at a low, even speed, and waits for a drone that strays.

    Such a lap hardly stirs the motors, so it would not show their lag or the delay. When a model
    is to be fitted to it, a slight wobble is added to the commands.
    """

    name = "pid"

    def __init__(self, course: Course, settings: Settings) -> None:
        """Prepare to follow the course's centreline."""
        self.period = 1 / settings.pid.rate
        self._settings = settings
        self._centreline = course.centreline
        thrust = _WOBBLE_THRUST * settings.drone.mass * GRAVITY
        self._wobble = settings.learning.model * np.array([thrust, _WOBBLE_TILT, _WOBBLE_TILT])
        self.reset(settings.model, Margins(), ())

    def reset(self, model: Model, margins: Margins, safe_set: tuple[SafeStates, ...]) -> None:
        """Get ready for a lap. A pace below one, as after a failed lap, lowers the speed."""
        del safe_set
        speed = self._settings.pid.speed * min(margins.pace, 1.0)
        self._reference = reference.along(self._centreline, speed)
        self._tracker = pid_tracker(self._settings, model)
        self._clock, self._rate = 0.0, 1.0
        self._began: float | None = None
        self._elapsed = 0.0

    def step(self, time: float, state: Array, disturbance: Array, length: float) -> Output:
        """Choose the command that starts to act at `time`."""
        del length
        if self._began is None:
            self._began = time
        passed, self._elapsed = time - self._began - self._elapsed, time - self._began
        self._clock += self._rate * passed
        wanted = self._reference.at(self._clock) * self._rate ** np.arange(4)[:, None]
        error = math.dist(wanted[0], state[POSITION])
        rate = min(max((_FAR - error) / (_FAR - _NEAR), _SLOWEST), 1.0)
        self._rate += min(passed / _RATE_LAG, 1.0) * (rate - self._rate)
        wobble = self._wobble * np.sin(_WOBBLE_FREQUENCIES * self._elapsed).sum(axis=0)
        return Output(self._tracker.command(state, disturbance, wanted) + wobble)
