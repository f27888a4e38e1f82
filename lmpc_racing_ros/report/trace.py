"""One lap, reduced to what is worth drawing."""

from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array, Solve
from lmpc_racing_ros.records.lap import Lap, Samples, Verdict
from lmpc_racing_ros.report.limits import limit_of
from lmpc_racing_ros.report.mishaps import (
    Failure,
    Mishap,
    failure_of,
    finite_states,
    mishaps_in,
)
from lmpc_racing_ros.report.series import Poses, poses_of, signals, thinned
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track.places import placed

_PATH_POINTS_PER_METRE = 12
"""A point every 8 cm draws the tightest turn as a curve [1/m]."""
_FEWEST_PATH_POINTS = 100
"""A short path still looks smooth."""
_MOST_PATH_POINTS = 1200
"""A wild estimate cannot fill the page."""
_SERIES_POINTS = 400
"""Samples of each signal. That is one every three pixels, and keeps 200 laps under 15 MB."""
_SERIES = ("thrust", "roll", "pitch", "measured_roll", "measured_pitch", "wait", "solve", "battery")
"""The `signals` that are drawn for a whole lap."""


@dataclass(frozen=True)
class Solves:
    """The solver's work in one lap. Times are in milliseconds."""

    count: int
    failed: int
    median: float
    p99: float
    longest: float


@dataclass(frozen=True, kw_only=True)
class Trace(Lap):
    """A lap whose flight is replaced by a few hundred samples, however long it took.

    Attributes:
        settings: Those that it was flown with.
        path: Positions from the start to the finish, or to the end of a failed lap, shape (n, 3).
        speeds: At each of them [m/s].
        lengths: How far along the track each is [m].
        series: Some of its `signals`, as times over values.
        mishaps: Its faults and incidents.
        failure: The close-up of a lap that failed.
        limit: What keeps a clean lap from being faster.
        moved: What had moved since the lap before, in words.
        outdated: What has changed since, so that it says nothing of today's race. Else empty.
    """

    settings: Settings
    path: Array
    speeds: Array
    lengths: Array
    series: dict[str, Array]
    solves: Solves | None
    poses: Poses
    mishaps: list[Mishap]
    failure: Failure | None
    limit: str
    moved: str = ""
    outdated: str = ""

    @property
    def clean_time(self) -> float | None:
        """The lap time if it counts."""
        return self.verdict.time if self.verdict.clean else None


def gate_places(course: Course) -> Array:
    """Return how far along a lap each gate is [m]. On a circuit that counts from the last gate."""
    count = len(course.track.gates)
    if course.loop:
        return course.gate_lengths[count : 2 * count] - course.finish
    return course.gate_lengths


def trace(lap: Lap, course: Course, settings: Settings) -> Trace:
    """Reduce a lap that was flown on this course, wherever its objects stood then."""
    path, speeds, lengths = _path(lap.flight, lap.verdict, gate_places(course))
    track = placed(course.track, lap.places, course.places)
    mishaps, whole = mishaps_in(lap, track, settings.drone.radius), signals(lap)
    # Copies, since a view would keep the whole flight in memory.
    flight = Samples(**{name: table[:0].copy() for name, table in vars(lap.flight).items()})
    return Trace(
        **vars(
            replace(lap, flight=flight, places=lap.places if lap.places.gates else course.places)
        ),
        settings=settings,
        path=path,
        speeds=speeds,
        lengths=lengths,
        series={name: thinned(*whole[name], _SERIES_POINTS) for name in _SERIES},
        solves=_solves(lap.flight),
        poses=poses_of(lap),
        mishaps=mishaps,
        failure=failure_of(lap, mishaps),
        limit=limit_of(lap, settings),
    )


def _path(flight: Samples, verdict: Verdict, gate_lengths: Array) -> tuple[Array, Array, Array]:
    """Sample the path evenly, and stretch its length from gate to gate onto the centreline's.

    A projection onto the centreline would jump wherever a fast lap cuts a corner.
    """
    times, states = finite_states(flight)
    if len(times) < 2:
        return np.empty((0, 3)), np.empty(0), np.empty(0)
    steps = np.linalg.norm(np.diff(states[:, POSITION], axis=0), axis=1)
    flown = np.concatenate([[0.0], np.cumsum(steps)])
    at_gates = np.interp([0.0] + [crossing.time for crossing in verdict.crossings], times, flown)
    end = at_gates[-1] if verdict.clean else flown[-1]
    count = int(np.clip(end * _PATH_POINTS_PER_METRE, _FEWEST_PATH_POINTS, _MOST_PATH_POINTS))
    samples = np.linspace(0, end, count)
    columns = [*states[:, POSITION].T, np.linalg.norm(states[:, VELOCITY], axis=1)]
    table = np.column_stack([np.interp(samples, flown, column) for column in columns])
    lengths = np.concatenate([[0.0], gate_lengths])
    passed = min(len(lengths), len(at_gates))
    places = np.interp(samples, at_gates[:passed], lengths[:passed])
    return table[:, :3], table[:, 3], places + np.maximum(samples - at_gates[passed - 1], 0)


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
