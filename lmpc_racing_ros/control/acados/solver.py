"""Solves a `Problem` with acados, again and again."""

import ctypes
import functools
import math
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from lmpc_racing_ros.control.acados.build import CompiledProblem
from lmpc_racing_ros.control.acados.exchange import DirectExchange, Exchange
from lmpc_racing_ros.control.acados.problem import Problem
from lmpc_racing_ros.model.signals import Array, Solve

_STATUSES = {0: "ok", 1: "not_finite", 2: "iteration_limit", 3: "step_too_small", 4: "qp_failed"}
"""Our names for the codes that acados returns."""
_FIRST_BARRIER = 0.01
"""The guess is nearly the answer, so HPIPM starts with a smaller barrier than its own of one."""


@functools.cache
def _c_streams() -> tuple[ctypes.c_void_p, int]:
    """Return C's `stdout` variable, which Python does not use, and a stream to nowhere."""
    library = ctypes.CDLL(None)
    library.fopen.restype = ctypes.c_void_p
    return ctypes.c_void_p.in_dll(library, "stdout"), library.fopen(os.devnull.encode(), b"w")


class Solver:
    """Fill `states` and `controls` with a guess and `parameters` with data, then call `solve`.

    Each array has one row a stage, and is changed in place. The first row of `states` is the
    initial condition. A usable solve leaves the solution in place of the guess.
    """

    def __init__(self, problem: Problem) -> None:
        """Load the problem's solver, compiling it first if the cache lacks it."""
        self.problem = problem
        shapes = [
            (problem.horizon + 1, problem.state_size),
            (problem.horizon, problem.control_size),
            (problem.horizon + 1, problem.parameter_size),
        ]
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        # One block of memory, so that one call checks it.
        self._given = np.zeros(ends[-1])
        self._found = self._given[: ends[1]]
        self.states, self.controls, self.parameters = (
            part.reshape(shape)
            for part, shape in zip(np.split(self._given, ends[:-1]), shapes, strict=True)
        )
        self.lower_controls = np.full_like(self.controls, -1.0)
        self.upper_controls = np.full_like(self.controls, 1.0)
        self.largest_steps = np.ones((problem.horizon, len(problem.slewed)))
        self.violation_weight = 1.0
        self.before_solve: list[Callable[[], object]] = []
        self.after_solve: list[Callable[[Solve], object]] = []
        """Hooks through which the analysis sees each problem and its answer."""
        self._compiled = CompiledProblem(problem)
        self._renew()

    def limit_controls(self, lower: Array, upper: Array) -> None:
        """Bound the controls, with one row for all stages or one for each."""
        self.lower_controls[:], self.upper_controls[:] = lower, upper
        for stage in range(self.problem.horizon):
            self._acados.constraints_set(stage, "lbu", self.lower_controls[stage])
            self._acados.constraints_set(stage, "ubu", self.upper_controls[stage])

    def limit_below(self, control: int, lower: Array) -> None:
        """Change one control's lower bound at each stage. This is quick enough for every step."""
        for stage in np.flatnonzero(lower != self.lower_controls[:, control]).tolist():
            self.lower_controls[stage, control] = lower[stage]
            self._acados.constraints_set(stage, "lbu", self.lower_controls[stage])

    def limit_steps(self, largest: Array) -> None:
        """Bound the change of the slewed controls, with one row for all stages or one for each."""
        self.largest_steps[:] = largest
        for stage in range(self.problem.horizon if self.problem.slewed else 0):
            self._acados.constraints_set(stage, "lg", -self.largest_steps[stage])
            self._acados.constraints_set(stage, "ug", self.largest_steps[stage])

    def weigh_violations(self, weight: float) -> None:
        """Set w, the cost of a squared violation."""
        self.violation_weight = weight
        curvature = np.full(self.problem.stage.size1_out(2), 2 * weight)
        for stage in range(self.problem.horizon):
            self._acados.cost_set(stage, "Zu", curvature)

    def reset(self) -> None:
        """Forget all that earlier solves left inside acados."""
        self._acados.reset()

    def _renew(self) -> None:
        """Make a new solver: a reset leaves NaNs in the memory of a full-condensing QP solver."""
        self._acados: Any = self._compiled.instance()
        self._acados.options_set("qp_mu0", _FIRST_BARRIER)
        self._acados.options_set("warm_start_first_qp", 1)
        shared = (self._acados, self.states, self.controls, self.parameters)
        self._exchange = (
            DirectExchange(*shared, self.problem.stage.size1_in(2))
            if self._compiled.acados.bundled
            else Exchange(*shared)
        )
        self.limit_controls(self.lower_controls, self.upper_controls)
        self.limit_steps(self.largest_steps)
        self.weigh_violations(self.violation_weight)

    def solve(self) -> Solve:
        """Solve once. After a failure the arrays hold no solution, and the solver starts afresh."""
        for before in self.before_solve:
            before()
        solve = self._solve()
        for after in self.after_solve:
            after(solve)
        return solve

    def _solve(self) -> Solve:
        if not _finite(self._given):
            return Solve("not_finite", 0.0)
        self._exchange.write()
        stdout, nowhere = _c_streams()
        console, stdout.value = stdout.value, nowhere
        try:
            began = time.perf_counter()
            code = self._exchange.solve()
            seconds = time.perf_counter() - began
        finally:
            stdout.value = console
        self._exchange.read()
        finite = _finite(self._found)
        solve = Solve(_STATUSES.get(code, "failed") if finite else "not_finite", seconds)
        if not solve.usable:
            self._renew()
        return solve


def _finite(vector: Array) -> bool:
    return math.isfinite(np.vdot(vector, vector))
