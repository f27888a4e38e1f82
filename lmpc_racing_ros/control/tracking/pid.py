"""The PID follower that flies the demonstration along the centreline."""

import math

import numpy as np

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tracking.tracker import Tracker
from lmpc_racing_ros.course.course import Course, SharedCourse
from lmpc_racing_ros.model.signals import GRAVITY, POSITION
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings

_WOBBLE_FREQUENCIES = 2 * np.pi * np.array([[1.3, 1.1, 1.2], [2.9, 2.3, 2.6]])
"""Two sines [rad/s] for each of thrust, roll and pitch. Two frequencies tell a lag from a delay,
and no two are the same, so that the fit can tell the axes apart."""
_WOBBLE = np.array([0.025, 0.035, 0.035])
"""Amplitudes of each sine [share of the weight, rad, rad]. They move the drone about 1 cm."""
_WAITING = ((0.05, 0.09), (1.0, 0.2))
"""Between these errors [m] the reference slows through these shares of its speed. So it waits for a
drone that strays, which would otherwise cut a corner to catch up."""
_RATE_LAG = 0.3
"""It does so with this lag [s], which keeps the reference smooth."""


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
        amplitudes = _WOBBLE * [settings.drone.mass * GRAVITY, 1, 1]
        self._wobble = amplitudes if settings.learning.model else np.zeros(3)
        self.reset(LapSetup(0, settings.model))

    def reset(self, setup: LapSetup) -> None:
        """Get ready for a lap. A pace below one, as after a failed lap, lowers the speed."""
        self._speed = self._settings.race.capped(self._settings.pid.speed) * min(
            setup.margins.pace, 1.0
        )
        self._tracker = Tracker(self._settings)
        self._clock, self._rate = 0.0, 1.0
        self._began: float | None = None
        self._elapsed = 0.0

    def update(self, setup: LapSetup) -> None:
        """Fly the lap to its end as it began."""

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
        rate = float(np.interp(error, *_WAITING))
        self._rate += min(passed / _RATE_LAG, 1.0) * (rate - self._rate)
        wobble = self._wobble * np.sin(_WOBBLE_FREQUENCIES * self._elapsed).sum(axis=0)
        return Output(self._tracker.command(now, wanted) + wobble)


def _along_centreline(course: Course, speed: float) -> reference.Reference:
    return reference.along(course.centreline, speed)
