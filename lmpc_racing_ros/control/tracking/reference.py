"""Motions for the tracker to follow: position, velocity, acceleration and jerk over time."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.model.signals import Array

STEP = 0.01
"""Between the samples of a motion [s], about one step of the PID law."""

_ACCELERATION = 0.8
"""Along the path [m/s^2]. A drone with a tenth of its weight to spare can climb like that."""
_TURN_ACCELERATION = 1.2
"""Across the path [m/s^2]. It is gentle enough for such a drone, with an unknown model."""
_SMOOTHING = 0.07
"""Positions are blurred over this time [s], since the tracker needs a jerk that is finite."""
_QUICKEST_STOP = 0.6
"""A stop takes at least this long [s], since the drone must tilt and level out again."""
_STOP_DECELERATION = 2.5
"""It slows by at most this on average [m/s^2], which takes little tilt."""
_LEAD_IN = 4
"""A stop has so many samples before its start, so that its derivatives are right from there on."""


class Reference:
    """A motion that ends at rest, and stays there."""

    def __init__(self, positions: Array, lead_in: int = 0) -> None:
        """Differentiate positions `STEP` apart. The first `lead_in` lie before time 0."""
        rows = [np.vstack([positions, np.tile(positions[-1], (4, 1))])]
        for _ in range(3):
            rows.append(np.gradient(rows[-1], STEP, axis=0))
        self._table = np.stack(rows, axis=1)[lead_in:]
        self.duration = STEP * (len(positions) - 1 - lead_in)
        self.positions = positions[lead_in:]

    def then(self, other: "Reference") -> "Reference":
        """Return this motion followed by one that starts where it ends."""
        return Reference(np.vstack([self.positions, other.positions]))

    def at(self, time: float) -> Array:
        """Return position, velocity, acceleration and jerk as the rows of a (4, 3) array."""
        place = max(time, 0.0) / STEP
        index = int(place)
        if index >= len(self._table) - 1:
            return self._table[-1]
        before, after = self._table[index : index + 2]
        return before + (place - index) * (after - before)


def along(path: Centreline, speed: float) -> Reference:
    """Follow a path from rest to rest, slower only where it turns too tightly for `speed`."""
    bends = np.linalg.norm(path.curvatures, axis=1)
    limits = np.minimum(speed**2, _TURN_ACCELERATION / np.maximum(bends, 1e-9))
    return _timed(path.points, limits)


def straight(origin: Array, goal: Array, speed: float) -> Reference:
    """Fly a straight line from rest to rest."""
    count = 3 + int(np.linalg.norm(goal - origin) / 0.02)
    return _timed(np.linspace(origin, goal, count), np.full(count, speed**2))


def steady(origin: Array, goal: Array, speed: float) -> Reference:
    """Fly a straight line at full speed from the start, for a goal that is never reached."""
    count = 2 + int(np.linalg.norm(goal - origin) / (speed * STEP))
    return Reference(np.linspace(origin, goal, count))


def stopping_time(speed: float) -> float:
    """Return how long `stop` takes [s]. It covers half of what that time would at `speed`."""
    return max(_QUICKEST_STOP, speed / _STOP_DECELERATION)


def stop(position: Array, velocity: Array) -> Reference:
    """Come to rest in a straight line, with the speed falling like a squared cosine."""
    duration = stopping_time(float(np.linalg.norm(velocity)))
    clock = STEP * np.arange(-_LEAD_IN, round(duration / STEP) + 1)
    covered = (clock + duration / np.pi * np.sin(np.pi * clock / duration)) / 2
    return Reference(position + covered[:, None] * velocity, _LEAD_IN)


def hold(position: Array) -> Reference:
    """Stay at one point."""
    return Reference(position[None, :])


def _timed(points: Array, squared_speeds: Array) -> Reference:
    """Pass the points as fast as the limits on speed and acceleration allow."""
    if len(points) < 3:
        points, squared_speeds = np.linspace(points[0], points[-1], 3), squared_speeds[[0, 0, 0]]
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    gain = 2 * _ACCELERATION * np.concatenate([[0.0], np.cumsum(gaps)])
    squared = np.concatenate([[0.0], squared_speeds[1:-1], [0.0]])
    squared = np.minimum.accumulate(squared - gain) + gain
    squared = np.minimum.accumulate((squared + gain)[::-1])[::-1] - gain
    speeds = np.sqrt(np.maximum(squared, 1e-6))
    times = np.concatenate([[0.0], np.cumsum(2 * gaps / (speeds[:-1] + speeds[1:]))])
    clock = np.arange(-2 * _SMOOTHING, times[-1] + 5 * _SMOOTHING, STEP)
    positions = np.column_stack([np.interp(clock, times, axis) for axis in points.T])
    return Reference(gaussian_filter1d(positions, _SMOOTHING / STEP, axis=0, mode="nearest"))
