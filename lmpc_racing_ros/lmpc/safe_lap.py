"""Makes a flown lap into safe states along the whole centreline.

A lap from a hover covers all of it. An episode ends at the last gate, and on a circuit a lap is one
turn of several, so it is repeated. What no lap has covered is filled in along the centreline, more
gently than the lap was flown.
"""

import numpy as np

from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.lmpc.filling import (
    COMMAND,
    LEAST_ACCELERATION,
    LENGTH,
    REJOIN,
    STEP,
    filled,
    from_rows,
)
from lmpc_racing_ros.model.signals import (
    GRAVITY,
    PITCH,
    POSITION,
    ROLL,
    TILT,
    VELOCITY,
    YAW,
    Array,
)
from lmpc_racing_ros.records.lap import Lap, Start
from lmpc_racing_ros.records.setup import SafeStates
from lmpc_racing_ros.settings import Settings

_GENTLE_SHARE = 0.4
"""A filled stretch takes this share of the lap's level acceleration."""


def safe_states(lap: Lap, course: Course, settings: Settings) -> SafeStates:
    """Return a clean lap as safe states on the course as it was written."""
    written, moved = course.written, course.written.moved(lap.places)
    flown = _sampled(lap, moved).carried(moved, written)
    if not course.loop and flown.lengths[-1] > course.centreline.length - REJOIN:
        # It has flown the run-out, and what is left is too short to rejoin the centreline in.
        return flown
    rows = _heading_along_x(np.column_stack([flown.states, flown.commands, flown.lengths]))
    speed = float(np.linalg.norm(rows[:, VELOCITY], axis=1).mean())
    tilt = np.percentile(np.linalg.norm(rows[:, TILT], axis=1), 90)
    acceleration = max(_GENTLE_SHARE * GRAVITY * float(np.tan(tilt)), LEAST_ACCELERATION)
    pieces = _turns(rows, written, lap.start) if course.loop else [rows]
    rows = filled(pieces, written, settings, speed, acceleration)
    # On a circuit there is no finish to aim for, so time counts to the very end.
    lap_time = STEP * len(rows) if course.loop else flown.lap_time
    return from_rows(lap.number, lap_time, rows)


def _sampled(lap: Lap, course: Course) -> SafeStates:
    flight = lap.flight
    clock = np.arange(0, flight.times[-1], STEP)
    columns = list(flight.states.T)
    columns[YAW] = np.unwrap(columns[YAW])
    states = np.column_stack([np.interp(clock, flight.times, column) for column in columns])
    held = np.searchsorted(flight.command_times, clock + 1e-6, "right") - 1
    tracker = ArcLengthTracker(course.centreline)
    if lap.start is Start.FLYING:
        tracker.reset(course.finish)
    lengths = np.maximum.accumulate([tracker.locate(position) for position in states[:, POSITION]])
    commands = flight.commands[held.clip(min=0), :3]
    return SafeStates(lap.number, lap.verdict.time or 0.0, STEP, states, commands, lengths)


def _heading_along_x(rows: Array) -> Array:
    """Return the rows with no yaw, and with tilts that push the same way."""
    turn = np.exp(1j * rows[:, YAW])
    for roll, pitch in ((ROLL, PITCH), (COMMAND.start + 1, COMMAND.start + 2)):
        turned = (rows[:, roll] + 1j * rows[:, pitch]) * turn
        rows[:, roll], rows[:, pitch] = turned.real, turned.imag
    rows[:, YAW] = 0
    return rows


def _turns(rows: Array, course: Course, start: Start) -> list[Array]:
    """Return a lap's rows once for each turn of a circuit, as far as they lie on that turn."""
    first_gate, finish, loop = course.gate_lengths[0], course.finish, course.loop
    if start is Start.FLYING:
        rows[:, LENGTH] -= loop
    rows = rows[rows[:, LENGTH] <= finish]
    # The first turn comes to gate 1 from the start, and the others from the last gate.
    shared = rows[rows[:, LENGTH] >= first_gate]
    first, later = (shared, rows) if start is Start.FLYING else (rows, shared)
    pieces = [first]
    for turn in range(1, len(course.gates) // len(course.track.gates)):
        pieces.append(later.copy())
        pieces[-1][:, LENGTH] += turn * loop
    return [piece for piece in pieces if len(piece)]
