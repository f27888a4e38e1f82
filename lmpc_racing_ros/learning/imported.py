"""A lap that is known only as positions over time, completed so that it can be learned from."""

from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.flatness import STEP, WINDOW, evenly, following, smooth
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.course.projection import Projector
from lmpc_racing_ros.course.run_out import full_length
from lmpc_racing_ros.model.signals import ATTITUDE, POSITION, VELOCITY, Array
from lmpc_racing_ros.records.lap import Lap, Samples
from lmpc_racing_ros.settings import Settings

_BRAKING = 0.8
"""The run-out brakes at least this hard [m/s^2], so that it is gentle but does not crawl."""
_SLOWEST_RUN_OUT = 0.3
"""For the same reason it begins at no less than this [m/s]."""
_REJOIN_RATE = 6.0
"""The run-out returns to the centreline at this rate [1/s], which takes about a second."""
_SAFE_SPEED = 0.8
"""What a drone can follow before it has been measured [m/s]."""
_SAFE_ACCELERATION = 1.5
"""The same for its acceleration [m/s^2]."""


def flight_along(times: Array, path: Array, settings: Settings) -> Samples:
    """Return the states and commands with which the model follows a path, heading along x."""
    clock, even = evenly(times, path)
    states, commands = following(even, settings)
    return Samples(
        times=clock,
        states=states,
        disturbances=np.zeros_like(even),
        measured=np.column_stack([even, states[:, ATTITUDE]]),
        command_times=clock,
        commands=np.column_stack([commands, np.zeros_like(clock)]),
        solve_seconds=np.full_like(clock, np.nan),
        solve_statuses=np.full(len(clock), ""),
    )


def with_run_out(times: Array, path: Array, course: Course) -> tuple[Array, Array]:
    """Continue a path that ends just past the last gate, to rest at the end of the run-out."""
    line = course.centreline
    clock, even = evenly(times, path)
    velocity = smooth(even, 1)[-1]
    begin = float(Projector().project(line, even[-1], np.array([course.finish]))[0])
    tangent = line.tangent(begin)
    longest = full_length(course.track, course.drone_radius)
    distance = min(max(line.length - begin, line.spacing), longest)
    speed = max(float(velocity @ tangent), _SLOWEST_RUN_OUT)
    braking = max(_BRAKING, speed**2 / (2 * distance))
    cruise = distance / speed - speed / (2 * braking)
    later = np.arange(STEP, cruise + speed / braking + WINDOW * STEP, STEP)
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
        np.percentile(np.linalg.norm(rows, axis=1), 90) for rows in (velocity, smooth(velocity, 1))
    )
    stretch = float(max(speed / _SAFE_SPEED, np.sqrt(acceleration / _SAFE_ACCELERATION), 1.0))
    return replace(
        lap,
        flight=flight_along(stretch * flight.times, flight.states[:, POSITION], settings),
        verdict=replace(lap.verdict, time=stretch * time),
    )
