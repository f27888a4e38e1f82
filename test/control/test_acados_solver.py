import ctypes
import inspect
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import casadi
import numpy as np
import pytest
from core_support import SETTINGS

from lmpc_racing_ros.control.acados.build import CompiledProblem
from lmpc_racing_ros.control.acados.exchange import Exchange
from lmpc_racing_ros.control.acados.install import find_acados
from lmpc_racing_ros.control.acados.problem import Problem
from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.lmpc.problem import lmpc_problem


def walk():
    """Four steps along a line, towards a goal behind a wall. Parameters are (-, wall, goal)."""
    state, control, given = casadi.SX.sym("x", 2), casadi.SX.sym("u"), casadi.SX.sym("p", 2)
    after = casadi.vertcat(state[0] + control, control)
    stage = casadi.Function(
        "stage", [state, control, given], [after, 0.1 * control, after[0] - given[1]]
    )
    more = casadi.SX.sym("p", 3)
    terminal = casadi.Function("terminal", [state, more], [state[0] - more[2]])
    return Problem("walk", 4, stage, terminal, slewed=((0, 1),), sqp_iterations=1, qp_iterations=50)


@pytest.fixture
def solver():
    solver = Solver(walk())
    solver.parameters[:] = 0.0, 2.0, 1.0
    return solver


def test_a_solve_reports_its_status_and_time_and_prints_nothing(solver, capfd):
    solve = solver.solve()
    ctypes.CDLL(None).fflush(None)
    assert solve.usable
    assert solve.seconds > 0
    assert solver.controls == pytest.approx(0.25, abs=0.02)
    assert capfd.readouterr() == ("", "")


def test_bounds_steps_and_walls_hold(solver):
    solver.limit_controls([-1], [0.25])
    solver.limit_steps([0.1])
    solver.solve()
    assert solver.controls.ravel() == pytest.approx([0.1, 0.2, 0.25, 0.25], abs=1e-3)
    solver.parameters[:, 1] = 0.5
    solver.weigh_violations(1e3)
    solver.solve()
    assert solver.states[-1, 0] == pytest.approx(0.5, abs=2e-3)


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e300])
def test_the_solver_recovers_from_numbers_that_break_it(solver, poison):
    solver.limit_controls([-1], [0.2])
    solver.states[0, 0] = poison
    assert not solver.solve().usable
    solver.states[:], solver.controls[:] = 0, 0
    assert solver.solve().usable
    assert solver.controls == pytest.approx(0.2, abs=1e-3)


def test_acados_own_setters_give_the_same_answer(solver):
    other = Solver(walk())
    other.parameters[:] = solver.parameters
    other._exchange = Exchange(other._acados, other.states, other.controls, other.parameters)
    solver.states[0, 0] = other.states[0, 0] = -0.4
    assert solver.solve().status == other.solve().status
    assert other.states == pytest.approx(solver.states)


def test_weights_need_no_new_solver_but_a_horizon_does():
    def problem(**changes):
        return lmpc_problem(SETTINGS.updated({f"lmpc.{k}": v for k, v in changes.items()}).lmpc)

    default = CompiledProblem(problem()).folder
    assert CompiledProblem(problem(lateral_weight=3.0, discretisation_rate=24.0)).folder == default
    longer = Problem(**{**vars(walk()), "horizon": 5})
    assert CompiledProblem(longer).folder != CompiledProblem(walk()).folder


def solving(cache, first=""):
    """Start a process that solves `walk`, after the statement `first`."""
    program = (
        "import sys, casadi, pathlib\n"
        "from lmpc_racing_ros.control.acados import install\n"
        "from lmpc_racing_ros.control.acados.problem import Problem\n"
        "from lmpc_racing_ros.control.acados.solver import Solver\n"
        f"{inspect.getsource(walk)}\n{first}\n"
        "sys.exit(not Solver(walk()).solve().usable)"
    )
    environment = {**os.environ, "XDG_CACHE_HOME": str(cache)}
    return subprocess.Popen([sys.executable, "-c", program], env=environment)


def test_two_processes_compile_together_wherever_acados_and_the_cache_lie(tmp_path):
    odd = tmp_path / "Jürgen's Projects [2] $HOME"
    odd.mkdir()
    (odd / "acados").symlink_to(Path(find_acados().template.__file__).parents[1])
    moved = f"install._BUNDLE = pathlib.Path({str(odd / 'acados')!r})"

    both = [solving(odd / "my cache", moved) for _ in range(2)]

    assert [process.wait() for process in both] == [0, 0]
    assert len(list((odd / "my cache").rglob("ready"))) == 1


@pytest.mark.skipif(not shutil.which("qemu-x86_64-static"), reason="needs qemu-user-static")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86 has AVX2")
@pytest.mark.parametrize(("processor", "refused"), [("IvyBridge", True), ("Haswell", False)])
def test_a_processor_without_avx2_is_told_what_it_needs(processor, refused):
    program = (
        "import pathlib; from lmpc_racing_ros.control.acados import install\n"
        f"install._check_processor(pathlib.Path({str(find_acados().libraries)!r}))"
    )
    command = ["qemu-x86_64-static", "-cpu", processor, sys.executable, "-c", program]

    result = subprocess.run(command, capture_output=True, text=True, check=False)

    assert (result.returncode, "AVX2 and FMA" in result.stderr) == (int(refused), refused)


def test_a_solver_compiles_after_the_caller_has_restored_its_environment(monkeypatch, tmp_path):
    for name in find_acados().variables:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert Solver(walk()).solve().usable
    assert len(list(tmp_path.rglob("ready"))) == 1
