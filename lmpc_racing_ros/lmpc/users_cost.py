"""A user's own term of the running cost, which the setting `lmpc.cost` names."""

import casadi
import numpy as np

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.importing import build_users_class
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import STATE_SIZE
from lmpc_racing_ros.settings import Settings


def users_cost(name: str) -> casadi.Function:
    """Return `module:function` as (state, command, arc length) -> a column vector.

    Raises:
        InputError: If it cannot be imported, raises, or returns anything but such a vector.
    """
    sizes = {"state": STATE_SIZE, "command": dynamics.COMMAND_SIZE, "arc_length": 1}
    inputs = [casadi.SX.sym(label, size) for label, size in sizes.items()]
    # It gets copies, since it may assign to the entries of its arguments.
    answer = build_users_class(name, "lmpc.cost", (), *map(casadi.SX, inputs))
    try:
        vector = casadi.SX(casadi.vertcat(*answer) if isinstance(answer, list | tuple) else answer)
    except (NotImplementedError, RuntimeError, TypeError) as error:
        raise InputError(
            f"lmpc.cost {name}: returned {type(answer).__name__}, not a vector of CasADi symbols"
        ) from error
    if vector.is_empty() or not vector.is_vector():
        raise InputError(f"lmpc.cost {name}: returned the shape {vector.shape}, not a vector")
    try:
        return casadi.Function("users_cost", inputs, [casadi.densify(casadi.vec(vector))])
    except RuntimeError as error:
        raise InputError(f"lmpc.cost {name}: uses symbols that are not its arguments") from error


def check_users_cost(course: Course, settings: Settings) -> None:
    """Raise `InputError` unless the term, if any, can be solved for in a hover all along the track.

    A term or a slope that is not finite would fail the solver in flight.
    """
    if not (name := settings.lmpc.cost):
        return
    line, drone = course.centreline, settings.drone
    states = np.array([dynamics.hover_state(drone, point) for point in line.points])
    hover = dynamics.hover_command(drone, settings.model)
    term = users_cost(name)
    inputs = term.sx_in()
    vector = term(*inputs)
    both = casadi.horzcat(vector, casadi.jacobian(vector, casadi.vertcat(*inputs)))
    values = casadi.Function("check", inputs, [casadi.vec(both)])(
        states.T, hover, line.lengths[None]
    )
    if not (finite := np.isfinite(values.full()).all(axis=0)).all():
        raise InputError(
            f"lmpc.cost {name}: it or its slope is not finite in a hover at the arc length "
            f"{line.lengths[finite.argmin()]:.2f} m. Use CasADi's functions and not those of "
            "`math`, and take no root or norm of something that can be zero"
        )
