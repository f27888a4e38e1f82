"""The optimal control problem of MPCC++ (Krinner et al., arXiv 2403.17551).

The state is the model's, the progress theta along the centreline, and the last tilt command. The
rate v of progress is a fourth control. With e = p - p_c(theta), split into lag along the tangent
and contour across it, a second of flight costs

    q_l lag^2 + q_c(theta) contour^2 + q_w |body rates|^2 + q_f (thrust rate)^2 + r v^2 - mu v

The last two terms are r (v - mu / 2r)^2 and a constant, which makes it a least-squares problem.
Each weight here is the square root of twice its share of a stage's cost.
"""

import casadi

from lmpc_racing_ros.control.acados.layout import Layout
from lmpc_racing_ros.control.acados.problem import Problem
from lmpc_racing_ros.control.walls import WALL_COUNT, WALL_SIZE, beyond, over_speed
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import GRAVITY, POSITION, STATE_SIZE, THRUST, TILT, VELOCITY

PROGRESS = STATE_SIZE
"""Where the state holds theta [m]."""
HELD_TILT = slice(PROGRESS + 1, PROGRESS + 3)
"""Where it holds the last roll and pitch command [rad], for the limit on their change."""
PROGRESS_RATE = dynamics.COMMAND_SIZE
"""Where the controls hold v [m/s]."""

_ARC = {
    "length": 1, "point": 3, "tangent": 3, "curvature": 3,
    "contour_weight": 1, "speed_limit": 1, "slope": 1,
}  # fmt: skip
"""The centreline about one sample, with the weight and the speed limit there."""
ARC_SIZE = sum(_ARC.values())
"""Every stage's parameters begin with the centreline about the progress that is guessed for it."""
STAGE = Layout(
    **_ARC,
    constants=dynamics.CONSTANT_COUNT,
    duration=1,
    lag_weight=1,
    rate_weights=dynamics.COMMAND_SIZE,
    progress_weight=1,
    best_progress_rate=1,
    damping=1,
    guessed_tilt=2,
    faces=WALL_COUNT * WALL_SIZE,
    speed_cap=1,
)
"""The parameters of each stage but the last."""
TERMINAL = Layout(**_ARC, position_weight=1, end=1)
"""Those of the last. `end` is the centreline's length [m]."""


def mpcc_problem(horizon: int, capped: bool = False) -> Problem:
    """Return the problem. One iteration a step is enough at 90 Hz. `capped` limits the speed."""
    state = casadi.SX.sym("state", HELD_TILT.stop)
    slewed = ((1, PROGRESS + 1), (2, PROGRESS + 2))
    return Problem(
        "mpcc", horizon, _stage(state, capped), _terminal(state), slewed=slewed, sqp_iterations=1
    )


def _errors(state: casadi.SX, arc: dict[str, casadi.SX]) -> tuple[casadi.SX, casadi.SX, casadi.SX]:
    """Return the lag, the contour error and the tangent at the state's progress."""
    ahead = state[PROGRESS] - arc["length"]
    tangent = arc["tangent"] + ahead * arc["curvature"]
    error = state[POSITION] - arc["point"] - ahead * (arc["tangent"] + tangent) / 2
    lag = casadi.dot(error, tangent)
    return lag, error - lag * tangent, tangent


def _stage(state: casadi.SX, capped: bool) -> casadi.Function:
    control = casadi.SX.sym("control", dynamics.COMMAND_SIZE + 1)
    vector, given = STAGE.symbols()
    command, rate = control[:PROGRESS_RATE], control[PROGRESS_RATE]
    constants, duration = given["constants"], given["duration"]
    after = dynamics.step(state[:STATE_SIZE], command, constants, duration)
    lag, contour, _ = _errors(state, given)
    # The rates that the command asks for. Those of the tilt are -alpha times the gap.
    gaps = dynamics.settled(command, constants) - casadi.vertcat(state[THRUST], state[TILT])
    weight = dynamics.named(constants, "mass") * GRAVITY
    alphas = dynamics.named(constants, "roll_alpha", "pitch_alpha")
    rates = casadi.vertcat(1 / duration / weight, -alphas) * gaps
    residual = casadi.vertcat(
        given["lag_weight"] * lag,
        given["contour_weight"] * contour,
        given["rate_weights"] * rates,
        given["progress_weight"] * (rate - given["best_progress_rate"]),
        given["damping"] * (after[TILT] - given["guessed_tilt"]),
    )
    coasting = duration * state[VELOCITY]
    bend = after[POSITION] - state[POSITION] - coasting
    faces = casadi.vertsplit(given["faces"], WALL_SIZE)
    violations = [beyond(face, state[POSITION], coasting, bend) for face in faces]
    if capped:
        violations.append(over_speed(after[VELOCITY], given["speed_cap"]))
    following = casadi.vertcat(after, state[PROGRESS] + duration * rate, command[1:])
    outputs = [following, residual, casadi.vertcat(*violations)]
    return casadi.Function("stage", [state, control, vector], casadi.cse(outputs))


def _terminal(state: casadi.SX) -> casadi.Function:
    """A plan ends on the centreline, flying along it, and slowly enough to stay on it."""
    vector, given = TERMINAL.symbols()
    lag, contour, tangent = _errors(state, given)
    speed = casadi.dot(state[VELOCITY], tangent)
    limit = given["speed_limit"] + given["slope"] * (state[PROGRESS] - given["length"])
    overrun = casadi.fmax(state[PROGRESS] - given["end"], 0)
    residual = casadi.vertcat(
        given["position_weight"] * casadi.vertcat(3 * lag, contour, 3 * overrun),
        2**0.5 * (state[VELOCITY] - casadi.fmin(speed, limit) * tangent),
    )
    return casadi.Function("terminal", [state, vector], [residual])
