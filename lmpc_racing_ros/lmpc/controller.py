"""The learning model predictive controller: one solve a step, around the last plan."""

import numpy as np

from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.solid_walls import SolidWalls
from lmpc_racing_ros.control.tumble import PLANNED, TumbleCheck
from lmpc_racing_ros.control.walls import SHARES, RoundWalls, Walls
from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.course.course import Course, SharedCourse
from lmpc_racing_ros.lmpc.cost import RUN_OUT_WEIGHT, Cost
from lmpc_racing_ros.lmpc.dropout_margin import DropoutMargin
from lmpc_racing_ros.lmpc.problem import (
    LAST_TILT,
    LENGTH,
    STAGE,
    WEIGHTS,
    lmpc_problem,
    terminal_layout,
)
from lmpc_racing_ros.lmpc.safe_set import LocalSafeSet, SafeSet
from lmpc_racing_ros.lmpc.sight import speed_limits
from lmpc_racing_ros.lmpc.stall_relaxation import StallRelaxation
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import (
    POSITION,
    STATE_SIZE,
    TILT,
    YAW,
    Array,
    Plan,
    Solve,
)
from lmpc_racing_ros.records.setup import LapSetup, Margins
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_TERMINAL_SHARES = np.array([1, 1, 1, 0.05, 0.05, 0.05, 0.02, 0.02])
"""Weights on position, velocity and tilt, as shares of the terminal weight."""
_FIRST_SOLVES = 3
"""A lap's first step solves this often, because it has no earlier plan to start from."""
_MOVED_SOLVES = 2
"""And so often the step in which an object has moved, since the last plan may lead into it."""
_NO_WALLS = 1.5
"""Walls this much further out [m] are beyond where a lap is given up."""
_FIRST_MARGIN_SHARE, _MARGIN_TIME = 0.6, 0.25
"""The margin grows along a plan from this share, over this time [s]. A millimetre too close to a
wall that is just ahead could only be corrected by violent commands."""
_HEADROOM_TIME, _HEADROOM_SHARES = 0.2, np.array([1.0, 0.3, 0.3])
"""The headroom grows along a plan by its whole size in this time [s], from half. Of these shares
for (thrust, roll, pitch), tilt has less: its limit is ours, while the motors' is real."""


class Lmpc:
    """Plans N steps that end in the convex hull of nearby states from earlier laps."""

    def __init__(self, course: SharedCourse, settings: Settings) -> None:
        """Load the solver, compiling it on first use, and tabulate the course."""
        lmpc = self._settings = settings.lmpc
        self.period = 1 / lmpc.rate
        self.solver = Solver(lmpc_problem(lmpc))
        self._course, self._drone = course, settings.drone
        # The paper's fixed model knows of no disturbance.
        self.uses_disturbance = settings.learning.model
        # Nor does the paper hold anything back for the firmware, or for poses that go missing.
        self._cautious = settings.learning.caution
        self._safe_set = SafeSet(lmpc)
        self._loaded_on: Course | None = None
        self._step = 1 / lmpc.discretisation_rate
        if lmpc.corridor == "free":
            self._walls: Walls = SolidWalls(course, lmpc.horizon, self._step)
        else:
            extra = _NO_WALLS if lmpc.corridor == "off" else 0.0
            radii = (lmpc.gate_radius, lmpc.widest_radius, extra)
            self._walls = RoundWalls(course, lmpc.horizon, self._step, radii)
        self._nodes = self._step * np.arange(lmpc.horizon + 1)
        self._intervals = np.diff(self._nodes[:-1, None], axis=0, prepend=-self.period)
        checks = (self._nodes[:-1, None] + self._step * np.array(SHARES)).ravel()
        self._margin_shares = np.interp(checks, [0.0, _MARGIN_TIME], [_FIRST_MARGIN_SHARE, 1.0])
        self._stage = STAGE.views(self.solver.parameters[:-1])
        self._terminal = terminal_layout(lmpc.neighbours).views(self.solver.parameters[-1])
        self._stages = np.arange(lmpc.horizon + 1.0)[:, None]
        self._extrapolated = np.zeros(self.solver.problem.state_size)
        self._extrapolated[POSITION] = self._extrapolated[LENGTH] = 1

    @property
    def _cost(self) -> Cost:
        return self._course.current.table(Cost, self._drone, self._settings)

    def reset(self, setup: LapSetup) -> None:
        """Get ready for a lap. Its safe set holds at least one clean lap."""
        self.solver.reset()
        self._patience, self._blindness = StallRelaxation(), DropoutMargin()
        self.update(setup)
        self._last: tuple[float, Array, Array] | None = None

    def update(self, setup: LapSetup) -> None:
        """Change to another setup in flight, and go on from the last plan."""
        model, margins, safe_set = setup.model, setup.margins, setup.safe_set
        settings, stage = self._settings, self._stage
        if margins.pace < 1:
            # Told to reach a fast lap's states later than it did, a plan would wait, then rush.
            safe_set = tuple(lap.slowed(margins.pace) for lap in safe_set)
        self._laps, self._loaded_on = safe_set, None
        self._best, self._reach = safe_set[0], max(margins.pace, 1.0) * float(self._nodes[-1])
        self.set_model(model)
        hover = dynamics.hover_command(self._drone, model)
        stage["duration"][:] = self._step
        stage["damping"][:] = np.sqrt(2 * self._step * settings.damping)
        stage["input_weights"][:] = np.sqrt(2 * self._step * self._cost.input_weights)
        smoothness = self._cost.smoothness_weights(margins)
        stage["smoothness_weights"][:, 0] = np.sqrt(2 * self._step * smoothness[0])
        stage["smoothness_weights"][:, 1:] = np.sqrt(2 * smoothness[1:] / self._intervals)
        self.solver.weigh_violations(settings.corridor_weight)
        self._terminal["weights"][:] = np.sqrt(2 * settings.terminal_weight * _TERMINAL_SHARES)
        self._margin = margins.margin
        self._limit(hover, margins)

    def set_model(self, model: Model) -> None:
        """Plan with another model from the next step on."""
        self._model, self._constants = model, dynamics.constants(self._drone, model)
        self._stage["constants"][:] = self._constants
        self._stage["hover"][:] = dynamics.hover_command(self._drone, model)
        self._tumble = TumbleCheck(PLANNED, self._drone, model)

    def _limit(self, hover: Array, margins: Margins) -> None:
        """Bound the commands. The first may use half of the headroom that the plan leaves."""
        shares = _HEADROOM_SHARES * np.minimum(0.5 + self._nodes[:-1, None] / _HEADROOM_TIME, 1)
        lower, upper = dynamics.command_limits(self._drone)
        kept, hover = margins.headroom * shares, hover.clip(lower, upper)
        self.solver.limit_controls(lower + kept * (hover - lower), upper - kept * (upper - hover))
        self._thrust_range = self.solver.lower_controls[:, 0].copy(), hover[0]
        self.solver.limit_steps(
            np.minimum(margins.slew * self._intervals, 2 * self._drone.tilt_max)
        )

    def step(self, now: Situation) -> Output:
        """Choose the command that starts to act at `now.time`."""
        solver, time, state, length = self.solver, now.time, now.state, now.arc_length
        acceleration = self._constants[dynamics.ACCELERATION] + now.disturbance
        self._stage["constants"][:, dynamics.ACCELERATION] = acceleration
        first = self._last is None
        if first:
            self._began, self._last_tilt = time, now.last_command[1:]
        course, solves = self._course.current, _FIRST_SOLVES if first else 1
        if self._last is not None and self._last[1][0, LENGTH] > length + course.loop / 2:
            # The drone has crossed the line, and its arc length has gone back by a lap.
            self._last[1][:, LENGTH] -= course.loop
        if self._loaded_on is not course:
            if self._loaded_on is not None:
                solves = max(solves, _MOVED_SOLVES)
            self._loaded_on = course
            self._safe_set.load(self._laps, self._model, course, self._cost, self._margin)
            self._safe_set.turn_to(state[YAW])
        self._walls.keep(self._kept_margin(now), self._margin_shares)
        seconds = 0.0
        # The first guess is the best lap's start, which may be far slower than the answer.
        for _ in range(solves):
            self._guess(time, length)
            solver.states[0, :STATE_SIZE], solver.states[0, LENGTH] = state, length
            solver.states[:, YAW] = state[YAW]
            solver.states[0, LAST_TILT] = self._last_tilt
            solver.states[1:, LAST_TILT] = solver.controls[:, 1:]
            local = self._linearise(time - self._began)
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

    def _kept_margin(self, now: Situation) -> float:
        time, length, wanted = now.time, now.arc_length, self._margin
        if self._cautious:
            wanted += self._blindness.room(time, now.pose_age)
        end = self._last[1][-1, LENGTH] if self._last else length
        # Beyond the last gate, waiting is what is wanted.
        waiting_is_wrong = end < self._course.current.gate_lengths[-1] + self._drone.radius
        return self._patience.margin(wanted, time, length, end, waiting_is_wrong)

    def _guess(self, time: float, length: float) -> None:
        """Start from the last good plan, moved on in time. Its end predicts the terminal state.

        Only position and arc length are extrapolated beyond that plan's end.
        """
        solver = self.solver
        if self._last is None:
            best = self._best
            rows = (self._nodes / best.step).round().astype(int) + best.lengths.searchsorted(length)
            rows = np.minimum(rows, len(best.states) - 1)
            solver.states[:, :STATE_SIZE] = best.states[rows]
            solver.states[:, LENGTH] = best.lengths[rows]
            solver.states[:, WEIGHTS] = 1 / self._settings.neighbours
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

    def _linearise(self, elapsed: float) -> LocalSafeSet:
        """Set the centreline, walls and safe set that lie beside the guess."""
        states, stage = self.solver.states, self._stage
        centreline = self._course.current.centreline
        walls, states[1:, LENGTH] = self._walls.near(states, states[:, LENGTH])
        indices = (states[:-1, LENGTH] / centreline.spacing + 0.5).astype(int)
        sections = self._cost.sections_at(indices, states[:-1, POSITION])
        stage["section"][:], stage["guessed_tilt"][:] = sections, states[:-1, TILT]
        stage["walls"][:] = walls.reshape(len(indices), -1)
        plan = states[:-1, POSITION], states[:-1, LENGTH]
        stage["speed_limit"][:, 0] = speed_limits(
            self._course.current, self._drone, self._model, *plan
        )
        self._reward_finish()
        farthest = self._safe_set.reach(states.item(0, LENGTH), elapsed, self._reach)
        local = self._safe_set.near(states.item(-1, LENGTH), farthest)
        self._terminal["states"][:], self._terminal["costs"][:] = local.states.ravel(), local.costs
        return local

    def _reward_finish(self) -> None:
        """Once a plan crosses the finish, pay for crossing it sooner instead of for ending further.

        Being a distance d further along at that moment saves d / v seconds.
        """
        states, finish = self.solver.states, self._stage["finish"]
        finish[:] = 0
        lengths, goal = states[:, LENGTH], self._course.current.gate_lengths[-1]
        if self._course.current.loop or not lengths[0] < goal <= lengths[-1]:
            return
        stage = int(np.argmax(lengths >= goal)) - 1
        covered = lengths[stage + 1] - lengths[stage]
        gate = self._course.current.track.gates[-1]
        worth = self._settings.time_weight * (1 - RUN_OUT_WEIGHT) / max(covered / self._step, 1.0)
        normal = worth * gate.rotation[:, 0]
        finish[stage] = (*normal, normal @ gate.position, (goal - lengths[stage]) / covered)


def _lengths_after(guess: Array, plan: Array, centreline: Centreline) -> Array:
    """Return a plan's arc lengths, from those of the guess that it was solved around.

    The problem's own s' = v . T falls a metre behind on the inside of a hairpin. Neighbours that
    were drawn from there would hold the drone back.
    """
    lengths = guess[:, LENGTH]
    tangents = centreline.tangents.take((lengths / centreline.spacing).astype(int), 0, mode="clip")
    return np.asarray(lengths + ((plan - guess)[:, POSITION] * tangents).sum(axis=1))
