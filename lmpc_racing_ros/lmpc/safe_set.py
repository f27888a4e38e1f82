"""The sampled safe set, its local part, and that part's shifted copy (sections IV-C and V-D)."""

from bisect import bisect_left
from dataclasses import dataclass

import casadi
import numpy as np

from lmpc_racing_ros.control.acados.layout import Layout
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.lmpc.cost import RUN_OUT_WEIGHT, SECTION, CostToGo, Sections
from lmpc_racing_ros.lmpc.detours import around_poles
from lmpc_racing_ros.lmpc.problem import LENGTH, TERMINAL_SIZE
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import PITCH, POSITION, ROLL, YAW, Array
from lmpc_racing_ros.records.setup import SafeStates
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_ROW = Layout(state=TERMINAL_SIZE, length=1, cost=1, offset=3, radius=1)
"""A stored state with its arc length, its cost-to-go, its offset from the centreline, and R_c."""
_AUGMENTED = slice(0, TERMINAL_SIZE + 1)
"""Where a row holds the state and its arc length, which together are the paper's x_aug."""
_WINDOW_STEP = 0.01
"""For a window, laps are resampled this finely [s], so that the neighbours glide and never jump."""
_SHARE_BEHIND = 0.3
"""Of the window, this share lies behind the guess. More lies ahead, where time is won."""
_LEAST_SPEED = 0.3
"""A stored lap counts as having gone on at no less [m/s], or its pause would trap later laps."""
_START = 0.5
"""For this long into a lap [s], the goal moves on with the clock even if the drone does not."""
_REST_TIME = 0.3
"""The state at rest follows a lap's last by this long [s]."""


@dataclass(frozen=True)
class LocalSafeSet:
    """The states that a plan may end between."""

    states: Array
    """Position, velocity, roll and pitch, one row for each."""
    costs: Array
    """Their costs-to-go [s], less the lowest."""
    flown: int
    """This many of the first states were flown. The others are their shifted copies."""


def nearest_states(stored: Array, terminal: Array, count: int) -> list[int]:
    """Equation 6: return the indices of the `count` rows of `stored` nearest to `terminal`.

    They are in the order of `stored`, so that a state tends to keep its weight from step to step.
    """
    squares = np.square(stored - terminal).sum(axis=1)
    nearest = squares.argpartition(min(count, len(squares)) - 1)[:count]
    return list(np.resize(np.sort(nearest), count))


def shifted(rows: list[dict[str, casadi.SX]], weight: casadi.SX) -> list[dict[str, casadi.SX]]:
    """Equation 14: return the local safe set moved across the centreline, with its J raised.

    The copy lies at the mirror image of the mean offset, but inside the corridor.
    """
    offset, radius = (sum(row[name] for row in rows) / len(rows) for name in ("offset", "radius"))
    size = casadi.fmax(casadi.norm_2(offset), 1e-9)
    across = size + casadi.fmin(size, radius)
    move = casadi.vertcat(across / size * offset, casadi.SX(TERMINAL_SIZE - POSITION.stop, 1))
    return [
        {"state": row["state"] - move, "cost": row["cost"] + weight * across**2} for row in rows
    ]


class SafeSet:
    """The states of clean laps, each with its cost-to-go."""

    def __init__(self, settings: Settings) -> None:
        """Start with no laps."""
        lmpc = self._settings = settings.lmpc
        self._windowed = lmpc.neighbour_search == "window"
        self._step = _WINDOW_STEP if self._windowed else 1 / lmpc.rate
        self._cost_to_go = CostToGo(settings.drone, lmpc)
        self._flown = lmpc.hull_size - lmpc.hull_size // 2 * lmpc.shifted_safe_set
        self._local = NumericFunction(_local_set(self._flown, lmpc.hull_size))
        self._local.inputs[1][:] = lmpc.shift_weight

    def load(
        self, laps: tuple[SafeStates, ...], model: Model, course: Course, margin: float = 0.0
    ) -> None:
        """Replace the laps with these, fastest first, kept `margin` from poles."""
        if self._windowed:
            laps = laps[: self._flown // 2]
        laps = tuple(lap.carried(course.written, course) for lap in laps)
        laps = tuple(around_poles(lap, course, margin) for lap in laps)
        tables = [self._tabulate(lap, course, model) for lap in laps]
        self._table = np.concatenate(tables)
        self._lengths = [_ROW.views(table)["length"].ravel().tolist() for table in tables]
        self._starts: list[int] = np.cumsum([0, *map(len, tables[:-1])]).tolist()
        """Where each lap begins in the table."""
        self._headings = [float(np.median(np.unwrap(lap.states[:, YAW]))) for lap in laps]
        span = self._settings.neighbour_span / self._step
        self._ahead = round((1 - _SHARE_BEHIND) * span)
        self._windows: list[list[int]] = [
            np.linspace(0, span, len(share)).round().astype(int).tolist()
            for share in np.array_split(np.arange(self._flown), len(laps))
        ]

    def _tabulate(self, lap: SafeStates, course: Course, model: Model) -> Array:
        """Return a lap as rows of `_ROW`, at even steps of time."""
        sections = course.table(Sections, self._settings).at(lap.lengths)
        costs, track = self._cost_to_go.along(lap, sections, model), SECTION.views(sections)
        offsets = lap.states[:, POSITION] - track["point"]
        states = lap.states[:, :TERMINAL_SIZE]
        flown = np.column_stack([states, lap.lengths, costs, offsets, track["radius"]])
        # A lap's record stops a little short of the run-out's end. Without this last state, at rest
        # there, each lap would stop a little shorter than the one before.
        flown = np.vstack([flown, np.zeros(_ROW.size)])
        rest, line = _ROW.views(flown[-1]), course.centreline
        rest["state"][POSITION], rest["length"][:] = line.points[-1], line.length
        rest["cost"][:] = costs[-1] - RUN_OUT_WEIGHT * _REST_TIME
        times = lap.step * np.arange(len(costs))
        times = np.append(times, times[-1] + _REST_TIME)
        clock = np.arange(0, times[-1] + self._step, self._step)
        places = np.interp(clock, times, np.arange(len(times)))
        before = np.minimum(places.astype(int), len(times) - 2)
        steps = np.diff(flown, axis=0)[before]
        return np.asarray(flown[before] + (places - before)[:, None] * steps)

    def turn_to(self, yaw: float) -> None:
        """Express the stored tilts for a drone with this heading, so they push the same way."""
        tables = np.split(self._table, self._starts[1:])
        for table, heading in zip(tables, self._headings, strict=True):
            turned = (table[:, ROLL] + 1j * table[:, PITCH]) * np.exp(1j * (heading - yaw))
            table[:, ROLL], table[:, PITCH] = turned.real, turned.imag
        self._headings = [yaw] * len(self._headings)

    def near(self, terminal: Array, farthest: float) -> LocalSafeSet:
        """Return the neighbours of a predicted terminal state, none beyond `farthest` [m].

        `terminal` is a state of the problem, so it holds its arc length.
        """
        if self._windowed:
            indices = self._window(terminal.item(LENGTH), farthest)
        else:
            stored = self._table[:, _AUGMENTED]
            allowed = np.flatnonzero(stored[:, -1] <= max(farthest, stored[:, -1].min()))
            wanted = np.append(terminal[:TERMINAL_SIZE], terminal[LENGTH])
            indices = list(allowed[nearest_states(stored[allowed], wanted, self._flown)])
        self._table.take(indices, 0, self._local.inputs[0], "clip")
        self._local.evaluate()
        states, costs = self._local.outputs
        return LocalSafeSet(states.copy(), costs.copy(), self._flown)

    def _window(self, length: float, farthest: float) -> list[int]:
        """Ours, in place of equation 6: return the indices of a span of each lap about `length`.

        Its reach is the same for every K and every number of laps, and always leads ahead.
        """
        indices: list[int] = []
        least = length + _LEAST_SPEED * self._ahead * self._step
        for start, lengths, window in zip(self._starts, self._lengths, self._windows, strict=True):
            wanted = max(bisect_left(lengths, length) + self._ahead, bisect_left(lengths, least))
            front = min(wanted, bisect_left(lengths, farthest + 1e-9), len(lengths) - 1)
            indices += [start + front - behind if behind < front else start for behind in window]
        return indices

    def reach(self, length: float, elapsed: float, duration: float) -> float:
        """Ours: return how far the best lap had come, `duration` after it passed `length`.

        Near the start, the time `elapsed` counts instead if it is later. Otherwise a drone that
        stands still would be given the same goal for ever, and never be in a hurry to leave.
        """
        lengths = self._lengths[0]
        passed = max(bisect_left(lengths, length), round(min(elapsed, _START) / self._step))
        reached = lengths[min(passed + round(duration / self._step), len(lengths) - 1)]
        return float(max(reached, length + _LEAST_SPEED * duration))


def _local_set(flown: int, count: int) -> casadi.Function:
    """Return (`flown` rows, weight on a shift) -> `count` states, and costs less the lowest."""
    vectors, rows = zip(*(_ROW.symbols() for _ in range(flown)), strict=True)
    weight = casadi.SX.sym("weight")
    every = [*rows, *shifted(list(rows), weight)][:count]
    states, costs = (casadi.horzcat(*(row[name] for row in every)) for name in ("state", "cost"))
    inputs = [casadi.horzcat(*vectors), weight]
    return casadi.Function("local_safe_set", inputs, [states, costs - casadi.mmin(costs)])
