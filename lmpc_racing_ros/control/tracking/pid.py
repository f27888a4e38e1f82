"""The PID follower that flies the demonstration along the centreline."""

import math

import numpy as np

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tracking.tracker import Gains, Tracker
from lmpc_racing_ros.course.course import Course, SharedCourse
from lmpc_racing_ros.model.signals import GRAVITY, POSITION
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_WOBBLE_FREQUENCIES = 2 * np.pi * np.array([[1.3, 1.1, 1.2], [2.9, 2.3, 2.6]])
"""Two sines [rad/s] for each of thrust, roll and pitch. Two frequencies tell a lag from a delay,
and no two are the same, so that the fit can tell the axes apart."""
_WOBBLE_TILT, _WOBBLE_THRUST = 0.035, 0.025
"""Amplitudes of each of two sines [rad, share of the weight]. They move the drone about 1 cm."""
_NEAR, _FAR, _SLOWEST, _RATE_LAG = 0.05, 0.1, 0.2, 0.3
"""Between these errors [m] the reference slows to this share of its speed, with this lag [s]. So it
waits for a drone that strays, which would otherwise cut a corner to catch up."""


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

    uses_disturbance = True

    def __init__(self, course: SharedCourse, settings: Settings) -> None:
        """Prepare to follow the course's centreline."""
        self.period = 1 / settings.pid.rate
        self._settings = settings
        self._course = course
        thrust = _WOBBLE_THRUST * settings.drone.mass * GRAVITY
        amplitudes = np.array([thrust, _WOBBLE_TILT, _WOBBLE_TILT])
        self._wobble = amplitudes if settings.learning.model else np.zeros(3)
        self.reset(LapSetup(0, settings.model))

    def reset(self, setup: LapSetup) -> None:
        """Get ready for a lap. A pace below one, as after a failed lap, lowers the speed."""
        self._speed = self._settings.pid.speed * min(setup.margins.pace, 1.0)
        self._tracker = pid_tracker(self._settings, setup.model)
        self._clock, self._rate = 0.0, 1.0
        self._began: float | None = None
        self._elapsed = 0.0

    def step(self, now: Situation) -> Output:
        """Choose the command that starts to act at `now.time`."""
        time, state = now.time, now.state
        if self._began is None:
            self._began = time
        passed, self._elapsed = time - self._began - self._elapsed, time - self._began
        self._clock += self._rate * passed
        motion = self._course.current.table(_along_centreline, self._speed)
        wanted = motion.at(self._clock) * self._rate ** np.arange(4)[:, None]
        error = math.dist(wanted[0], state[POSITION])
        rate = min(max((_FAR - error) / (_FAR - _NEAR), _SLOWEST), 1.0)
        self._rate += min(passed / _RATE_LAG, 1.0) * (rate - self._rate)
        wobble = self._wobble * np.sin(_WOBBLE_FREQUENCIES * self._elapsed).sum(axis=0)
        return Output(self._tracker.command(state, now.disturbance, wanted) + wobble)


def _along_centreline(course: Course, speed: float) -> reference.Reference:
    return reference.along(course.centreline, speed)
