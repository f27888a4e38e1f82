"""Every controller by its name: the built-in ones, and a user's as `package.module:Class`."""

from collections.abc import Callable

from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.control.controller import Controller
from lmpc_racing_ros.control.mpcc.controller import Mpcc
from lmpc_racing_ros.control.tracking.pid import Pid
from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.flight.users import UsersController
from lmpc_racing_ros.lmpc.controller import Lmpc
from lmpc_racing_ros.settings import Settings

LEARNING_CONTROLLER = "lmpc"
"""The default of `race.controller`, which flies the laps after the demonstration."""
BUILT_IN: dict[str, Callable[[SharedCourse, Settings], Controller]] = {
    "pid": Pid,
    "mpcc": Mpcc,
    LEARNING_CONTROLLER: Lmpc,
}
"""By the names that `--init` and `--controller` take, and that laps are labelled with."""


def make_controller(name: str, course: SharedCourse, settings: Settings) -> Controller:
    """Build a controller, compiling its solver on first use. Raises `InputError` for a bad name."""
    if name in BUILT_IN:
        return BUILT_IN[name](course, settings)
    return UsersController(name, course, settings)


def solver_of(controller: Controller) -> Solver:
    """Return the solver of a predictive controller, whose hooks show each of its problems."""
    if not isinstance(controller, Lmpc | Mpcc):
        raise TypeError(f"{type(controller).__name__} has no solver")
    return controller.solver
