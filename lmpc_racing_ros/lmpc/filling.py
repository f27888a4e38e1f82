"""Safe states along the centreline, for the stretches that no lap has flown."""

from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.flatness import evenly, following
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.dynamics import COMMAND_SIZE
from lmpc_racing_ros.model.signals import POSITION, STATE_SIZE, VELOCITY, Array
from lmpc_racing_ros.records.setup import FIRST_MARGINS, LapSetup, SafeStates
from lmpc_racing_ros.settings import Settings

STEP = 1 / 30
"""Between the states [s]: the paper's control period."""
LEAST_ACCELERATION = 1.0
"""What any drone can follow [m/s^2], even before it has been measured."""
REJOIN = 0.4
"""An offset from the centreline dies away over this arc length [m]."""
_SHORTEST_FILL = 0.15
"""A shorter gap [m] is only the seam between two turns."""
_CRAWL = 0.05
"""No filled stretch is slower [m/s], so that each takes a finite time."""
COMMAND = slice(STATE_SIZE, STATE_SIZE + COMMAND_SIZE)
"""A row is a state, a command and an arc length. This is where it holds the command."""
LENGTH = COMMAND.stop
"""And this is where it holds the arc length."""


def with_safe_set(setup: LapSetup, course: Course, settings: Settings) -> LapSetup:
    """Let the centreline stand in for a safe set, where a demonstration must find its own way."""
    if setup.safe_set:
        return setup
    margins = replace(FIRST_MARGINS, pace=min(setup.margins.pace, 1.0))
    return replace(
        setup, safe_set=(course.written.table(_along_centreline, settings),), margins=margins
    )


def _along_centreline(course: Course, settings: Settings) -> SafeStates:
    rows = filled([], course.written, settings, settings.pid.speed, LEAST_ACCELERATION)
    before_finish = np.count_nonzero(rows[:, LENGTH] < course.gate_lengths[-1])
    return from_rows(0, STEP * before_finish, rows)


def filled(
    pieces: list[Array], course: Course, settings: Settings, speed: float, acceleration: float
) -> Array:
    """Join pieces with stretches of centreline, from rest at its start to rest at its end."""
    line = course.centreline
    rests = np.zeros((2, 1, LENGTH + 1))
    rests[:, 0, POSITION], rests[1, 0, LENGTH] = line.points[[0, -1]], line.length
    joined, last = [], rests[0, 0]
    for piece in (*pieces, rests[1]):
        if piece[0, LENGTH] - last[LENGTH] > _SHORTEST_FILL:
            joined.append(_stretch(last, piece[0], course, settings, speed, acceleration))
        joined.append(piece)
        last = piece[-1]
    return np.vstack(joined[:-1])


def _stretch(
    before: Array,
    after: Array,
    course: Course,
    settings: Settings,
    speed: float,
    acceleration: float,
) -> Array:
    """Return the rows between two others. Their speed leaves the first's and meets the second's."""
    line = course.centreline
    lengths = np.linspace(
        before[LENGTH], after[LENGTH], 2 + int((after[LENGTH] - before[LENGTH]) / line.spacing)
    )
    gone, left = lengths - lengths[0], lengths[-1] - lengths
    bends = np.linalg.norm(line.interpolate(line.curvatures, lengths), axis=1)
    first, last = (float(row[VELOCITY] @ row[VELOCITY]) for row in (before, after))
    gain = max(2 * acceleration, abs(first - last) / gone[-1])
    squares = np.minimum(speed**2, acceleration / np.maximum(bends, 1e-9))
    squares[0], squares[-1] = first, last
    squares = np.minimum.accumulate(squares - gain * gone) + gain * gone
    squares = np.minimum.accumulate((squares - gain * left)[::-1])[::-1] + gain * left
    squares = np.maximum.reduce([squares, first - gain * gone, last - gain * left])
    speeds = np.sqrt(np.maximum(squares, _CRAWL**2))
    times = np.concatenate([[0.0], np.cumsum(2 * np.diff(lengths) / (speeds[1:] + speeds[:-1]))])
    path = line.point(lengths)
    for row, end, way in ((before, 0, gone), (after, -1, left)):
        fading = np.exp(-np.square(way / REJOIN)) * (1 - way / gone[-1])
        path += fading[:, None] * (row[POSITION] - line.point(lengths[end]))
    fine, even = evenly(times, path)
    rows = np.hstack(following(even, settings))
    clock = np.arange(STEP, times[-1], STEP)
    columns = [np.interp(clock, fine, column) for column in rows.T]
    return np.column_stack([*columns, np.interp(clock, times, lengths)])


def from_rows(number: int, lap_time: float, rows: Array) -> SafeStates:
    """Return rows as the safe states of a lap."""
    lengths = np.maximum.accumulate(rows[:, LENGTH])
    return SafeStates(number, lap_time, STEP, rows[:, :STATE_SIZE], rows[:, COMMAND], lengths)
