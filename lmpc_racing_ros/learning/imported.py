"""A lap that is known only as positions over time, completed so that it can be learned from.

The model is differentially flat: the path gives the tilt, the thrust and the commands.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import savgol_filter

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.course.projection import Projector
from lmpc_racing_ros.flight.lap import Lap, Samples
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import GRAVITY, POSITION, VELOCITY, Array
from lmpc_racing_ros.settings import Settings

_STEP = 0.01
"""A path is resampled this finely [s], as the safe set is."""
_WINDOW, _DEGREE = 31, 3
"""So many samples, or 0.3 s, are fitted by a cubic, whose acceleration can still vary."""
_BRAKING, _SLOWEST_RUN_OUT = 0.8, 0.3
"""The run-out brakes at least this hard [m/s^2] from at least this speed [m/s], so that it is
gentle but does not crawl."""
_REJOIN_RATE = 6.0
"""The run-out returns to the centreline at this rate [1/s], which takes about a second."""
_SAFE_SPEED, _SAFE_ACCELERATION = 0.8, 1.5
"""What a drone can follow [m/s, m/s^2] before it has been measured."""


def flight_along(times: Array, path: Array, settings: Settings) -> Samples:
    """Return the states and commands with which the model follows a path, heading along x."""
    drone, model = settings.drone, settings.model
    clock, even = _evenly(times, path)
    position, velocity, acceleration = (_smooth(even, order) for order in range(3))
    push = acceleration + np.array([0.0, 0.0, GRAVITY])
    push[:, 2] = np.maximum(push[:, 2], drone.thrust_min / drone.mass)
    size = np.linalg.norm(push, axis=1)
    tilt = np.column_stack([-np.arcsin(push[:, 1] / size), np.arctan2(push[:, 0], push[:, 2])])
    rate, thrust, yaw = _smooth(tilt, 1), drone.mass * size, np.zeros_like(clock)
    alpha, beta = (model.roll_alpha, model.pitch_alpha), (model.roll_beta, model.pitch_beta)
    commands = np.column_stack([thrust / model.thrust_gain, (rate - tilt * alpha) / beta])
    return Samples(
        times=clock,
        states=np.column_stack([position, velocity, tilt, yaw, rate, thrust]),
        disturbances=np.zeros_like(position),
        measured=np.column_stack([even, tilt, yaw]),
        command_times=clock,
        commands=np.column_stack([commands.clip(*dynamics.command_limits(drone)), yaw]),
        solve_seconds=np.full_like(clock, np.nan),
        solve_statuses=np.full(len(clock), ""),
    )


def with_run_out(times: Array, path: Array, course: Course) -> tuple[Array, Array]:
    """Continue a path that ends just past the last gate, to rest at the end of the centreline."""
    line = course.centreline
    clock, even = _evenly(times, path)
    velocity = _smooth(even, 1)[-1]
    begin = float(Projector().project(line, even[-1], course.gate_lengths[-1:])[0])
    tangent, distance = line.tangent(begin), max(line.length - begin, line.spacing)
    speed = max(float(velocity @ tangent), _SLOWEST_RUN_OUT)
    braking = max(_BRAKING, speed**2 / (2 * distance))
    cruise = distance / speed - speed / (2 * braking)
    later = np.arange(_STEP, cruise + speed / braking + _WINDOW * _STEP, _STEP)
    slowing = (later - cruise).clip(0, speed / braking)
    lengths = begin + speed * (np.minimum(later, cruise) + slowing) - braking / 2 * slowing**2
    # The offset from the centreline dies away, critically damped.
    offset, drift = even[-1] - line.point(begin), velocity - speed * tangent
    aside = offset + later[:, None] * (drift + _REJOIN_RATE * offset)
    run_out = line.point(lengths) + aside * np.exp(-_REJOIN_RATE * later)[:, None]
    return np.append(clock, clock[-1] + later), np.vstack([even, run_out])


def slowed(lap: Lap, settings: Settings) -> Lap:
    """Return the lap on the same path, slow enough for a drone that has not been measured.

    Whatever flew it may have been stronger or quicker than this drone, and a safe set that cannot
    be followed is not safe.
    """
    flight, time = lap.flight, lap.verdict.time or 0.0
    velocity = flight.states[flight.times <= time, VELOCITY]
    speed, acceleration = (
        np.percentile(np.linalg.norm(rows, axis=1), 90) for rows in (velocity, _smooth(velocity, 1))
    )
    stretch = float(max(speed / _SAFE_SPEED, np.sqrt(acceleration / _SAFE_ACCELERATION), 1.0))
    return replace(
        lap,
        flight=flight_along(stretch * flight.times, flight.states[:, POSITION], settings),
        verdict=replace(lap.verdict, time=stretch * time),
    )


def _evenly(times: Array, path: Array) -> tuple[Array, Array]:
    clock = np.arange(0, times[-1] + 1e-9, _STEP)
    return clock, CubicSpline(times, path)(clock)


def _smooth(rows: Array, order: int) -> Array:
    """Return a derivative of a local polynomial fit, which noise of millimetres does not upset."""
    window = min(_WINDOW, len(rows))
    return np.asarray(savgol_filter(rows, window, _DEGREE, deriv=order, delta=_STEP, axis=0))
