"""The controller's node, with a solver that misbehaves while a file says so.

Usage: python spoiled_controller.py FILE --ros-args ...
"""

import sys
import time
from pathlib import Path

from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.model.signals import Solve
from lmpc_racing_ros.nodes import controller

ORDERS, solve = Path(sys.argv.pop(1)), Solver.solve


def order():
    return ORDERS.read_text() if ORDERS.exists() else ""


def spoiled_solve(solver):
    while order() == "stall":
        time.sleep(0.005)
    if order() == "fail":
        return Solve("qp_failed", 0.0)
    result = solve(solver)
    if order() == "nan":
        # Worse than acados does: it also claims success.
        solver.states[:] = solver.controls[:] = float("nan")
    return result


Solver.solve = spoiled_solve
controller.main()
