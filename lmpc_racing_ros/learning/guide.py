"""A planned lap that guides the next one, for `learning.plan`.

It was never flown, so it comes last in the safe set. The best flown lap still sets how far ahead a
plan may end, and the margins still set the walls and the commands.
"""

import math
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.lmpc.filling import LENGTH, STEP, from_rows
from lmpc_racing_ros.model.dynamics import hover_state
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array
from lmpc_racing_ros.planning.lap import PlannedLap
from lmpc_racing_ros.planning.optimiser import Optimiser, Reserves, load_solver
from lmpc_racing_ros.records.setup import LapSetup, SafeStates
from lmpc_racing_ros.settings import Settings

_ITERATIONS = 40
"""By then a lap is within about a percent of its least time."""
_LEAST_SMOOTHNESS = 0.01
"""On a step in a tilt command [s/rad^2]. A sharper plan would outrun the LMPC's slew limit."""
_IN_REACH = 0.9
"""A plan under this share of the best lap's time is dropped. The LMPC would be drawn to states that
it cannot reach from the flown ones, and give up its margin for them."""


def prepare_guide(settings: Settings) -> None:
    """Compile the solver if plans are wanted, so that no drone hovers while that is done."""
    if settings.learning.plan:
        load_solver()


def guided(setup: LapSetup, course: Course, settings: Settings) -> LapSetup:
    """Return the setup with a planned lap, or as it is if none is allowed, near and clear."""
    race, margins = settings.race, setup.margins
    wanted = settings.learning.plan and race.controller == "lmpc" and not course.loop
    if race.hold or race.speed_max or not (wanted and setup.safe_set):
        return setup
    best = setup.safe_set[0].carried(course.written, course)
    fastest = float(np.linalg.norm(best.states[:, VELOCITY], axis=1).max())
    smoothness = max(margins.smoothness, _LEAST_SMOOTHNESS)
    reserves = Reserves(margins.margin, margins.headroom, smoothness)
    reserves = replace(reserves, speed_max=max(margins.pace, 1.0) * fastest)
    ends = best.lengths.searchsorted(course.gate_lengths).tolist()
    spans = zip([0, *ends], ends, strict=False)
    paths = [best.states[first : max(last, first + 1) + 1, POSITION] for first, last in spans]
    optimiser = Optimiser(course.track, settings.drone, setup.model, reserves)
    start = hover_state(settings.drone, course.start)
    lap, _ = optimiser.along(paths, range(len(paths)), start, _ITERATIONS)
    if not _IN_REACH * best.lap_time < lap.time < math.inf:
        return setup
    planned = _with_run_out(lap, best, course)
    points = np.vstack([lap.positions(4), between(best, planned)])
    if not course.track.clearance(points)[0].min() > settings.drone.radius:
        return setup
    return replace(setup, safe_set=(setup.safe_set[0], planned.carried(course, course.written)))


def between(flown: SafeStates, planned: SafeStates) -> Array:
    """Return points between two laps at the same arc lengths, where the LMPC's plans may end."""
    rows = planned.states[:, POSITION].T
    beside = np.column_stack([np.interp(flown.lengths, planned.lengths, row) for row in rows])
    return np.reshape(np.linspace(beside, flown.states[:, POSITION], 8)[1:-1], (-1, 3))


def _with_run_out(lap: PlannedLap, best: SafeStates, course: Course) -> SafeStates:
    """Return the plan up to the last gate, and from there the braking that has been flown."""
    lap = lap.part(0.0, lap.gate_times[-1:], np.array([round(lap.time / STEP)]))
    tracker = ArcLengthTracker(course.centreline)
    lengths = [tracker.locate(position) for position in lap.states[:-1, POSITION]]
    flown = np.column_stack([best.states, best.commands, best.lengths])
    planned = np.column_stack([lap.states[:-1], lap.commands, lengths])
    rows = np.vstack([planned, flown[flown[:, LENGTH] >= course.finish]])
    return from_rows(best.lap, lap.time, rows)
