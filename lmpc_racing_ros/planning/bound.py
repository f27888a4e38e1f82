"""A track's minimum lap time, by direct multiple shooting with IPOPT.

The drone crosses each gate's plane in order and in direction. It starts at rest, or for a flying
lap in the state in which it ends. Its sphere fits through each opening and stays above the floor.
Frames, poles and the arena are otherwise ignored, and `planning.overlaps` tells which of them the
answer touches. It is a local optimum near the centreline.
"""

import contextlib
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import casadi
import numpy as np

from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.files.resources import cache_folder
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import (
    GRAVITY,
    HEIGHT,
    POSITION,
    STATE_SIZE,
    THRUST,
    VELOCITY,
    YAW,
    Array,
)
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.track import Gate, Track, track_data
from lmpc_racing_ros.track.opening import Circle

INTERVALS = 40
"""Steps from one gate to the next. A step is then some 10 to 30 ms, under a control period."""
_COARSE_INTERVALS = 10
"""The same in the first pass. Most iterations go into finding the route, and are cheaper there."""
_COLD_BARRIER, _WARM_BARRIER = 0.1, 1e-4
"""IPOPT's first barrier parameter: its default, and a small one that stays near the first pass."""
_TOLERANCE, _MOST_ITERATIONS = 1e-5, 1000
"""Far finer than the milliseconds that are printed, and an end to a search that is lost."""
_GUESSED_SPEED = 2.0
"""Of the first guess [m/s]: about half of a Crazyflie's racing speed, so nearly feasible."""
_SHORTEST_LEG = 0.01
"""From one gate to the next [s]. It keeps every step's duration positive."""
_RATES = (9, 10)
"""The places of the roll rate and the pitch rate in the state."""
_PAPER_MODEL = Model()
"""The default, since published minimum times are for the paper's drone."""


@dataclass(frozen=True)
class Bound:
    """The fastest lap, at `INTERVALS` even steps between gates."""

    times: Array
    """Shape (n + 1,)."""
    states: Array
    """Position, velocity, roll and pitch, then the lagging states of the model if it has any."""
    commands: Array
    """(thrust, roll, pitch), shape (n, 3)."""
    gate_times: Array

    @property
    def time(self) -> float:
        """The minimum lap time [s]."""
        return float(self.gate_times[-1])


def minimum_time(
    track: Track, drone: Drone, model: Model = _PAPER_MODEL, start: Start = Start.HOVER
) -> Bound:
    """Return the fastest lap of a drone that is exactly `model`. Answers are kept on disk."""
    if (bound := known_minimum(track, drone, model, start)) is not None:
        return bound
    if (hover := dynamics.hover_command(drone, model)[0]) >= drone.thrust_max:
        raise InputError(f"the drone cannot lift itself: it needs {hover:.3f} N of thrust_max")
    course = build_course(track, drone.radius, start is Start.FLYING)
    step = _step_function(drone, model)
    bound = _along_centreline(course, drone, model, start)
    for intervals, barrier in ((_COARSE_INTERVALS, _COLD_BARRIER), (INTERVALS, _WARM_BARRIER)):
        bound = _optimise(course, drone, step, _resampled(bound, intervals), barrier, start)
    with contextlib.suppress(OSError):
        file = _cache_file(track, drone, model, start)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, json.dumps({key: row.tolist() for key, row in vars(bound).items()}))
    return bound


def known_minimum(
    track: Track, drone: Drone, model: Model = _PAPER_MODEL, start: Start = Start.HOVER
) -> Bound | None:
    """Return the answer of an earlier `minimum_time`, if there was one. It takes milliseconds."""
    try:
        stored = json.loads(_cache_file(track, drone, model, start).read_text(encoding="utf-8"))
        return Bound(**{key: np.array(rows, dtype=float) for key, rows in stored.items()})
    except (OSError, ValueError, TypeError, AttributeError):
        return None


def _cache_file(track: Track, drone: Drone, model: Model, start: Start) -> Path:
    sources = [Path(file).read_bytes() for file in (__file__, dynamics.__file__)]
    problem = track_data(track), drone, model, start, sources
    key = hashlib.sha256(repr(problem).encode()).hexdigest()
    return cache_folder() / "bounds" / f"{key[:24]}.json"


def _moving_states(model: Model) -> list[int]:
    """The heading is held, and a state without a lag has no memory."""
    moving = list(range(YAW))
    if model.rate_lag > 0:
        moving.extend(_RATES)
    if model.thrust_lag > 0:
        moving.append(THRUST)
    return moving


def _step_function(drone: Drone, model: Model) -> casadi.Function:
    moving = _moving_states(model)
    state, command, duration = (casadi.SX.sym("input", size) for size in (len(moving), 3, 1))
    whole = casadi.SX.zeros(STATE_SIZE)
    whole[moving] = state
    after = dynamics.step(whole, command, casadi.SX(dynamics.constants(drone, model)), duration)
    return casadi.Function("step", [state, command, duration], [casadi.cse(after[moving])])


def _along_centreline(course: Course, drone: Drone, model: Model, start: Start) -> Bound:
    """Return a first guess, at an even speed."""
    line = course.finish if start is Start.FLYING else 0.0
    ends = course.gate_lengths[course.gate_lengths > line][: len(course.track.gates)] - line
    lengths = _subdivided(ends, INTERVALS)
    states = np.tile(dynamics.hover_state(drone, course.start), (len(lengths), 1))
    moving = slice(0 if start is Start.FLYING else 1, None)
    states[moving, POSITION] = course.centreline.point(line + lengths[moving])
    states[moving, VELOCITY] = _GUESSED_SPEED * course.centreline.tangent(line + lengths[moving])
    if start is Start.FLOOR:
        states[0, POSITION] = *course.pad[:2], min(course.track.start[2], drone.radius)
    commands = np.tile(dynamics.hover_command(drone, model), (len(lengths) - 1, 1))
    return Bound(
        lengths / _GUESSED_SPEED,
        states[:, _moving_states(model)],
        commands,
        ends / _GUESSED_SPEED,
    )


def _subdivided(ends: Array, intervals: int) -> Array:
    places = np.arange(len(ends) * intervals + 1) / intervals
    return np.interp(places, np.arange(len(ends) + 1), np.append(0.0, ends))


def _resampled(lap: Bound, intervals: int) -> Bound:
    times = _subdivided(lap.gate_times, intervals)
    states = np.column_stack([np.interp(times, lap.times, column) for column in lap.states.T])
    held = lap.times.searchsorted((times[:-1] + times[1:]) / 2) - 1
    return Bound(times, states, lap.commands[held], lap.gate_times)


def _optimise(
    course: Course, drone: Drone, step: casadi.Function, guess: Bound, barrier: float, start: Start
) -> Bound:
    gates, count = course.track.gates, len(guess.commands)
    intervals = count // len(gates)
    problem = casadi.Opti()
    states = problem.variable(guess.states.shape[1], count + 1)
    shares, legs = problem.variable(3, count), problem.variable(1, len(gates))
    scale = np.array([drone.mass * GRAVITY, 1.0, 1.0])
    durations = casadi.kron(legs, casadi.DM.ones(1, intervals)) / intervals
    after = step.map(count)(states[:, :-1], casadi.diag(scale) @ shares, durations)
    problem.subject_to(states[:, 1:] == after)
    first = states[:, -1] if start is Start.FLYING else guess.states[0]
    problem.subject_to(states[:, 0] == first)
    lowest = np.full((1, count), drone.radius)
    if start is Start.FLOOR:
        lowest[0, :intervals] = 0.0
    problem.subject_to(states[HEIGHT, 1:] >= lowest)
    problem.subject_to(legs >= _SHORTEST_LEG)
    for axis, (low, high) in enumerate(zip(*dynamics.command_limits(drone), strict=True)):
        problem.subject_to(problem.bounded(low / scale[axis], shares[axis, :], high / scale[axis]))
    for number, gate in enumerate(gates, 1):
        state = states[:, number * intervals]
        local = gate.rotation.T @ (state[POSITION] - gate.position)
        problem.subject_to(local[0] == 0)
        problem.subject_to(casadi.dot(state[VELOCITY], gate.direction) >= 0)
        problem.subject_to(_outside(gate, drone.radius, local[1:]) <= 0)
    problem.minimize(casadi.sum2(legs))
    problem.set_initial(states, guess.states.T)
    problem.set_initial(shares, (guess.commands / scale).T)
    problem.set_initial(legs, np.diff(guess.gate_times, prepend=0.0))
    options = {"print_level": 0, "sb": "yes", "mu_init": barrier}
    options |= {"tol": _TOLERANCE, "max_iter": _MOST_ITERATIONS}
    problem.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, options)
    try:
        solution = problem.solve()
    except RuntimeError:
        status = problem.stats()["return_status"]
        raise RacingError(f"IPOPT found no fastest lap for this drone ({status})") from None
    gate_times = np.cumsum(solution.value(legs))
    commands = solution.value(shares).T * scale
    return Bound(_subdivided(gate_times, intervals), solution.value(states).T, commands, gate_times)


def _outside(gate: Gate, radius: float, place: casadi.MX) -> casadi.MX:
    """Return terms that are at most zero where a sphere at (left, up) fits through the gate."""
    if isinstance(gate.opening, Circle):
        return casadi.sumsqr(place / (gate.opening.inner_radius - radius)) - 1
    corners = gate.outline()
    edges = np.roll(corners, -1, axis=0) - corners
    outward = np.column_stack([edges[:, 1], -edges[:, 0]])
    normals = outward / np.linalg.norm(outward, axis=1, keepdims=True)
    return normals @ place - (normals * corners).sum(axis=1) + radius
