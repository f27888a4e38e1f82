"""Turns a `Problem` into a compiled acados solver, once, in the user's cache."""

import contextlib
import ctypes
import hashlib
import io
import os
import platform
import shutil
import subprocess
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from lmpc_racing_ros.control.acados.install import Installation, find_acados
from lmpc_racing_ros.control.acados.problem import Problem
from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.files.compiled import compiled
from lmpc_racing_ros.files.resources import cache_folder

_NEVER_REACHED = -3.0
"""acados wants two sides to every constraint, and a far one slows the interior-point method."""
_JSON = "problem.json"
"""The description of a solver, from which acados makes each instance."""


class CompiledProblem:
    """The code of one problem, from which any number of solvers can be made."""

    def __init__(self, problem: Problem) -> None:
        """Compile the problem unless the cache has it. Several processes may do so at once."""
        self.acados = find_acados()
        # acados_template narrates all that it does, and warns of every casadi it has not met.
        with contextlib.redirect_stdout(io.StringIO()):
            name = f"{problem.name}_{_key(problem, self.acados)}"
            self._description = _describe(problem, name, self.acados)
            try:
                self.folder = compiled(f"solvers/{name}", self._compile, self._load)
            except OSError as error:
                raise SetupError(
                    f"cannot compile the solver in {cache_folder()}: {error}"
                ) from error

    def instance(self) -> Any:
        """Return a new `AcadosOcpSolver`."""
        with contextlib.redirect_stdout(io.StringIO()):
            return self.acados.template.AcadosOcpSolver(
                self._description, json_file=str(self.folder / _JSON), generate=False, build=False
            )

    def _load(self, folder: Path) -> Path:
        self._description.code_export_directory = str(folder)
        ctypes.CDLL(str(folder / f"libacados_ocp_solver_{self._description.model.name}.so"))
        return folder

    def _compile(self, folder: Path) -> None:
        if not (shutil.which("make") and shutil.which("cc")):
            raise SetupError("the solver needs cc and make: sudo apt install build-essential")
        self._description.code_export_directory = str(folder)
        generate, here = self.acados.template.AcadosOcpSolver.generate, Path.cwd()
        try:
            generate(self._description, json_file=str(folder / _JSON))
        except OSError:
            raise
        except Exception as error:  # acados raises nothing more specific.
            raise SetupError(f"acados could not write the solver to {folder}: {error}") from error
        finally:
            # It changes the working directory, and after a failure does not change it back.
            os.chdir(here)
        make = subprocess.run(
            ["make", "-j2", "ocp_shared_lib"],
            cwd=folder,
            capture_output=True,
            text=True,
            check=False,
        )
        if make.returncode:
            raise SetupError(f"the solver in {folder} did not compile:\n{make.stderr[-2000:]}")


def _key(problem: Problem, acados: Installation) -> str:
    """Digest all that the compiled code depends on."""
    library = (acados.libraries / "libacados.so").stat()
    parts = [
        problem.stage.serialize(),
        problem.terminal.serialize(),
        [value for value in vars(problem).values() if not isinstance(value, casadi.Function)],
        Path(__file__).read_text(encoding="utf-8"),
        (casadi.__version__, platform.machine(), acados.template.__file__),
        (str(acados.libraries), library.st_size, library.st_mtime),
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _describe(problem: Problem, name: str, acados: Installation) -> Any:
    """Return the problem as an `AcadosOcp`."""
    ocp = acados.template.AcadosOcp()
    model = ocp.model
    model.name = name
    model.x = casadi.SX.sym("state", problem.state_size)
    model.u = casadi.SX.sym("control", problem.control_size)
    model.p = casadi.SX.sym("parameters", problem.parameter_size)
    ocp.parameter_values = np.zeros(problem.parameter_size)
    model.disc_dyn_expr, residual, violation = problem.stage(
        model.x, model.u, model.p[: problem.stage.size1_in(2)]
    )
    terminal = problem.terminal(model.x, model.p[: problem.terminal.size1_in(1)])
    for suffix, expression in (("_0", residual), ("", residual), ("_e", terminal)):
        setattr(ocp.cost, f"cost_type{suffix}", "NONLINEAR_LS")
        setattr(model, f"cost_y_expr{suffix}", expression)
        setattr(ocp.cost, f"W{suffix}", np.eye(expression.numel()))
        setattr(ocp.cost, f"yref{suffix}", np.zeros(expression.numel()))
    _soften(ocp, violation)
    _bound(ocp.constraints, problem)
    _choose_options(ocp, problem)
    return ocp


def _soften(ocp: Any, violation: casadi.SX) -> None:
    count = violation.numel()
    # Later versions of acados describe the first stage's constraints apart from the others.
    for suffix in ("", "_0") if hasattr(ocp.model, "con_h_expr_0") else ("",):
        setattr(ocp.model, f"con_h_expr{suffix}", violation)
        setattr(ocp.constraints, f"lh{suffix}", np.full(count, _NEVER_REACHED))
        setattr(ocp.constraints, f"uh{suffix}", np.zeros(count))
        setattr(ocp.constraints, f"idxsh{suffix}", np.arange(count))
        for field, value in (("Zl", 1.0), ("Zu", 1.0), ("zl", 0.0), ("zu", 0.0)):
            setattr(ocp.cost, field + suffix, np.full(count, value))


def _bound(constraints: Any, problem: Problem) -> None:
    constraints.idxbu = np.arange(problem.control_size)
    constraints.lbu, constraints.ubu = -np.ones(problem.control_size), np.ones(problem.control_size)
    constraints.idxbx_0 = constraints.idxbxe_0 = np.arange(problem.known_size)
    constraints.lbx_0 = constraints.ubx_0 = np.zeros(problem.known_size)
    if problem.slewed:
        controls, states = map(list, zip(*problem.slewed, strict=True))
        constraints.D = np.eye(problem.control_size)[controls]
        constraints.C = -np.eye(problem.state_size)[states]
        constraints.lg, constraints.ug = -np.ones(len(states)), np.ones(len(states))
    if count := problem.weight_count:
        # Not at the first stage: acados 0.2.2 loses bounds there on states that are not given.
        constraints.idxbx_e = np.arange(problem.known_size, problem.state_size)
        constraints.lbx_e, constraints.ubx_e = np.zeros(count), np.full(count, 2.0)
        constraints.C_e = np.concatenate([np.zeros(problem.known_size), np.ones(count)])[None, :]
        constraints.lg_e, constraints.ug_e = -np.ones(1), np.ones(1)


def _choose_options(ocp: Any, problem: Problem) -> None:
    options = ocp.solver_options
    if hasattr(options, "N_horizon"):
        options.N_horizon = problem.horizon
    else:
        ocp.dims.N = problem.horizon
    # Steps of one, because acados scales each stage's cost by its step.
    options.tf = float(problem.horizon)
    options.integrator_type = "DISCRETE"
    options.hessian_approx = "GAUSS_NEWTON"
    options.nlp_solver_type = "SQP"
    options.nlp_solver_max_iter = problem.sqp_iterations
    options.qp_solver = "FULL_CONDENSING_HPIPM"
    options.qp_solver_iter_max = problem.qp_iterations
    options.tol = problem.tolerance
    options.hpipm_mode, options.qp_tol = "BALANCE", problem.tolerance
    if problem.sqp_iterations == 1:
        # One iteration needs no exact multipliers. This mode stops on complementarity alone,
        # which must then be smaller for as good a plan. The last multipliers save two iterations.
        options.hpipm_mode, options.qp_tol = "SPEED_ABS", problem.tolerance / 10
        options.qp_solver_warm_start = 2
