"""A track's minimum lap time: the fastest route that is found, made exact by IPOPT.

The drone crosses each gate's plane in order and in direction. It starts at rest, or for a flying
lap in the state in which it ends. Its sphere touches no frame, stand or pole, and stays above the
floor and inside the bounds. The answer is a local optimum on the best route that was tried.
"""

import contextlib
import hashlib
import itertools
import json
from dataclasses import fields
from pathlib import Path

import casadi
import numpy as np

from lmpc_racing_ros.course import build_course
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
    TILT_RATE,
    VELOCITY,
    YAW,
    Array,
)
from lmpc_racing_ros.planning.boxes import RADIUS, beyond_faces, box_gaps, boxes_of
from lmpc_racing_ros.planning.lap import PlannedLap, between
from lmpc_racing_ros.planning.optimiser import Optimiser, Reserves
from lmpc_racing_ros.planning.routes import fastest_lap
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.track import Gate, Track, track_data
from lmpc_racing_ros.track.opening import Circle

Bound = PlannedLap
"""The fastest lap, at even steps between gates. A state without a lag is left at zero."""

_STEP = 0.025
"""A step lasts about this long [s], under a control period."""
_LEAST_STEPS = 10
"""From one gate to the next, however near they are."""
_CHECKS = 4
"""Solids are checked so often in a step, which is every 3 cm at racing speed."""
_SAG = 0.0005
"""Room for what the path bulges between two checks [m]."""
_STEP_SAG = 0.002
"""The same between two steps, at which the floor and the bounds are checked [m]."""
_NEAR = 0.1
"""A check counts for the boxes that are this near [m] to the drone, there or on an earlier try."""
_MOST_TRIES = 6
"""A lap that has moved into a box that did not count is solved again, so many times in all."""
_BARRIER = 1e-4
"""IPOPT's first barrier parameter. It is small, so that the search stays on its route."""
_TOLERANCE = 1e-5
"""Far finer than the milliseconds that are printed."""
_MOST_ITERATIONS = 1000
"""An end to a search that is lost."""
_SHORTEST_LEG = 0.01
"""From one gate to the next [s]. It keeps every step's duration positive."""
_PAPER_MODEL = Model()
"""The default, since published minimum times are for the paper's drone."""


def minimum_time(
    track: Track,
    drone: Drone,
    model: Model = _PAPER_MODEL,
    start: Start = Start.HOVER,
    speed_max: float = 0.0,
    *,
    solids: bool = True,
) -> Bound:
    """Return the fastest lap of a drone that is exactly `model`. Answers are kept on disk.

    `speed_max` caps the speed [m/s] unless it is zero. Without `solids`, only the openings and the
    floor count, and the answer is a lap that may not be flyable.
    """
    if known := known_minimum(track, drone, model, start, speed_max, solids=solids):
        return known
    if (hover := dynamics.hover_command(drone, model)[0]) >= drone.thrust_max:
        raise InputError(f"the drone cannot lift itself: it needs {hover:.3f} N of thrust_max")
    lap = _on_best_route(Optimiser(track, drone, model, Reserves(speed_max=speed_max)), start)
    steps = np.maximum(np.diff(lap.gate_times, prepend=0) / _STEP, _LEAST_STEPS).astype(int)
    lap = lap.part(0.0, lap.gate_times, steps)
    boxes = np.vstack([boxes_of(body) for body in track.solids.bodies])[: None if solids else 0]
    counted = _gaps(lap, boxes, drone) < _NEAR
    for _ in range(_MOST_TRIES):
        problem = _Problem(lap, drone, model, start, speed_max)
        problem.pass_through(track.gates)
        problem.keep_inside(track.bounds if solids else None)
        problem.keep_from(boxes, counted)
        lap = problem.solve()
        gaps = _gaps(lap, boxes, drone)
        if not (gaps[~counted] < _NEAR / 10).any():
            break
        counted |= gaps < _NEAR
    else:
        raise RacingError("IPOPT found no fastest lap for this drone that is clear of every solid")
    with contextlib.suppress(OSError):
        file = _cache_file(track, drone, model, start, float(speed_max), solids)
        file.parent.mkdir(parents=True, exist_ok=True)
        stored = {field.name: getattr(lap, field.name).tolist() for field in fields(lap)}
        write_atomically(file, json.dumps(stored))
    return lap


def known_minimum(
    track: Track,
    drone: Drone,
    model: Model = _PAPER_MODEL,
    start: Start = Start.HOVER,
    speed_max: float = 0.0,
    *,
    solids: bool = True,
) -> Bound | None:
    """Return the answer of an earlier `minimum_time`, if there was one. It takes milliseconds."""
    try:
        file = _cache_file(track, drone, model, start, float(speed_max), solids)
        stored = json.loads(file.read_text(encoding="utf-8"))
        return Bound(**{key: np.array(rows, dtype=float) for key, rows in stored.items()})
    except (OSError, ValueError, TypeError, AttributeError):
        return None


def _cache_file(track: Track, *question: object) -> Path:
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(dynamics.__file__)]
    problem = track_data(track), question, [file.read_bytes() for file in files]
    key = hashlib.sha256(repr(problem).encode()).hexdigest()
    return cache_folder() / "bounds" / f"{key[:24]}.json"


def _on_best_route(optimiser: Optimiser, start: Start) -> PlannedLap:
    """Return a lap that is nearly the fastest. The centreline is one of the routes it tries."""
    track, drone = optimiser.track, optimiser.drone
    course = build_course(track, drone.radius, start is Start.FLYING)
    line = course.finish if start is Start.FLYING else 0.0
    ends = [line, *course.gate_lengths[course.gate_lengths > line][: len(track.gates)]]
    legs = [course.centreline.point(np.linspace(*span)) for span in itertools.pairwise(ends)]
    first = dynamics.hover_state(drone, course.start)
    if start is Start.FLOOR:
        first[POSITION] = legs[0][0] = *course.pad[:2], min(track.start[HEIGHT], drone.radius)
    return fastest_lap(optimiser, None if start is Start.FLYING else first, legs)


def _gaps(lap: PlannedLap, boxes: Array, drone: Drone) -> Array:
    """Return the gap [m] between the drone and each box at each check, shape (checks, boxes)."""
    return box_gaps(boxes, lap.positions(_CHECKS)) - drone.radius


class _Problem:
    """The least-time problem by direct multiple shooting, on the steps of a guess."""

    def __init__(
        self, guess: PlannedLap, drone: Drone, model: Model, start: Start, speed_max: float
    ) -> None:
        """State the dynamics and the drone's limits."""
        self._guess, self._radius, self._start = guess, drone.radius, start
        self._moving = moving = _moving_states(model)
        count, steps = len(guess.commands), np.diff(guess.crossings, prepend=0)
        problem = self._problem = casadi.Opti()
        states = self._states = problem.variable(len(moving), count + 1)
        shares, self._legs = problem.variable(3, count), problem.variable(1, len(steps))
        scale = np.array([drone.mass * GRAVITY, 1.0, 1.0])
        self._commands = casadi.diag(scale) @ shares
        self._durations = (self._legs / steps[None])[
            :, np.arange(len(steps)).repeat(steps).tolist()
        ]
        step = _step_function(drone, model).map(count)
        problem.subject_to(states[:, 1:] == step(states[:, :-1], self._commands, self._durations))
        first = states[:, -1] if start is Start.FLYING else guess.states[0, moving]
        problem.subject_to(states[:, 0] == first)
        problem.subject_to(self._legs >= _SHORTEST_LEG)
        for axis, limits in enumerate(
            np.transpose(dynamics.command_limits(drone)) / scale[:, None]
        ):
            problem.subject_to(problem.bounded(limits[0], shares[axis, :], limits[1]))
        if speed_max:
            problem.subject_to(casadi.sum1(states[VELOCITY, 1:] ** 2) <= speed_max**2)
        problem.minimize(casadi.sum2(self._legs))
        problem.set_initial(states, guess.states[:, moving].T)
        problem.set_initial(shares, (guess.commands / scale).T)
        problem.set_initial(self._legs, np.diff(guess.gate_times, prepend=0.0))

    def pass_through(self, gates: tuple[Gate, ...]) -> None:
        """End each leg in its gate's opening, going forwards."""
        for gate, index in zip(gates, self._guess.crossings.tolist(), strict=True):
            state = self._states[:, index]
            local = gate.rotation.T @ (state[POSITION] - gate.position)
            forwards = casadi.dot(state[VELOCITY], gate.direction)
            self._problem.subject_to(local[0] == 0)
            self._problem.subject_to(forwards >= Reserves.crossing_speed)
            self._problem.subject_to(_outside(gate, self._radius, local[1:]) <= 0)

    def keep_inside(self, bounds: Array | None) -> None:
        """Stay above the floor, and inside the bounds if there are any."""
        room = np.outer([-np.inf, np.inf], np.ones(3)) if bounds is None else bounds
        count, radius = len(self._guess.commands), self._radius + _STEP_SAG
        low, high = (np.tile(corner[:, None], count) for corner in (room[0], room[1] - radius))
        low[HEIGHT] = np.maximum(low[HEIGHT], 0)
        low += radius
        if self._start is Start.FLOOR:
            low[HEIGHT, : self._guess.crossings[0]] = 0.0
        positions = casadi.vec(self._states[POSITION, 1:])
        self._problem.subject_to(self._problem.bounded(low.T.ravel(), positions, high.T.ravel()))

    def keep_from(self, boxes: Array, counted: np.ndarray) -> None:
        """Keep the drone from the boxes that count at each check."""
        checks, indices = np.nonzero(counted)
        if len(checks):
            steps, shares = (checks // _CHECKS).tolist(), ((checks % _CHECKS + 1) / _CHECKS)[None]
            motion = self._states[: VELOCITY.stop, :]
            ends = motion[:, steps], motion[:, [step + 1 for step in steps]]
            clear = _clearance(self._radius).map(len(checks))
            self._problem.subject_to(
                clear(*ends, self._durations[:, steps], shares, boxes[indices].T) >= 0
            )

    def solve(self) -> PlannedLap:
        """Return the optimum."""
        problem, guess = self._problem, self._guess
        options = {"print_level": 0, "sb": "yes", "mu_init": _BARRIER}
        options |= {"tol": _TOLERANCE, "max_iter": _MOST_ITERATIONS}
        problem.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, options)
        try:
            solution = problem.solve()
        except RuntimeError:
            status = problem.stats()["return_status"]
            raise RacingError(f"IPOPT found no fastest lap for this drone ({status})") from None
        times = np.append(0, np.cumsum(solution.value(self._durations)))
        states, commands = np.zeros_like(guess.states), solution.value(self._commands).T
        states[:, self._moving] = solution.value(self._states).T
        return PlannedLap(times, states, commands, times[guess.crossings])


def _moving_states(model: Model) -> list[int]:
    """The heading is held, and a state without a lag has no memory."""
    moving = list(range(YAW))
    if model.rate_lag > 0:
        moving.extend(range(STATE_SIZE)[TILT_RATE])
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


def _clearance(radius: float) -> casadi.Function:
    """Return (a step's two ends, its duration, a share of it, a box) -> a gap, about in metres.

    If both ends of a chord of length c are sqrt(r^2 + c^2 / 4) from a convex body, then all of it
    is r from that body. So nothing is touched between two checks.
    """
    first, last = (casadi.SX.sym("end", VELOCITY.stop) for _ in range(2))
    duration, share, box = (casadi.SX.sym("input", size) for size in (1, 1, RADIUS + 1))
    point = between(first[POSITION], first[VELOCITY], last[POSITION], duration, share)
    chord = casadi.sumsqr(last[POSITION] - first[POSITION]) / _CHECKS**2
    least = box[RADIUS] + radius + _SAG
    square = casadi.sumsqr(casadi.fmax(beyond_faces(box, point), 0))
    gap = (square - least**2 - chord / 4) / (2 * least)
    return casadi.Function("clearance", [first, last, duration, share, box], [gap])


def _outside(gate: Gate, radius: float, place: casadi.MX) -> casadi.MX:
    """Return terms that are at most zero where a sphere at (left, up) fits through the gate."""
    if isinstance(gate.opening, Circle):
        return casadi.sumsqr(place / (gate.opening.inner_radius - radius)) - 1
    corners = gate.outline()
    edges = np.roll(corners, -1, axis=0) - corners
    outward = np.column_stack([edges[:, 1], -edges[:, 0]])
    normals = outward / np.linalg.norm(outward, axis=1, keepdims=True)
    return normals @ place - (normals * corners).sum(axis=1) + radius
