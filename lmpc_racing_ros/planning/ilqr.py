"""Iterative LQR (Li and Todorov 2004) with bounds on the controls, for any number of stages.

It minimises the sum over the stages of linear + |residual|^2. Only one stage is compiled, so the
time of an iteration grows in proportion to the number of stages, and no new length recompiles.
"""

import functools
import math
from collections.abc import Callable

import casadi
import numpy as np

from lmpc_racing_ros.model.native import native
from lmpc_racing_ros.model.signals import Array

_STEP_LENGTHS = (1.0, 0.4, 0.1)
"""The shares of Newton's step that the line search tries in turn."""

Stage = Callable[[casadi.SX, casadi.SX, dict[str, casadi.SX]], dict[str, casadi.SX]]
"""(state, control, parameters) -> `after`, `linear`, `residual`, `lower` and `upper` bounds, and
what is added to the Hessian's diagonal: `damping`, and `bend` times the size of the costate."""


class Ilqr:
    """Improves a path by one Riccati recursion and one line search at a time."""

    def __init__(self, stage: Stage, states: int, controls: int, sizes: dict[str, int]) -> None:
        """Compile a stage whose parameters have these names and `sizes`, unless it is cached."""
        state, control = casadi.SX.sym("state", states), casadi.SX.sym("control", controls)
        given = {name: casadi.SX.sym(name, size) for name, size in sizes.items()}
        terms = stage(state, control, given)
        self._names = list(sizes)
        row = casadi.vertcat(*given.values())
        self._backward = _Loop(_backward(state, control, row, terms))
        self._forward = _Loop(_forward(state, control, row, terms))

    def prepare(self, most: int) -> None:
        """Set up every number of stages up to `most`. Each would delay its first use by 5 ms."""
        for count in range(1, most + 1):
            self._backward.of_length(count)
            self._forward.of_length(count)

    def improve(
        self, start: Array, states: Array, controls: Array, parameters: dict[str, Array]
    ) -> tuple[Array, Array, float, float]:
        """Return better states and controls from `start`, their cost, and the share of the step.

        The given path need not obey the dynamics. Every array has one row a stage.
        """
        rows = np.column_stack([parameters[name] for name in self._names])
        stages = (states[:-1], controls, states[1:], rows)
        backwards = self._backward(None, *(array[::-1] for array in stages))
        steps, gains = (array[::-1].copy() for array in backwards[1:])

        def rollout(share: float) -> tuple[float, Array, Array, float]:
            after, taken, costs = self._forward(
                start, states[:-1], controls + share * steps, gains, rows
            )
            cost = float(costs.sum())
            return math.inf if math.isnan(cost) else cost, after, taken, share

        best = rollout(0.0)
        for share in _STEP_LENGTHS:
            if (trial := rollout(share))[0] < best[0]:
                best = trial
                break
        cost, after, taken, share = best
        return np.vstack([start, after]), taken, cost, share


class _Loop:
    """Runs a function over the rows of arrays, and feeds its first output to its first input."""

    def __init__(self, function: casadi.Function) -> None:
        compiled = native(function)
        self._carried = np.zeros(function.numel_in(0))
        self._widths = [function.numel_out(index) for index in range(function.n_out())]
        self.of_length = functools.lru_cache(512)(lambda count: compiled.mapaccum(count).buffer())

    def __call__(self, first: Array | None, *rows: Array) -> list[Array]:
        buffer, evaluate = self.of_length(len(rows[0]))
        carried = self._carried if first is None else first
        inputs = [np.ascontiguousarray(array, dtype=float) for array in (carried, *rows)]
        outputs = [np.empty((len(rows[0]), width)) for width in self._widths]
        for index, array in enumerate(inputs):
            buffer.set_arg(index, array.data)
        for index, array in enumerate(outputs):
            buffer.set_res(index, array.data)
        evaluate()
        return outputs


def _forward(
    state: casadi.SX, control: casadi.SX, given: casadi.SX, terms: dict[str, casadi.SX]
) -> casadi.Function:
    """Return (state, planned state, control, gain, parameters) -> (next state, control, cost)."""
    planned = casadi.SX.sym("planned", state.numel())
    gain = casadi.SX.sym("gain", control.numel(), state.numel())
    wanted = control + gain @ (state - planned)
    taken = casadi.fmin(casadi.fmax(wanted, terms["lower"]), terms["upper"])
    cost = terms["linear"] + casadi.sumsqr(terms["residual"])
    after, cost = casadi.substitute([casadi.densify(terms["after"]), cost], [control], [taken])
    inputs = [state, planned, control, gain, given]
    return casadi.Function("ilqr_forward", inputs, casadi.cse([after, taken, cost]))


def _backward(
    state: casadi.SX, control: casadi.SX, given: casadi.SX, terms: dict[str, casadi.SX]
) -> casadi.Function:
    """Return (later value, state, control, next state, parameters) -> (value, step, gain).

    A value is the gradient of the cost-to-go, and then the upper triangle of its Hessian.
    """
    size, both = state.numel(), casadi.vertcat(state, control)
    slope, later = casadi.SX.sym("slope", size), casadi.SX.sym("later", size)
    upper = casadi.SX.sym("curvature", casadi.Sparsity.upper(size))
    curvature = casadi.triu2symm(upper)
    motion, errors = (casadi.jacobian(terms[name], both) for name in ("after", "residual"))
    gradient = casadi.gradient(terms["linear"], both) + 2 * errors.T @ terms["residual"]
    gradient += motion.T @ (slope + curvature @ (terms["after"] - later))
    hessian = 2 * errors.T @ errors + motion.T @ (curvature @ motion)
    hessian += casadi.diag(terms["damping"] + terms["bend"] @ casadi.fabs(slope))
    hessian = casadi.triu2symm(casadi.triu(casadi.densify(hessian)))
    room = terms["lower"] - control, terms["upper"] - control
    step, free, inverse = _bounded_step(hessian[size:, size:], gradient[size:], *room)
    coupling = hessian[size:, :size]
    gain = -inverse @ (casadi.diag(free) @ coupling)
    value = casadi.vertcat(
        gradient[:size] + coupling.T @ step,
        casadi.triu(hessian[:size, :size] + coupling.T @ gain).nz[:].reshape((-1, 1)),
    )
    inputs = [casadi.vertcat(slope, *upper.nonzeros()), state, control, later, given]
    outputs = [casadi.densify(output) for output in (value, step, gain)]
    return casadi.Function("ilqr_backward", inputs, casadi.cse(outputs))


def _bounded_step(
    hessian: casadi.SX, gradient: casadi.SX, lower: casadi.SX, upper: casadi.SX
) -> tuple[casadi.SX, casadi.SX, casadi.SX]:
    """Return Newton's step within bounds, which controls are free, and their inverse Hessian.

    Two rounds of a primal-dual active set leave few controls on the wrong side of a bound.
    """
    step = casadi.SX.zeros(gradient.numel())
    for _ in range(2):
        wanted = step - (gradient + hessian @ step) / casadi.diag(hessian)
        free = (wanted > lower) * (wanted < upper)
        held = (1 - free) * casadi.fmin(casadi.fmax(wanted, lower), upper)
        inverse = casadi.inv_minor((free @ free.T) * hessian + casadi.diag(1 - free))
        step = held - inverse @ (free * (gradient + hessian @ held))
    return step, free, inverse
