"""MPCC++: the paper's baseline, and its faster kind of demonstration."""

import math

import numpy as np

from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.mpcc.problem import (
    ARC_SIZE,
    HELD_TILT,
    PROGRESS,
    PROGRESS_RATE,
    STAGE,
    TERMINAL,
    mpcc_problem,
)
from lmpc_racing_ros.control.mpcc.tunnel import Tunnel, openness, terminal_speeds
from lmpc_racing_ros.control.tumble import PLANNED, TumbleCheck
from lmpc_racing_ros.control.walls import FIRST_SOLVES
from lmpc_racing_ros.course.course import Course, SharedCourse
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
from lmpc_racing_ros.settings.mpcc import Mpcc as MpccSettings

_TERMINAL_WEIGHT = 10.0
"""On the last state's squared error of position [1/m]. That of its velocity counts as it is. Costs
are in metres of progress, so these keep their force whatever mu is."""
_DAMPING = 3.0
"""On tilt that differs from the last plan's [m/s/rad^2], or Gauss-Newton would overshoot."""
_FASTEST_PROGRESS = 20.0
"""acados wants a bound on every control. This one [m/s] is beyond a Crazyflie's speed."""
_STEEPEST_SLOPE = 4.0
"""Of the terminal speed along the centreline [1/s], which is unbounded where that speed is zero."""
_NO_SAFE_SET = np.empty((0, 3))
"""Its plans have no safe set."""


class Mpcc:
    """Trades progress along the centreline against the distance from it, inside a tunnel."""

    def __init__(self, course: SharedCourse, settings: Settings) -> None:
        """Load the solver, compiling it on first use, and tabulate the course."""
        mpcc = self._settings = settings.mpcc
        self.period = 1 / mpcc.rate
        self._cap = settings.race.speed_cap
        self.solver = Solver(mpcc_problem(mpcc.horizon, math.isfinite(self._cap)))
        self._course, self._drone = course, settings.drone
        self.uses_disturbance = settings.learning.model
        # The paper's baseline holds nothing back for the firmware.
        self._minds_tumble_check = settings.learning.caution
        course.current.table(Tunnel, mpcc)
        self._nodes = mpcc.step * np.arange(mpcc.horizon + 1)
        self._stage = STAGE.views(self.solver.parameters[:-1])
        self._terminal = TERMINAL.views(self.solver.parameters[-1])
        self._stage["speed_cap"][:] = settings.race.speed_max
        self.reset(LapSetup(0, settings.model))

    def reset(self, setup: LapSetup) -> None:
        """Get ready for a lap. A pace below one, as after a failed lap, lowers the speed."""
        model, self._pace = setup.model, min(setup.margins.pace, 1.0)
        # The cost of a path grows with at least the square of the speed along it.
        self._mu = self._settings.mu * self._pace**2
        self._weigh(self._mu)
        self._constants = self._stage["constants"][:] = dynamics.constants(self._drone, model)
        lower, upper = dynamics.command_limits(self._drone)
        self._hover = dynamics.hover_command(self._drone, model).clip(lower, upper)
        self._tumble = TumbleCheck(PLANNED, self._drone, model)
        self.solver.reset()
        fastest = min(_FASTEST_PROGRESS, self._cap)
        self.solver.limit_controls(np.append(lower, 0.0), np.append(upper, fastest))
        holds = np.diff(self._nodes[:-1], prepend=-self.period)
        self.solver.limit_steps(np.minimum(self._settings.slew * holds, 2 * upper[1])[:, None])
        self._last: tuple[float, Array, Array] | None = None

    def update(self, setup: LapSetup) -> None:
        """Fly the lap to its end as it began."""

    def step(self, now: Situation) -> Output:
        """Choose the command that starts to act at `now.time`."""
        solver, seconds, time = self.solver, 0.0, now.time
        acceleration = self._constants[dynamics.ACCELERATION] + now.disturbance
        self._stage["constants"][:, dynamics.ACCELERATION] = acceleration
        held = self._hover if self._last is None else self._last[2][0]
        start = np.concatenate([now.state, [now.arc_length], held[1:PROGRESS_RATE]])
        for _ in range(FIRST_SOLVES if self._last is None else 1):
            self._guess(time, start)
            self._linearise()
            if self._minds_tumble_check:
                guess = (self._nodes[:-1], solver.states[:-1])
                least = self._tumble.least_thrusts(now.light_for, *guess, now.disturbance)
                solver.limit_below(0, least.clip(self._drone.thrust_min, self._hover[0]))
            solve = solver.solve()
            if not solve.usable:
                return Output(None, solve)
            seconds += solve.seconds
            states, controls = solver.states.copy(), solver.controls.copy()
            self._last = (time, states, controls)
        commands = controls[:, :PROGRESS_RATE]
        plan = Plan(
            time + self._nodes, states[:, :STATE_SIZE], commands, _NO_SAFE_SET, _NO_SAFE_SET
        )
        return Output(commands[0], Solve(solve.status, seconds), plan)

    def _weigh(self, mu: float) -> None:
        """Set the cost, divided by mu, so that the solver's tolerance suits every mu."""
        settings, stage, terminal = self._settings, self._stage, self._terminal
        scale = 2 * settings.step / mu
        rates = [settings.thrust_rate_weight, settings.tilt_rate_weight, settings.tilt_rate_weight]
        stage["duration"][:] = settings.step
        stage["lag_weight"][:] = np.sqrt(scale * settings.lag_weight)
        stage["rate_weights"][:] = np.sqrt(scale * np.array(rates))
        stage["progress_weight"][:] = np.sqrt(scale * settings.progress_weight)
        stage["best_progress_rate"][:] = mu / (2 * settings.progress_weight)
        stage["damping"][:] = np.sqrt(2 * settings.step * _DAMPING)
        terminal["position_weight"][:] = np.sqrt(2 * _TERMINAL_WEIGHT)
        self.solver.weigh_violations(settings.tunnel_weight)

    def _guess(self, time: float, start: Array) -> None:
        """Start from the last good plan, moved on in time, or else from a hover."""
        solver = self.solver
        if self._last is None:
            solver.states[:], solver.controls[:] = start, np.append(self._hover, 0.0)
            return
        planned, states, controls = self._last
        whole, share = divmod((time - planned) / self._settings.step, 1)
        rows = np.minimum(np.arange(len(states)) + int(whole), len(controls))
        steps = np.diff(states, axis=0).take(rows, axis=0, mode="clip")
        solver.states[:] = states[rows] + share * steps
        solver.states[0], solver.states[:, YAW] = start, start[YAW]
        solver.controls[:] = controls.take(rows[:-1], axis=0, mode="clip")
        solver.states[1:, HELD_TILT] = solver.controls[:, 1:PROGRESS_RATE]

    def _linearise(self) -> None:
        """Set the centreline and the tunnel that lie beside the guess."""
        states, progress = self.solver.states, self.solver.states[:, PROGRESS]
        course = self._course.current
        samples = (progress / course.centreline.spacing + 0.5).astype(int)
        arcs = course.table(_arcs, self._settings, self._mu, self._pace)
        self.solver.parameters[:, :ARC_SIZE] = arcs.take(samples, axis=0, mode="clip")
        self._terminal["end"][:] = course.centreline.length
        self._stage["guessed_tilt"][:] = states[1:, TILT]
        coasting = self._settings.step * states[:, VELOCITY]
        tunnel = course.table(Tunnel, self._settings)
        self._stage["faces"][:] = tunnel.faces(states[:, POSITION], coasting, progress)


def _arcs(course: Course, settings: MpccSettings, mu: float, pace: float) -> Array:
    """Return what a stage's parameters begin with, for each sample of the centreline."""
    line, at_gate = course.centreline, settings.gate_contour_weight
    weights = at_gate + openness(course)[0] * (settings.contour_weight - at_gate)
    contour = np.sqrt(2 * settings.step / mu * weights)
    speeds = pace * terminal_speeds(line, settings.terminal_acceleration)
    # The limit jumps up behind a turn, which must not draw a plan's end across that turn.
    slopes = np.gradient(speeds, line.spacing).clip(-_STEEPEST_SLOPE, 0)
    return np.column_stack([line.table, contour, speeds, slopes])
