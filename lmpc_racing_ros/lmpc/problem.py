"""The paper's optimal control problem, with every number a parameter.

The state is the model's, the arc length, the last tilt command, and the weights lambda of the
safe set. As states that are constant but free at the start, these leave a small dense QP. The
first weight is what the others leave of one: as an equality, that sum would slow HPIPM down.
Costs are in seconds, and a residual costs half of its square.
"""

import casadi

from lmpc_racing_ros.control.acados.layout import Layout
from lmpc_racing_ros.control.acados.problem import Problem
from lmpc_racing_ros.control.walls import SHARES, WALL_COUNT, WALL_SIZE, beyond
from lmpc_racing_ros.lmpc import additions
from lmpc_racing_ros.lmpc.cost import (
    EFFORT,
    SECTION,
    Section,
    running_cost,
    section_at,
    section_beside,
)
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import POSITION, STATE_SIZE, TILT, VELOCITY
from lmpc_racing_ros.settings.lmpc import Lmpc

LENGTH = STATE_SIZE
"""Where the state holds the arc length [m]."""
LAST_TILT = slice(LENGTH + 1, LENGTH + 3)
"""Where it holds the last roll and pitch command [rad], for the cost and limit of their change."""
WEIGHTS = slice(LAST_TILT.stop, None)
"""Where it holds all weights of the safe set but the first."""
TERMINAL_SIZE = TILT.stop
"""The terminal constraint holds for position, velocity, roll and pitch."""

_WEIGHT_REGULARISATION = 0.02
"""On the weights [s^0.5]. Many blends give the same state, and this makes one of them the best."""


def stage_layout(settings: Lmpc) -> Layout:
    """Return the layout of the parameters of each stage but the last."""
    walls = len(SHARES) * SECTION.size if settings.corridor_reads_state else WALL_COUNT * WALL_SIZE
    return Layout(
        constants=dynamics.CONSTANT_COUNT,
        duration=1,
        effort=EFFORT.size,
        section=SECTION.size,
        walls=walls,
        room=1,
        **additions.TERMS,
    )


def terminal_layout(settings: Lmpc) -> Layout:
    """Return the layout of the last stage's parameters."""
    count = settings.hull_size
    return Layout(states=count * TERMINAL_SIZE, costs=count, weights=TERMINAL_SIZE)


def lmpc_problem(settings: Lmpc, capped: bool = False) -> Problem:
    """Equation 8: minimise the running cost and the cost-to-go, and end in the safe set's hull.

    It depends on no track, drone or weight. `capped` adds a limit on the speed.
    """
    state = casadi.SX.sym("state", WEIGHTS.start + settings.hull_size - 1)
    return Problem(
        name="lmpc",
        horizon=settings.horizon,
        stage=_stage(state, settings, capped),
        terminal=_terminal(state, settings),
        weight_count=settings.hull_size - 1,
        slewed=((1, LAST_TILT.start), (2, LAST_TILT.start + 1)),
        sqp_iterations=settings.sqp_iterations,
        qp_iterations=settings.qp_iterations,
    )


def convex_safe_set(
    states: casadi.SX, costs: casadi.SX, weights: casadi.SX
) -> tuple[casadi.SX, casadi.SX]:
    """Equation 7: return a blend of the local safe set, and the same blend of its J."""
    return states @ weights, casadi.dot(costs, weights)


def corridor(position: casadi.SX, section: Section) -> casadi.SX:
    """Equation 10: return |p - p_c(s)| - R_c(s), which is positive outside the corridor [m]."""
    return casadi.sqrt(casadi.sumsqr(position - section.point) + 1e-6) - section.radius


def arc_length_step(travel: casadi.SX, section: Section) -> casadi.SX:
    """Section V-A: integrate s' = v . T(s) by the midpoint rule, along the chord `travel`."""
    halfway = casadi.dot(travel, section.tangent) / 2
    return casadi.dot(travel, section.tangent + halfway * section.curvature)


def _stage(state: casadi.SX, settings: Lmpc, capped: bool) -> casadi.Function:
    command = casadi.SX.sym("command", dynamics.COMMAND_SIZE)
    vector, given = stage_layout(settings).symbols()
    drone, position, duration = state[:STATE_SIZE], state[POSITION], given["duration"]
    after = dynamics.step(drone, command, given["constants"], duration)
    if settings.arc_length == "state":
        section = section_at(given["section"], state[LENGTH])
    else:
        section = section_beside(given["section"], position)
    travel, coasting = after[POSITION] - position, duration * state[VELOCITY]
    progress, bend = arc_length_step(travel, section), travel - coasting
    cost = running_cost(drone, command, section, given["effort"], settings.cost)
    residual = casadi.vertcat(
        casadi.sqrt(2 * duration) * cost,
        additions.solver_terms(drone, command, state[LAST_TILT], given),
    )
    if settings.corridor_reads_state:
        rows = casadi.vertsplit(given["walls"], SECTION.size)
        violations = [
            corridor(
                position + share * coasting + share**2 * bend,
                section_at(row, state[LENGTH] + share * progress),
            )
            - given["room"]
            for share, row in zip(SHARES, rows, strict=True)
            if share == 1 or settings.corridor_between_states
        ]
    else:
        walls = casadi.vertsplit(given["walls"], WALL_SIZE)
        violations = [beyond(wall, position, coasting, bend) for wall in walls]
    if capped:
        damping, speeding = additions.cap_terms(after[VELOCITY], given)
        residual, violations = casadi.vertcat(residual, damping), [*violations, speeding]
    following = casadi.vertcat(after, state[LENGTH] + progress, command[1:], state[WEIGHTS])
    outputs = [following, residual, casadi.vertcat(*violations)]
    return casadi.Function("stage", [state, command, vector], casadi.cse(outputs))


def _terminal(state: casadi.SX, settings: Lmpc) -> casadi.Function:
    """The constraint is a stiff penalty, since a hard one has no solution after any disturbance."""
    vector, given = terminal_layout(settings).symbols()
    weights = casadi.vertcat(1 - casadi.sum1(state[WEIGHTS]), state[WEIGHTS])
    states = casadi.reshape(given["states"], TERMINAL_SIZE, settings.hull_size)
    blend, cost_to_go = convex_safe_set(states, given["costs"], weights)
    residual = casadi.vertcat(
        given["weights"] * (state[:TERMINAL_SIZE] - blend),
        additions.as_square(cost_to_go),
        _WEIGHT_REGULARISATION * weights,
    )
    return casadi.Function("terminal", [state, vector], [residual])
