"""The controller's node, with a solver that misbehaves while a file says so.

Usage: python spoiled_controller.py FILE --ros-args ...
"""

import sys
import time
from pathlib import Path
from unittest import mock

from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.model.signals import Solve
from lmpc_racing_ros.nodes import controller

ORDERS, solve = Path(sys.argv.pop(1)), Solver.solve


def order():
    return ORDERS.read_text() if ORDERS.exists() else ""


def spoiled_solve(solver):
    def read_nan():
        solver.states[:] = solver.controls[:] = float("nan")

    while order() == "stall":
        time.sleep(0.005)
    if order() == "fail":
        return Solve("qp_failed", 0.0)
    if order() == "nan":
        # acados solves and reports success, but what is read back from it is NaN.
        with mock.patch.object(solver._exchange, "read", read_nan):
            return solve(solver)
    return solve(solver)


Solver.solve = spoiled_solve
controller.main()
