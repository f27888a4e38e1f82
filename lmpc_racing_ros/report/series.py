"""A lap's signals over time, thinned for drawing, and how regularly its poses came."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.model.signals import HEIGHT, VELOCITY, Array
from lmpc_racing_ros.records.lap import Lap, Samples

_SHORTEST_GAP = 0.045
"""A shorter wait for a pose [s] is no gap: a source that drops a frame or two gives those."""


@dataclass(frozen=True)
class Poses:
    """The poses that the estimator used in one lap."""

    rate: float
    """Their mean rate [Hz], or NaN if there were none."""
    longest_wait: float
    """From one to the next, or to the end of the lap [s]."""
    gaps: Array
    """When each gap began and ended [s], shape (n, 2)."""
    rejected: int | None
    """How many others it did not use, if that is known."""


def poses_of(lap: Lap) -> Poses:
    """Return the rate, the gaps and the rejections of a lap's poses."""
    ends, waits = _waits(lap.flight)
    gaps = np.column_stack([ends - waits, ends])[waits > _SHORTEST_GAP]
    duration = float(waits.sum())
    if duration == 0:
        return Poses(math.nan, math.nan, gaps, lap.rejected_poses)
    count = int((lap.flight.times > 0).sum())
    return Poses(count / duration, float(waits.max()), gaps, lap.rejected_poses)


def signals(lap: Lap) -> dict[str, tuple[Array, Array]]:
    """Return the times and the values of each signal.

    `thrust` [N], `roll` and `pitch` [deg] are commands. `measured_roll` and `measured_pitch` [deg]
    are those of the poses, and `wait` [ms] is the time before each. `speed` [m/s] and `height` [m]
    are estimates. The others are `solve` [ms] and `battery` [V].
    """
    flight, battery = lap.flight, np.reshape(lap.battery, (-1, 2))
    ends, waits = _waits(flight)
    return {
        "thrust": (flight.command_times, flight.commands[:, 0]),
        "roll": (flight.command_times, np.degrees(flight.commands[:, 1])),
        "pitch": (flight.command_times, np.degrees(flight.commands[:, 2])),
        "solve": (flight.command_times, 1e3 * flight.solve_seconds),
        "measured_roll": (flight.times, np.degrees(flight.measured[:, 3])),
        "measured_pitch": (flight.times, np.degrees(flight.measured[:, 4])),
        "speed": (flight.times, np.linalg.norm(flight.states[:, VELOCITY], axis=1)),
        "height": (flight.times, flight.states[:, HEIGHT]),
        "wait": (ends, 1e3 * waits),
        "battery": (battery[:, 0], battery[:, 1]),
    }


def thinned(
    times: Array, values: Array, most: int, window: tuple[float, float] = (-math.inf, math.inf)
) -> Array:
    """Return at most `most` finite samples within `window` [s], as times over values."""
    wanted = np.isfinite(values) & (window[0] <= times) & (times <= window[1])
    kept = extremes(values[wanted], most)
    return np.array([times[wanted][kept], values[wanted][kept]])


def extremes(values: Array, most: int) -> NDArray[np.intp]:
    """Return the indices of at most `most` values, in order, that lose no peak and no trough."""
    if len(values) <= most:
        return np.arange(len(values))
    width = math.ceil(len(values) / (most // 2))
    count = math.ceil(len(values) / width)
    groups = np.pad(values, (0, count * width - len(values)), mode="edge").reshape(count, width)
    starts = width * np.arange(count)
    return np.union1d(starts + groups.argmin(axis=1), starts + groups.argmax(axis=1))


def _waits(flight: Samples) -> tuple[Array, Array]:
    """Return when each wait for a pose ended, and how long it was. Poses may never come back."""
    last_command = flight.command_times.max(initial=0.0)
    ends = flight.times
    if last_command > ends.max(initial=0.0) + _SHORTEST_GAP:
        ends = np.append(ends, last_command)
    return ends[ends > 0], np.diff(ends[ends > 0], prepend=0.0)
