"""The learning model predictive controller: one solve a step, around the last plan."""

import math

import numpy as np

from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.solid_walls import SolidWalls
from lmpc_racing_ros.control.tumble import PLANNED, TumbleCheck
from lmpc_racing_ros.control.walls import (
    FARTHEST_WALL,
    FIRST_SOLVES,
    MOST_MARGIN,
    SHARES,
    RoundWalls,
    Walls,
)
from lmpc_racing_ros.course.arc_length import ArcLengthTracker, nearest_length
from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.course.course import Course, SharedCourse
from lmpc_racing_ros.lmpc import additions
from lmpc_racing_ros.lmpc.cost import Sections, effort_row
from lmpc_racing_ros.lmpc.problem import (
    LAST_TILT,
    LENGTH,
    WEIGHTS,
    lmpc_problem,
    stage_layout,
    terminal_layout,
)
from lmpc_racing_ros.lmpc.safe_set import LocalSafeSet, SafeSet
from lmpc_racing_ros.lmpc.sight import speed_limits
from lmpc_racing_ros.lmpc.stall_relaxation import StallRelaxation
from lmpc_racing_ros.lmpc.users_cost import check_users_cost
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import (
    POSITION,
    STATE_SIZE,
    TILT,
    VELOCITY,
    YAW,
    Array,
    Plan,
    Solve,
)
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_TERMINAL_SHARES = np.array([1, 1, 1, 0.05, 0.05, 0.05, 0.02, 0.02])
"""Weights on position, velocity and tilt, as shares of the terminal weight."""
_MOVED_SOLVES = 2
"""A step in which an object has moved solves this often, since the last plan may lead into it."""


class Lmpc:
    """Plans N steps that end in the convex hull of nearby states from earlier laps."""

    def __init__(self, course: SharedCourse, settings: Settings) -> None:
        """Load the solver, compiling it on first use. Raises `InputError` for a bad `lmpc.cost`."""
        check_users_cost(course.current, settings)
        lmpc = self._lmpc = settings.lmpc
        self._course, self._settings, self._drone = course, settings, settings.drone
        self.period, self._step = 1 / lmpc.rate, 1 / lmpc.discretisation_rate
        self.solver = Solver(lmpc_problem(lmpc, math.isfinite(settings.race.speed_cap)))
        # The paper's fixed model knows of no disturbance.
        self.uses_disturbance = settings.learning.model
        # Nor does the paper hold anything back for the firmware, or for poses that go missing.
        self._cautious = settings.learning.caution
        self._safe_set = SafeSet(settings)
        self._loaded_on: Course | None = None
        self._room = FARTHEST_WALL if lmpc.corridor == "off" else 0.0
        if lmpc.corridor == "free":
            self._walls: Walls = SolidWalls(course, lmpc.horizon, self._step)
        else:
            radii = (lmpc.gate_radius, lmpc.widest_radius, self._room)
            self._walls = RoundWalls(course, lmpc.horizon, self._step, radii)
        self._nodes = self._step * np.arange(lmpc.horizon + 1)
        self._intervals = np.diff(self._nodes[:-1, None], axis=0, prepend=-self.period)
        checks = (self._nodes[:-1, None] + self._step * np.array(SHARES)).ravel()
        self._margin_shares = additions.margin_shares(checks)
        self._stage = stage_layout(lmpc).views(self.solver.parameters[:-1])
        self._terminal = terminal_layout(lmpc).views(self.solver.parameters[-1])
        self._stages = np.arange(lmpc.horizon + 1.0)[:, None]
        self._extrapolated = np.zeros(self.solver.problem.state_size)
        self._extrapolated[POSITION] = self._extrapolated[LENGTH] = 1
        self._stage["duration"][:] = self._step
        self._stage["speed_cap"][:] = settings.race.speed_max
        self.solver.weigh_violations(lmpc.corridor_weight)

    def reset(self, setup: LapSetup) -> None:
        """Get ready for a lap. Its safe set holds at least one clean lap."""
        self.solver.reset()
        self._stall, self._dropouts = StallRelaxation(), additions.DropoutMargin()
        self.update(setup)
        self._last: tuple[float, Array, Array] | None = None

    def update(self, setup: LapSetup) -> None:
        """Change to another setup in flight, and go on from the last plan."""
        margins, drone = setup.margins, self._drone
        hover = dynamics.hover_command(drone, setup.model).clip(*dynamics.command_limits(drone))
        cap = self._settings.race.speed_cap
        laps = tuple(additions.capped(lap, cap, hover) for lap in setup.safe_set)
        if margins.pace < 1:
            # Told to reach a fast lap's states later than it did, a plan would wait, then rush.
            laps = tuple(lap.slowed(margins.pace) for lap in laps)
        self._laps, self._loaded_on = laps, None
        self._margin, self._reach = margins.margin, max(margins.pace, 1.0) * float(self._nodes[-1])
        self.set_model(setup.model)
        lmpc, scale = self._lmpc, additions.speed_scale(laps[0]) if self._cautious else 1.0
        self._stage["damping"][:] = np.sqrt(2 * self._step * lmpc.damping / scale)
        self._terminal["weights"][:] = np.sqrt(2 * lmpc.terminal_weight * _TERMINAL_SHARES) / scale
        self._walls.firmness = scale**-2
        self._stage["smoothness_weights"][:] = additions.smoothness_weights(
            self._settings, margins, self._intervals
        )
        limits = additions.limits_with_headroom(drone, hover, margins.headroom, self._nodes[:-1])
        self.solver.limit_controls(*limits)
        self._thrust_range = limits[0][:, 0], hover[0]
        self.solver.limit_steps(np.minimum(margins.slew * self._intervals, 2 * drone.tilt_max))

    def set_model(self, model: Model) -> None:
        """Plan with another model from the next step on."""
        self._model, self._constants = model, dynamics.constants(self._drone, model)
        self._stage["constants"][:] = self._constants
        self._stage["effort"][:] = effort_row(self._drone, model, self._lmpc)
        self._tumble = TumbleCheck(PLANNED, self._drone, model)

    def step(self, now: Situation) -> Output:
        """The paper's figure 2: find the arc length, the terminal state and its neighbours; solve.

        The command starts to act at `now.time`.
        """
        solver, time, state, length = self.solver, now.time, now.state, self._arc_length(now)
        acceleration = self._constants[dynamics.ACCELERATION] + now.disturbance
        self._stage["constants"][:, dynamics.ACCELERATION] = acceleration
        first = self._last is None
        if first:
            self._began, self._last_tilt = time, now.last_command[1:]
        course, solves = self._course.current, FIRST_SOLVES if first else 1
        if self._last is not None and self._last[1][0, LENGTH] > length + course.loop / 2:
            # The drone has crossed the line, and its arc length has gone back by a lap.
            self._last[1][:, LENGTH] -= course.loop
        if self._loaded_on is not course:
            if self._loaded_on is not None:
                solves = max(solves, _MOVED_SOLVES)
            self._loaded_on = course
            self._safe_set.load(self._laps, self._model, course, self._margin)
            self._safe_set.turn_to(state[YAW])
        margin = self._kept_margin(now)
        seconds = 0.0
        # The first guess is the best lap's start, which may be far slower than the answer.
        for _ in range(solves):
            self._guess(time, length)
            solver.states[0, :STATE_SIZE], solver.states[0, LENGTH] = state, length
            solver.states[:, YAW] = state[YAW]
            solver.states[0, LAST_TILT] = self._last_tilt
            solver.states[1:, LAST_TILT] = solver.controls[:, 1:]
            self._linearise(margin)
            local = self._neighbours(time - self._began)
            if self._cautious:
                guess = (self._nodes[:-1], solver.states[:-1])
                least = self._tumble.least_thrusts(now.light_for, *guess, now.disturbance)
                solver.limit_below(0, least.clip(*self._thrust_range))
            guessed = solver.states.copy()
            solve = solver.solve()
            seconds += solve.seconds
            if not solve.usable:
                return Output(None, solve)
            states, commands = solver.states.copy(), solver.controls.copy()
            if self._lmpc.arc_length == "projected":
                states[:, LENGTH] = _lengths_after(guessed, states, course.centreline)
            self._last = (time, states, commands)
        self._last_tilt = commands[0, 1:]
        safe = local.states[:, POSITION]
        plan = Plan(
            time + self._nodes,
            states[:, :STATE_SIZE],
            commands,
            safe[: local.flown],
            safe[local.flown :],
        )
        return Output(commands[0], Solve(solve.status, seconds), plan)

    def _arc_length(self, now: Situation) -> float:
        if self._lmpc.arc_length_search == "newton":
            return now.arc_length
        line, position = self._course.current.centreline, now.state[POSITION]
        bounds = ArcLengthTracker(line, now.arc_length).bracket(position)
        return nearest_length(line, position, bounds)

    def _kept_margin(self, now: Situation) -> float:
        time, length, wanted = now.time, now.arc_length, self._margin
        if self._cautious:
            wanted += self._dropouts.room(time, now.pose_age)
        end = self._last[1][-1, LENGTH] if self._last else length
        # Beyond the last gate, waiting is what is wanted.
        waiting_is_wrong = end < self._course.current.gate_lengths[-1] + self._drone.radius
        return self._stall.margin(wanted, time, length, end, waiting_is_wrong)

    def _guess(self, time: float, length: float) -> None:
        """Start from the last good plan, moved on in time.

        Only position and arc length are extrapolated beyond that plan's end.
        """
        solver = self.solver
        if self._last is None:
            best = self._laps[0]
            rows = (self._nodes / best.step).round().astype(int) + best.lengths.searchsorted(length)
            rows = np.minimum(rows, len(best.states) - 1)
            solver.states[:, :STATE_SIZE] = best.states[rows]
            solver.states[:, LENGTH] = best.lengths[rows]
            solver.states[:, WEIGHTS] = 1 / self._lmpc.hull_size
            solver.controls[:] = best.commands[rows[:-1]]
            return
        planned, states, commands = self._last
        place = (time - planned) / self._step
        passed = min(int(place), len(commands) - 1)
        left, change = len(commands) - passed, states[1:] - states[:-1]
        solver.states[:left] = states[passed:-1] + (place - passed) * change[passed:]
        overrun = (self._stages[: passed + 1] + (place - passed)) * self._extrapolated
        solver.states[left:] = states[-1] + overrun * change[-1]
        solver.controls[:left], solver.controls[left:] = commands[passed:], commands[-1]
        if self._lmpc.arc_length == "state":
            # The state s is only propagated, so the measured s corrects all of it.
            solver.states[:, LENGTH] += length - solver.states[0, LENGTH]

    def _linearise(self, margin: float) -> None:
        """Set the centreline and the walls that lie beside the guess, `margin` [m] further in."""
        states, stage, course = self.solver.states, self._stage, self._course.current
        sections, lengths = course.table(Sections, self._lmpc), states[:, LENGTH]
        if self._lmpc.corridor_reads_state:
            walls = sections.at(lengths[:-1, None] + np.outer(np.diff(lengths), SHARES))
            stage["room"][:] = self._room - min(margin, MOST_MARGIN * self._lmpc.gate_radius)
        else:
            self._walls.keep(margin, self._margin_shares)
            walls, projected = self._walls.near(states, lengths)
            if self._lmpc.arc_length == "projected":
                lengths[1:] = projected
        stage["walls"][:] = walls.reshape(len(walls), -1)
        positions = states[:-1, POSITION]
        stage["section"][:] = sections.near(lengths[:-1], positions)
        stage["guessed_tilt"][:] = states[:-1, TILT]
        stage["guessed_velocity"][:] = states[1:, VELOCITY]
        limits = speed_limits(course, self._drone, self._model, positions, lengths[:-1])
        stage["speed_limit"][:, 0] = limits
        if self._lmpc.finish_reward:
            additions.reward_finish(stage["finish"], lengths, course, self._settings)

    def _neighbours(self, elapsed: float) -> LocalSafeSet:
        """Set the local safe set, `elapsed` seconds into the lap."""
        farthest = self._safe_set.reach(self.solver.states.item(0, LENGTH), elapsed, self._reach)
        local = self._safe_set.near(self._terminal_state(), farthest)
        self._terminal["states"][:], self._terminal["costs"][:] = local.states.ravel(), local.costs
        return local

    def _terminal_state(self) -> Array:
        """Section IV-C: predict where the plan will end, by one more step of the last plan."""
        if self._lmpc.terminal_state == "guess" or self._last is None:
            return np.asarray(self.solver.states[-1])
        (_, states, commands), stage = self._last, self.solver.problem.stage
        parameters = self.solver.parameters[-2].copy()
        section = self._course.current.table(Sections, self._lmpc).at(states[-1, LENGTH])
        stage_layout(self._lmpc).views(parameters)["section"][:] = section
        after = stage(states[-1], commands[-1], parameters[: stage.size1_in(2)])[0]
        return np.asarray(after.full().ravel())


def _lengths_after(guess: Array, plan: Array, centreline: Centreline) -> Array:
    """Return a plan's arc lengths, from those of the guess that it was solved around.

    The problem's own s' = v . T falls a metre behind on the inside of a hairpin. Neighbours that
    were drawn from there would hold the drone back.
    """
    lengths = guess[:, LENGTH]
    tangents = centreline.tangents.take((lengths / centreline.spacing).astype(int), 0, mode="clip")
    return np.asarray(lengths + ((plan - guess)[:, POSITION] * tangents).sum(axis=1))
