"""The ways to the start, which the pilot flies between laps."""

import numpy as np

from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.course import Course
from lmpc_racing_ros.course.space import Space
from lmpc_racing_ros.model.signals import Array

_STRIDE, _GAP = 5, 0.1
"""A way is checked at every so many samples, and left if an object has come this near [m]."""


def way_from(origin: Array, course: Course, speed: float) -> reference.Reference:
    """Return a clear way to the start. Raises `InputError` if there is none."""
    return reference.along(course.route(origin, course.start), speed)


def way_back(course: Course, speed: float) -> reference.Reference:
    """Return the way from the end of the run-out. Get it from `Course.table`."""
    return way_from(course.centreline.points[-1], course, speed)


def is_obstructed(ahead: Array, before: Course, after: Course) -> bool:
    """Return whether an object has moved near to the positions that are still to be flown."""
    was, now = (
        Space(each.track.solids, each.drone_radius).gaps(ahead[::_STRIDE])
        for each in (before, after)
    )
    return bool((now < np.minimum(was - 1e-3, _GAP)).any())
