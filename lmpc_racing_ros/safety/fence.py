"""The box that the drone must be able to stop in."""

import math

import numpy as np

from lmpc_racing_ros.control.tracking.reference import stopping_time
from lmpc_racing_ros.course import Course
from lmpc_racing_ros.course.corridor import MAX_WIDTH, widest
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.attitude import quaternion_from_euler, rotate
from lmpc_racing_ros.model.signals import ATTITUDE, GRAVITY, HEIGHT, POSITION, VELOCITY, YAW, Array
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone, Model


def fence(course: Course, margin: float) -> list[list[float]]:
    """Return the least and the greatest value of each coordinate [m]. The floor is no fence."""
    points = np.vstack([course.centreline.points, course.start])
    bounds = course.track.bounds
    # A larger drone has a wider corridor, and must have the same room beyond it.
    margin += widest(course.drone_radius) - MAX_WIDTH
    box = np.array(
        [points.min(axis=0) - margin, points.max(axis=0) + margin] if bounds is None else bounds
    )
    box[0, HEIGHT] = -math.inf
    return [axis.tolist() for axis in box.T]


def breach(
    course: Course, settings: Settings, model: Model, state: Array, on_plan: bool
) -> Fault | None:
    """Return a fault if the drone is outside the fence, or would stop outside it.

    A drone on a plan may brake as hard as it can. Any other needs the way of the straight stop
    that the watchdog would fly.
    """
    position, velocity = state[POSITION].tolist(), state[VELOCITY].tolist()
    box = course.table(fence, settings.safety.geofence_margin)
    time = stopping_time(math.hypot(*velocity)) / 2
    ways = hardest_stop(settings.drone, model, state) if on_plan else [v * time for v in velocity]
    for here, way, (low, high) in zip(position, ways, box, strict=True):
        if not (low <= here <= high and low <= here + way <= high):
            verb = "was about to cross" if low <= here <= high else "crossed"
            place = "({:.2f}, {:.2f}, {:.2f}) m".format(*position)
            return Fault(Kind.GEOFENCE, f"the drone {verb} the geofence at {place}")
    return None


def hardest_stop(drone: Drone, model: Model, state: Array) -> list[float]:
    """Return how far the drone goes along each axis [m], if it brakes along that axis alone.

    The most deceleration is what full thrust gives at the tilt limit, or upwards what the least
    thrust leaves of gravity. The drone reaches it only after the delay and the attitude's lag.
    """
    lift, (sine, cosine) = model.thrust_gain / drone.mass, _sine_and_cosine(drone.tilt_max)
    along, across = sorted(map(abs, _sine_and_cosine(state[YAW])), reverse=True)
    # Roll and pitch each have the limit, so along a diagonal both can help.
    level = lift * drone.thrust_max * sine * max(along, along * cosine + across)
    tilt_lag = -1 / min(model.roll_alpha, model.pitch_alpha)
    up = rotate(quaternion_from_euler(*state[ATTITUDE].tolist()), (0.0, 0.0, 1.0))
    ways = []
    for axis, speed in enumerate(state[VELOCITY].tolist()):
        if axis == HEIGHT:
            most = GRAVITY - lift * drone.thrust_min * cosine**2
            lag, drag = 0.0, model.drag_vertical
        else:
            braking = -math.copysign(1.0, speed) * lift * drone.thrust_max * up[axis]
            most, drag = max(level, braking), model.drag_horizontal
            lag = tilt_lag * (1 - braking / most)
        way = _way(abs(speed), most + drag * abs(speed), lag)
        ways.append(speed * model.delay + math.copysign(way, speed))
    return ways


def _way(speed: float, most: float, lag: float) -> float:
    """Return the way to a stop [m], if the deceleration rises evenly to `most` in twice `lag`."""
    if speed < most * lag:
        return 4 / 3 * speed * math.sqrt(speed * lag / most)
    return speed**2 / (2 * most) + speed * lag - most * lag**2 / 6


def _sine_and_cosine(angle: float) -> tuple[float, float]:
    return math.sin(angle), math.cos(angle)
