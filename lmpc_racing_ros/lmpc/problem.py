"""The paper's optimal control problem (its equation 8), with every number a parameter.

The state is the model's, the arc length, the last tilt command, and the weights lambda of the
safe set. As states that are constant but free at the start, these leave a small dense QP. The
first weight is what the others leave of one: as an equality, that sum would slow HPIPM down.
Costs are in seconds, and each weight here is the square root of twice its value.
"""

import casadi

from lmpc_racing_ros.control.acados.layout import Layout
from lmpc_racing_ros.control.acados.problem import Problem
from lmpc_racing_ros.control.walls import WALL_COUNT, WALL_SIZE
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import POSITION, STATE_SIZE, THRUST, TILT, VELOCITY
from lmpc_racing_ros.settings.lmpc import Lmpc

LENGTH = STATE_SIZE
"""Where the state holds the arc length [m]."""
LAST_TILT = slice(LENGTH + 1, LENGTH + 3)
"""Where it holds the last roll and pitch command [rad], for the cost and limit of their change."""
WEIGHTS = slice(LAST_TILT.stop, None)
"""Where it holds all weights of the safe set but the first."""
TERMINAL_SIZE = 8
"""The terminal constraint holds for position, velocity, roll and pitch."""

STAGE = Layout(
    constants=dynamics.CONSTANT_COUNT,
    duration=1,
    hover=dynamics.COMMAND_SIZE,
    input_weights=dynamics.COMMAND_SIZE,
    smoothness_weights=dynamics.COMMAND_SIZE,
    guessed_tilt=2,
    damping=1,
    section=7,  # The centreline's point and tangent, and the weight on the offset from it.
    walls=WALL_COUNT * WALL_SIZE,
    finish=WALL_SIZE,
    speed_limit=1,
)
"""The parameters of each stage but the last."""

_FLATNESS = 50.0
"""A linear cost J is written (J + B)^2 / 2B, which Gauss-Newton can take. This is B [s], far above
any J, so that the slope stays near one."""
_SPEEDING_WEIGHT = 0.7
"""On a speed over the limit [s^1.5 / m]. A stage then gains by about 0.1 m/s too much at most."""
_WEIGHT_REGULARISATION = 0.02
"""On the weights [s^0.5]. Many blends give the same state, and this makes one of them the best."""


def terminal_layout(neighbours: int) -> Layout:
    """Return the layout of the last stage's parameters."""
    return Layout(states=neighbours * TERMINAL_SIZE, costs=neighbours, weights=TERMINAL_SIZE)


def lmpc_problem(settings: Lmpc) -> Problem:
    """Return the problem. It depends on N, K and the iteration limits alone."""
    state = casadi.SX.sym("state", WEIGHTS.start + settings.neighbours - 1)
    return Problem(
        name="lmpc",
        horizon=settings.horizon,
        stage=_stage(state),
        terminal=_terminal(state, settings.neighbours),
        weight_count=settings.neighbours - 1,
        slewed=((1, LAST_TILT.start), (2, LAST_TILT.start + 1)),
        sqp_iterations=settings.sqp_iterations,
        qp_iterations=settings.qp_iterations,
    )


def _linear(cost: casadi.SX) -> casadi.SX:
    return (cost + _FLATNESS) / _FLATNESS**0.5


def _stage(state: casadi.SX) -> casadi.Function:
    command = casadi.SX.sym("command", dynamics.COMMAND_SIZE)
    vector, given = STAGE.symbols()
    constants, duration = given["constants"], given["duration"]
    centre, tangent, lateral_weight = casadi.vertsplit(given["section"], [0, 3, 6, 7])
    after = dynamics.step(state[:STATE_SIZE], command, constants, duration)
    travel = after[POSITION] - state[POSITION]
    length = state[LENGTH] + duration * dynamics.arc_length_rate(travel / duration, tangent)

    coasting = duration * state[VELOCITY]

    def beyond(plane: casadi.SX, bend: casadi.SX | float) -> casadi.SX:
        position = state[POSITION] + plane[4] * coasting + plane[4] ** 2 * bend
        return casadi.dot(plane[:3], position) - plane[3]

    offset = state[POSITION] - centre
    speed = casadi.sqrt(casadi.sumsqr(state[VELOCITY]) + 1e-6)
    thrust_step = dynamics.settled(command, constants)[0] - state[THRUST]
    steps = casadi.vertcat(thrust_step, command[1:] - state[LAST_TILT])
    residual = casadi.vertcat(
        given["input_weights"] * (command - given["hover"]),
        given["smoothness_weights"] * steps,
        # Gauss-Newton does not see that tilting costs lift, and overshoots without this stand-in.
        given["damping"] * (state[TILT] - given["guessed_tilt"]),
        lateral_weight * (offset - casadi.dot(offset, tangent) * tangent),
        _linear(-beyond(given["finish"], 0)),
        _SPEEDING_WEIGHT * casadi.fmax(speed - given["speed_limit"], 0),
    )
    walls = casadi.vertsplit(given["walls"], WALL_SIZE)
    violation = casadi.vertcat(*(beyond(wall, travel - coasting) for wall in walls))
    outputs = [casadi.vertcat(after, length, command[1:], state[WEIGHTS]), residual, violation]
    return casadi.Function("stage", [state, command, vector], casadi.cse(outputs))


def _terminal(state: casadi.SX, neighbours: int) -> casadi.Function:
    """The end of the plan is a blend of safe states, and costs the same blend of their costs.

    That constraint is a stiff penalty, since a hard one has no solution after any disturbance.
    """
    vector, given = terminal_layout(neighbours).symbols()
    weights = casadi.vertcat(1 - casadi.sum1(state[WEIGHTS]), state[WEIGHTS])
    blend = casadi.reshape(given["states"], TERMINAL_SIZE, neighbours) @ weights
    residual = casadi.vertcat(
        given["weights"] * (state[:TERMINAL_SIZE] - blend),
        _linear(casadi.dot(given["costs"], weights)),
        _WEIGHT_REGULARISATION * weights,
    )
    return casadi.Function("terminal", [state, vector], [residual])
