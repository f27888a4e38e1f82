"""The speed from which an object that has not been seen yet can still be met where it turns up.

Seen at the distance D, it leaves the time D / v. After the attitude's lag, the drone moves aside
at the acceleration a. So an offset c can be corrected from the speed

    v = D / (lag + sqrt(2 c / a))
"""

import math

import numpy as np

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.signals import GRAVITY, Array
from lmpc_racing_ros.settings.drone import Drone, Model

NO_LIMIT = 100.0
"""A speed that no plan reaches [m/s]."""
_SPARE_SHARE = 0.6
"""Of the most level acceleration, this share is free for a correction. The turn takes the rest."""


def speed_limits(
    course: Course, drone: Drone, model: Model, points: Array, lengths: Array
) -> Array:
    """Return the most speed [m/s] at each point of a plan, given with its arc length."""
    track, radius = course.track, course.drone_radius
    limits, sight = np.full(len(points), NO_LIMIT), track.sensor_range
    if sight <= radius:
        return limits
    lift = model.thrust_gain * drone.thrust_max / drone.mass
    level = min(GRAVITY * math.tan(drone.tilt_max), math.sqrt(max(lift**2 - GRAVITY**2, 1.0)))
    lag = model.delay - 1 / max(model.roll_alpha, model.pitch_alpha)

    def limit(near: np.ndarray, offset: float) -> None:
        if offset > 0:
            speed = (sight - radius) / (lag + math.sqrt(2 * offset / (_SPARE_SHARE * level)))
            limits[near] = np.minimum(limits[near], speed)

    for gate, length in zip(course.gates, course.gate_lengths.tolist(), strict=True):
        if gate.uncertainty and lengths[0] < length < lengths[-1] + 2 * sight:
            near = _level_distances(points, gate.position) < sight
            room = gate.opening.inner_radius - radius
            limit(near & (np.abs(length - sight - lengths) < sight), gate.uncertainty - room)
    for pole in track.poles:
        if pole.uncertainty:
            distances = _level_distances(points, pole.top)
            gap = distances.min() - pole.radius - radius
            approaching = np.arange(len(points)) <= distances.argmin()
            limit(approaching & (distances < sight), pole.uncertainty - gap)
    return limits


def _level_distances(points: Array, place: Array) -> Array:
    return np.asarray(np.hypot(points[:, 0] - place[0], points[:, 1] - place[1]))
