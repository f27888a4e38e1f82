"""One lap, reduced to what is worth drawing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.control.margins import Margins
from lmpc_racing_ros.flight.lap import Lap, Samples, Verdict
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array, Solve
from lmpc_racing_ros.settings.drone import Model

_PATH_POINTS_PER_METRE = 12
_PATH_POINTS = (100, 1200)
_SERIES_POINTS = 400


@dataclass(frozen=True)
class Solves:
    """The solver's work in one lap. Times are in milliseconds."""

    count: int
    failed: int
    median: float
    p99: float
    longest: float


@dataclass(frozen=True)
class Trace:
    """A lap with a few hundred samples, however long it took.

    Attributes:
        path: Positions from the start to the finish, or to the end of a failed lap, shape (n, 3).
        speeds: At each of them [m/s].
        places: How far along the track each is [m].
        series: `thrust` [N], `roll` and `pitch` [deg] and `solve` [ms], as times over values.
    """

    number: int
    controller: str
    verdict: Verdict
    model: Model
    margins: Margins
    backed_off: str
    prediction_error: float
    converged: bool
    path: Array
    speeds: Array
    places: Array
    series: dict[str, Array]
    solves: Solves | None

    @property
    def clean_time(self) -> float | None:
        """The lap time if it counts."""
        return self.verdict.time if self.verdict.clean else None


def trace(lap: Lap, gate_lengths: Array) -> Trace:
    """Reduce a lap. `gate_lengths` is the arc length of each gate [m]."""
    flight = lap.flight
    path, speeds, places = _path(flight, lap.verdict, gate_lengths)
    columns = {
        "thrust": flight.commands[:, 0],
        "roll": np.degrees(flight.commands[:, 1]),
        "pitch": np.degrees(flight.commands[:, 2]),
        "solve": 1e3 * flight.solve_seconds,
    }
    series = {name: _series(flight.command_times, column) for name, column in columns.items()}
    summary = {name: getattr(lap, name) for name in Trace.__annotations__ if hasattr(lap, name)}
    return Trace(
        **summary, path=path, speeds=speeds, places=places, series=series, solves=_solves(flight)
    )


def _path(flight: Samples, verdict: Verdict, gate_lengths: Array) -> tuple[Array, Array, Array]:
    """Sample the path evenly, and stretch its length from gate to gate onto the centreline's.

    A projection onto the centreline would jump wherever a fast lap cuts a corner.
    """
    usable = np.isfinite(flight.states).all(axis=1)
    times, states = flight.times[usable], flight.states[usable]
    if len(times) < 2:
        return np.empty((0, 3)), np.empty(0), np.empty(0)
    steps = np.linalg.norm(np.diff(states[:, POSITION], axis=0), axis=1)
    flown = np.concatenate([[0.0], np.cumsum(steps)])
    at_gates = np.interp([0.0] + [crossing.time for crossing in verdict.crossings], times, flown)
    end = at_gates[-1] if verdict.clean else flown[-1]
    count = int(np.clip(end * _PATH_POINTS_PER_METRE, *_PATH_POINTS))
    samples = np.linspace(0, end, count)
    columns = [*states[:, POSITION].T, np.linalg.norm(states[:, VELOCITY], axis=1)]
    table = np.column_stack([np.interp(samples, flown, column) for column in columns])
    lengths = np.concatenate([[0.0], gate_lengths])
    passed = min(len(lengths), len(at_gates))
    places = np.interp(samples, at_gates[:passed], lengths[:passed])
    return table[:, :3], table[:, 3], places + np.maximum(samples - at_gates[passed - 1], 0)


def _series(times: Array, values: Array) -> Array:
    finite = np.isfinite(values)
    kept = extremes(values[finite], _SERIES_POINTS)
    return np.array([times[finite][kept], values[finite][kept]])


def extremes(values: Array, most: int) -> NDArray[np.intp]:
    """Return the indices of at most `most` values, in order, that lose no peak and no trough."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2))
    groups = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(groups))
    return np.union1d(starts + groups.argmin(axis=1), starts + groups.argmax(axis=1))


def _solves(flight: Samples) -> Solves | None:
    times = 1e3 * flight.solve_seconds[np.isfinite(flight.solve_seconds)]
    if not len(times):
        return None
    statuses, counts = np.unique(flight.solve_statuses, return_counts=True)
    failed = sum(
        int(count)
        for status, count in zip(statuses, counts, strict=True)
        if status and not Solve(status, 0.0).usable
    )
    return Solves(len(times), failed, *np.percentile(times, [50, 99, 100]).tolist())
