"""The box that the drone must be able to stop in."""

import math

import numpy as np

from lmpc_racing_ros.control.tracking.reference import stopping_time
from lmpc_racing_ros.course import Course
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY, Array
from lmpc_racing_ros.settings import Settings

_DRAG = 0.6
"""The most that drag helps a small drone to stop [1/s]."""


def fence(course: Course, margin: float) -> list[list[float]]:
    """Return the least and the greatest value of each coordinate [m]. The floor is no fence."""
    points = np.vstack([course.centreline.points, course.start])
    bounds = course.track.bounds
    box = np.array(
        [points.min(axis=0) - margin, points.max(axis=0) + margin] if bounds is None else bounds
    )
    box[0, HEIGHT] = -math.inf
    return [axis.tolist() for axis in box.T]


def breach(course: Course, settings: Settings, state: Array, on_plan: bool) -> Fault | None:
    """Return a fault if the drone is outside the fence, or would stop outside it.

    A drone on a plan may turn as hard as it can, so its braking distance is that at full thrust.
    Any other has that of the straight stop that the watchdog would fly.
    """
    position, velocity = state[POSITION].tolist(), state[VELOCITY].tolist()
    box = course.table(fence, settings.safety.geofence_margin)
    straight, most = (
        stopping_time(math.hypot(*velocity)),
        settings.drone.thrust_max / settings.drone.mass,
    )
    for here, speed, (low, high) in zip(position, velocity, box, strict=True):
        duration = abs(speed) / (most + _DRAG * abs(speed)) if on_plan else straight
        if not (low <= here <= high and low <= here + speed * duration / 2 <= high):
            verb = "was about to cross" if low <= here <= high else "crossed"
            place = "({:.2f}, {:.2f}, {:.2f}) m".format(*position)
            return Fault(Kind.GEOFENCE, f"the drone {verb} the geofence at {place}")
    return None
