"""Stops a racing drone on the course, without acados.

A straight stop would hit something in the first turn, and a PID law that slows along the
plan asks for more than a drone at its limits has. So this is a second, small predictive
controller: one Gauss-Newton step a period on the speed over the next second.
"""

import casadi
import numpy as np

from lmpc_racing_ros.control import hinge_squares
from lmpc_racing_ros.control.solid_walls import SolidWalls
from lmpc_racing_ros.control.tumble import PLANNED, TumbleCheck
from lmpc_racing_ros.control.walls import SHARES
from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.course.course import SharedCourse
from lmpc_racing_ros.course.projection import Projector
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import POSITION, STATE_SIZE, TILT, VELOCITY, Array, Plan
from lmpc_racing_ros.settings.drone import Drone, Model

PERIOD = 1 / 30
"""Between two plans [s], as for the LMPC, which it takes over from."""

_STEP = 2 * PERIOD
"""The length of a stage [s], as in the LMPC's plan."""
_HORIZON = 14
"""So many stages look about a second ahead, in which a racing drone can stop."""
_NODES = _STEP * np.arange(_HORIZON + 1)
"""The time from a plan's start to each of its states [s]."""
_CHECKS = (_NODES[:-1, None] + _STEP * np.array(SHARES)).ravel()
"""The time to each point at which the walls are checked [s]."""
_SIZE = dynamics.COMMAND_SIZE * _HORIZON
"""The number of unknowns: the commands of all stages."""
_MARGIN = 0.07
"""Kept from the walls [m], since a brake may have to do without poses."""
_MARGIN_GROWTH = ((0.0, 0.525), (0.25, 1.0))
"""It grows through these times [s] and shares, since all of it at once would ask for a swerve."""
_LEAST_SLEW = 2.5
"""Tilt commands may always change this fast [rad/s], even after a plan that hardly turned."""
_SPEED_WEIGHT = 0.4
"""On the speed [s/m], which is what the brake is for."""
_WALL_WEIGHT = 130.0
"""On going beyond a wall [1/m]. It far outweighs the speed, so walls all but hold."""
_LIMIT_WEIGHT = 100.0
"""The same on going beyond a command's limit, per its range."""
_DAMPING = 1.5
"""On tilt that differs from the last plan's [1/rad], which keeps Gauss-Newton from overshooting."""
_SMOOTHNESS = np.array([1.5, 4.0, 4.0])
"""On the change of a command from stage to stage, with thrust as a share of the weight."""
_NO_POINTS = np.empty((0, 3))
"""The brake's plans have no safe set."""


def _prediction() -> casadi.Function:
    """Return (state, commands, constants) -> (later states, each stage's Jacobian transposed)."""
    sizes = (STATE_SIZE, dynamics.COMMAND_SIZE, dynamics.CONSTANT_COUNT)
    state, command, constants = inputs = [casadi.SX.sym("input", size) for size in sizes]
    after = dynamics.step(state, command, constants, _STEP)
    jacobian = casadi.densify(casadi.jacobian(after, casadi.vertcat(state, command)).T)
    return casadi.Function("stage", inputs, casadi.cse([after, jacobian])).mapaccum(_HORIZON)


class Brake:
    """Built before the flight, so that `begin` is quick."""

    def __init__(self, course: SharedCourse, drone: Drone) -> None:
        """Tabulate the corridor."""
        self._course, self._drone = course, drone
        self._walls = SolidWalls(course, _HORIZON, _STEP)
        self._projector = Projector()
        self._prediction = NumericFunction(_prediction())
        self._limits = dynamics.command_limits(drone)
        self._steps = np.eye(_SIZE) - np.eye(_SIZE, k=-dynamics.COMMAND_SIZE)

    def begin(self, plan: Plan, model: Model, time: float, last_command: Array) -> None:
        """Take over at `time` from a plan that the drone is flying."""
        self._constants = dynamics.constants(self._drone, model)
        self._tumble = TumbleCheck(PLANNED, self._drone, model)
        self._plan, self._began, self._last_command = plan, time, last_command
        line = self._course.current.centreline
        self._lengths = _arc_lengths(plan.states[:, POSITION], line, self._projector)
        # Commands get no sharper than the plan's, which this drone is known to take.
        changes = np.abs(np.diff(plan.commands[:, 1:], axis=0)) / np.diff(plan.times)[1:, None]
        slew = max(float(changes.max()), _LEAST_SLEW)
        intervals = np.diff(_NODES[:-1], prepend=-PERIOD)
        self._largest_steps = np.outer(intervals, [1e3, slew, slew]).ravel()
        scale = _SMOOTHNESS / [dynamics.hover_command(self._drone, model)[0], 1, 1]
        self._smoothness = np.outer(np.sqrt(_STEP / intervals), scale).ravel()

    def step(self, time: float, state: Array, disturbance: Array, light_for: float = 0.0) -> Plan:
        """Return a plan whose first command starts to act at `time`. See `Situation`."""
        commands = np.array(
            [self._plan.command_at(time + node + _STEP / 4) for node in _NODES[:-1]]
        )
        states, sensitivities = self._predict(state, commands, disturbance)
        smooth = self._costs(states, sensitivities, commands)
        lower, upper = np.tile(self._limits[0], (_HORIZON, 1)), self._limits[1]
        least = self._tumble.least_thrusts(light_for, _NODES[:-1], states[:-1], disturbance)
        lower[:, 0] = least.clip(lower[:, 0], upper[0])
        sided = [self._wall_rows(time, states, sensitivities), *self._limit_rows(commands, lower)]
        matrices, offsets = zip(*smooth, *sided, strict=True)
        change = hinge_squares.minimise(
            np.vstack(matrices), np.concatenate(offsets), sum(len(rows[1]) for rows in sided)
        )
        commands = (commands + change.reshape(commands.shape)).clip(lower, upper)
        states += sensitivities @ change
        self._plan = Plan(time + _NODES, states, commands, _NO_POINTS, _NO_POINTS)
        self._last_command = commands[0]
        return self._plan

    def _predict(self, state: Array, commands: Array, disturbance: Array) -> tuple[Array, Array]:
        """Return the states that `commands` lead to, and their derivatives by all commands."""
        constants = self._constants.copy()
        constants[dynamics.ACCELERATION] += disturbance
        for target, values in zip(
            self._prediction.inputs, (state, commands, constants), strict=True
        ):
            target[:] = values
        self._prediction.evaluate()
        later, jacobians = self._prediction.outputs
        sensitivities = np.zeros((_HORIZON + 1, STATE_SIZE, _SIZE))
        for stage, jacobian in enumerate(jacobians.reshape(_HORIZON, STATE_SIZE, -1)):
            sensitivities[stage + 1] = jacobian[:, :STATE_SIZE] @ sensitivities[stage]
            sensitivities[stage + 1, :, 3 * stage : 3 * stage + 3] = jacobian[:, STATE_SIZE:]
        return np.vstack([state, later]), sensitivities

    def _changes(self, commands: Array) -> Array:
        return np.diff(commands, axis=0, prepend=self._last_command[None, :]).ravel()

    def _costs(self, states: Array, by: Array, commands: Array) -> list[tuple[Array, Array]]:
        """Return (Jacobian, value) of the speed, the commands' changes and the damping."""
        tilts = by[1:, TILT].reshape(-1, _SIZE)
        return [
            (
                _SPEED_WEIGHT * by[1:, VELOCITY].reshape(-1, _SIZE),
                _SPEED_WEIGHT * states[1:, VELOCITY].ravel(),
            ),
            (self._smoothness[:, None] * self._steps, self._smoothness * self._changes(commands)),
            (_DAMPING * tilts, np.zeros(len(tilts))),
        ]

    def _wall_rows(self, time: float, states: Array, by: Array) -> tuple[Array, Array]:
        self._walls.keep(_MARGIN, np.interp(time + _CHECKS - self._began, *_MARGIN_GROWTH))
        self._lengths = np.interp(time + _NODES, self._plan.times, self._lengths)
        walls, self._lengths[1:] = self._walls.near(states, self._lengths)
        normals, share = walls[:, :, :3], walls[:, :, 4:]

        def along(values: Array) -> Array:
            """Evaluate the parabola through each stage at each wall, along its normal."""
            here, after = normals @ values[:-1, POSITION], normals @ values[1:, POSITION]
            coasting = _STEP * normals @ values[:-1, VELOCITY]
            return np.asarray(here + share * coasting + share**2 * (after - here - coasting))

        beyond = along(states[:, :, None])[:, :, 0] - walls[:, :, 3]
        return _WALL_WEIGHT * along(by).reshape(-1, _SIZE), _WALL_WEIGHT * beyond.ravel()

    def _limit_rows(self, commands: Array, least: Array) -> list[tuple[Array, Array]]:
        (lower, upper), changes, identity = self._limits, self._changes(commands), np.eye(_SIZE)
        weights = _LIMIT_WEIGHT * np.tile(1 / (upper - lower), _HORIZON)
        rows = [
            (identity, (commands - upper).ravel()),
            (-identity, (least - commands).ravel()),
            (self._steps, changes - self._largest_steps),
            (-self._steps, -changes - self._largest_steps),
        ]
        return [(weights[:, None] * matrix, weights * values) for matrix, values in rows]


def _arc_lengths(positions: Array, centreline: Centreline, projector: Projector) -> Array:
    """Find a path on the centreline as a whole, which tells apart the branches of a crossing."""
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    covered = np.concatenate([[0.0], np.cumsum(steps)])
    near = np.linalg.norm(centreline.points[::4] - positions[0], axis=1)
    starts = centreline.lengths[::4][near < near.min() + 0.5]
    misfit = np.linalg.norm(centreline.point(starts[:, None] + covered) - positions, axis=2)
    lengths = [projector.project(centreline, positions[0], starts[[np.argmin(misfit.sum(axis=1))]])]
    for position, step in zip(positions[1:], steps, strict=True):
        lengths.append(projector.project(centreline, position, lengths[-1] + step))
    return np.concatenate(lengths)
