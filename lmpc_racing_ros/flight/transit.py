"""Between laps: the way to the start, and the wait there."""

import math

import numpy as np

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.course import Course, SharedCourse
from lmpc_racing_ros.course.space import Space
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.flight.manoeuvres import SETTLING, Event, Follow
from lmpc_racing_ros.flight.schedule import Schedule
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY, Array
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.settings import Settings

_STRIDE = 5
"""A way is checked at every so many samples, which are then about 4 cm apart."""
_GAP = 0.1
"""It is left if an object has come this near [m], which the PID law cannot be sure to keep."""
_LEAST_HOVER = 0.6
"""The filter has this long [s] to settle on a new model before a lap."""
_START_TOLERANCE = 0.02
"""How near the start a lap begins [m], per second of waiting, so a draught cannot block it."""
_STILL_TIME = 1.5
"""A drone that must wait longer [s] bobs, since only motion shows that poses are alive."""
_BOB_HEIGHT = 0.04
"""By this much [m], once in two seconds, which is far above the noise of the poses."""


def way_from(origin: Array, course: Course, settings: Settings) -> reference.Reference:
    """Return a clear way to the start. Raises `InputError` if there is none."""
    speed = settings.race.capped(settings.pid.transit_speed)
    return reference.along(course.route(origin, course.start), speed)


def way_back(course: Course, settings: Settings) -> reference.Reference:
    """Return the way from the end of the run-out. Get it from `Course.table`."""
    return way_from(course.centreline.points[-1], course, settings)


class Transit(Follow):
    """Follows a way to the start, and fails if an object moves into what is left of it."""

    phase = Phase.TRANSIT

    def __init__(self, way: reference.Reference, course: SharedCourse, settings: Settings) -> None:
        super().__init__(way, settings)
        self._course, self._known = course, course.current

    def step(self, now: Situation) -> Output:
        """Follow the way."""
        before, self._known = self._known, self._course.current
        if before is not self._known:
            way = self._motion.positions
            ahead = way[min(int(self._elapsed / reference.STEP), len(way) - 1) :: _STRIDE]
            had, has = (
                Space(course.track.solids, course.drone_radius).gaps(ahead)
                for course in (before, self._known)
            )
            if (has < np.minimum(had - 1e-3, _GAP)).any():
                self._end(Event.FAILED)
                return Output(None)
        return super().step(now)


class Hover(Follow):
    """Waits at the start for the next lap's setup, and then for the drone to settle."""

    phase = Phase.HOVER

    def __init__(self, start: Array, schedule: Schedule, settings: Settings) -> None:
        super().__init__(reference.hold(start), settings)
        self._schedule, self._calm_since = schedule, 0.0

    def step(self, now: Situation) -> Output:
        """Hold the place. Neither wait lasts longer than `safety.lesson_timeout`."""
        command, setup = self._track(now), self._schedule.next_setup
        patience, calm = self._settings.safety.lesson_timeout, self._elapsed - self._calm_since
        error = math.dist(now.state[POSITION], self._motion.positions[0])
        error += SETTLING * math.hypot(*now.state[VELOCITY])
        settled = self._elapsed > _LEAST_HOVER and error < _START_TOLERANCE * max(calm, 1.0)
        if setup is None:
            if min(self._elapsed, now.time - self._schedule.learning_at) > patience:
                message = f"the recorder did not answer for {self._elapsed:.0f} s"
                self._end(Event.FAILED, Fault(Kind.RECORDER_SILENT, message))
        elif setup.finished or settled:
            self._end(Event.DONE)
        elif calm > patience:
            self._end(
                Event.FAILED, Fault(Kind.NO_PROGRESS, "the drone did not settle at the start")
            )
        return Output(command)

    def _wanted(self) -> Array:
        wanted = super()._wanted().copy()
        if self._schedule.next_setup is None and self._elapsed > _STILL_TIME:
            self._calm_since, orders = self._elapsed, np.arange(4)
            angles = np.pi * (self._elapsed - _STILL_TIME + orders / 2)
            wanted[:, HEIGHT] += _BOB_HEIGHT * np.pi**orders * np.sin(angles)
        return wanted
