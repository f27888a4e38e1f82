"""The sampled safe set, its local part, and that part's shifted copy (sections IV-C and V-D)."""

from bisect import bisect_left
from dataclasses import dataclass

import casadi
import numpy as np

from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.lmpc.cost import Cost
from lmpc_racing_ros.lmpc.detours import around_poles
from lmpc_racing_ros.lmpc.problem import TERMINAL_SIZE
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import PITCH, POSITION, ROLL, YAW, Array
from lmpc_racing_ros.records.setup import SafeStates
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.settings.lmpc import Lmpc

_STEP = 0.01
"""Laps are resampled this finely [s], so that the neighbours glide instead of jumping."""
_SHARE_BEHIND = 0.3
"""Of the neighbours' span, this share lies behind the guess. More lies ahead, where time is won."""
_LEAST_AHEAD = 0.05
"""The neighbours reach at least this far ahead [m], or one lap's pause would trap later laps."""
_LEAST_SPEED = 0.3
"""For the same reason, the best lap counts as having gone on at no less than this [m/s]."""
_START = 0.5
"""For this long into a lap [s], the goal moves on with the clock even if the drone does not."""
_REST_TIME, _REST_COST = 0.3, 0.03
"""The state at rest follows a lap's last by this long [s]. It costs this much less [s], which is
that time at the run-out's weight."""
_COST, _RADIUS = TERMINAL_SIZE, TERMINAL_SIZE + 4
"""A row of the table is the terminal state, its cost-to-go [s], its offset and the radius [m]."""
_OFFSET = slice(_COST + 1, _RADIUS)
"""Where a row holds the state's offset from the centreline [m]."""


@dataclass(frozen=True)
class LocalSafeSet:
    """The K states that a plan may end between."""

    states: Array
    """Position, velocity, roll and pitch, shape (K, 8)."""
    costs: Array
    """Their costs-to-go [s], less the lowest."""
    flown: int
    """This many of the first states were flown. The others are their shifted copies."""


class SafeSet:
    """The states of the best clean laps, each with its cost-to-go."""

    def __init__(self, settings: Lmpc) -> None:
        """Start with no laps."""
        self._settings = settings
        count = settings.neighbours
        self._flown = count - count // 2 if settings.shifted_safe_set else count
        self._shift = NumericFunction(_shift(count, self._flown))
        self._shift.inputs[1][:] = settings.shift_weight

    def load(
        self,
        laps: tuple[SafeStates, ...],
        model: Model,
        course: Course,
        cost: Cost,
        margin: float = 0.0,
    ) -> None:
        """Replace the laps with these, fastest first, kept `margin` from poles."""
        laps = tuple(lap.carried(course.written, course) for lap in laps[: self._flown // 2])
        laps = tuple(around_poles(lap, course, margin) for lap in laps)
        tables, lengths = zip(
            *(_tabulate(lap, course.centreline, cost, model) for lap in laps), strict=True
        )
        self._table = np.concatenate(tables)
        self._lengths: list[list[float]] = [column.tolist() for column in lengths]
        self._starts: list[int] = np.cumsum([0, *map(len, tables[:-1])]).tolist()
        """Where each lap begins in the table."""
        self._headings = [float(np.median(np.unwrap(lap.states[:, YAW]))) for lap in laps]
        span = self._settings.neighbour_span / _STEP
        self._ahead = round((1 - _SHARE_BEHIND) * span)
        self._windows: list[list[int]] = [
            np.linspace(0, span, len(share)).round().astype(int).tolist()
            for share in np.array_split(np.arange(self._flown), len(laps))
        ]

    def turn_to(self, yaw: float) -> None:
        """Express the stored tilts for a drone with this heading, so they push the same way."""
        tables = np.split(self._table, self._starts[1:])
        for table, heading in zip(tables, self._headings, strict=True):
            turned = (table[:, ROLL] + 1j * table[:, PITCH]) * np.exp(1j * (heading - yaw))
            table[:, ROLL], table[:, PITCH] = turned.real, turned.imag
        self._headings = [yaw] * len(self._headings)

    def reach(self, length: float, elapsed: float, duration: float) -> float:
        """Return how far the best lap had come, `duration` after it passed `length`.

        Near the start, the time `elapsed` counts instead if it is later. Otherwise a drone that
        stands still would be given the same goal for ever, and never be in a hurry to leave.
        """
        lengths = self._lengths[0]
        passed = max(bisect_left(lengths, length), round(min(elapsed, _START) / _STEP))
        reached = lengths[min(passed + round(duration / _STEP), len(lengths) - 1)]
        return max(reached, length + _LEAST_SPEED * duration)

    def near(self, length: float, farthest: float) -> LocalSafeSet:
        """Return the neighbours of a predicted terminal state, none beyond `farthest`.

        Nearness is measured in arc length. By Euclidean distance, neighbours would be drawn from
        the other branch where the track crosses itself, and a drone at rest would stay at rest.
        """
        indices: list[int] = []
        for start, lengths, window in zip(self._starts, self._lengths, self._windows, strict=True):
            wanted = max(
                bisect_left(lengths, length) + self._ahead,
                bisect_left(lengths, length + _LEAST_AHEAD),
            )
            front = min(wanted, bisect_left(lengths, farthest + 1e-9), len(lengths) - 1)
            indices += [start + front - behind if behind < front else start for behind in window]
        indices += indices[: self._settings.neighbours - self._flown]
        self._table.take(indices, 0, self._shift.inputs[0], "clip")
        self._shift.evaluate()
        states, costs = self._shift.outputs
        return LocalSafeSet(states.copy(), costs.copy(), self._flown)


def _shift(count: int, flown: int) -> casadi.Function:
    """Return (rows of the table, weight on a shift) -> (states, costs less the lowest).

    The rows after `flown` move to the mirror image of the others' mean offset from the centreline.
    They stay inside the corridor, and their cost-to-go is over-approximated.
    """
    rows, weight = casadi.SX.sym("rows", _RADIUS + 1, count), casadi.SX.sym("weight")
    mean = casadi.sum2(rows[:, :flown]) / flown
    size = casadi.fmax(casadi.norm_2(mean[_OFFSET]), 1e-9)
    across = size + casadi.fmin(size, mean[_RADIUS])
    states, costs = rows[:TERMINAL_SIZE, :], rows[_COST, :]
    for copy in range(flown, count):
        states[POSITION, copy] -= across / size * mean[_OFFSET]
        costs[copy] += weight * across**2
    return casadi.Function("shift", [rows, weight], [states, costs - casadi.mmin(costs)])


def _tabulate(
    lap: SafeStates, centreline: Centreline, cost: Cost, model: Model
) -> tuple[Array, Array]:
    """Return rows of (terminal state, cost-to-go, offset, radius), and their arc lengths."""
    costs = cost.to_go(lap, model)
    offsets = lap.states[:, POSITION] - centreline.point(lap.lengths)
    radii = cost.radii.take((lap.lengths / centreline.spacing).astype(int), mode="clip")
    flown = np.column_stack([lap.states[:, :TERMINAL_SIZE], costs, offsets, radii, lap.lengths])
    # A lap's record stops a little short of the run-out's end. Without this last state, at rest
    # there, each lap would stop a little shorter than the one before.
    rest = np.zeros(flown.shape[1])
    rest[POSITION], rest[-1] = centreline.points[-1], centreline.length
    rest[_COST] = costs[-1] - _REST_COST
    times = lap.step * np.arange(len(flown))
    times, flown = np.append(times, times[-1] + _REST_TIME), np.vstack([flown, rest])
    clock = np.arange(0, times[-1] + _STEP, _STEP)
    places = np.interp(clock, times, np.arange(len(times)))
    before = np.minimum(places.astype(int), len(times) - 2)
    table = flown[before] + (places - before)[:, None] * np.diff(flown, axis=0)[before]
    return table[:, :-1], table[:, -1]
