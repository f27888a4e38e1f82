"""Solves the very problems that acados solved in flight with IPOPT, Fatrop and acados again.

In flight acados stops after a few iterations. The others cannot be stopped early to any use, so
each is run to acados's tolerance, from acados's guess, and compared with acados run further.
"""

import time
from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np

from lmpc_racing_ros.control.acados.problem import Problem
from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.model.signals import Array, Solve

_MOST_ITERATIONS = 200
"""Only there to end a solve that does not converge."""


@dataclass(frozen=True)
class Answer:
    """A plan, and what it took to find it."""

    states: Array
    controls: Array
    seconds: float
    converged: bool
    function_seconds: float = 0.0
    """The part spent in CasADi's interpreter, which compiling the functions could save."""


@dataclass(frozen=True)
class Case:
    """All that acados was given for one solve, and what it answered."""

    states: Array
    controls: Array
    parameters: Array
    least_thrusts: Array
    """The only limits that change within a lap, which they do in a dive."""
    flown: Answer
    copying_seconds: float
    """What keeping this case added to the step."""


def collect(solver: Solver) -> list[Case]:
    """Return a list that gains a case for each usable solve from now on."""
    cases: list[Case] = []
    given: list[Array] = []
    copying = 0.0

    def keep_problem() -> None:
        nonlocal copying
        began = time.perf_counter()
        arrays = solver.states, solver.controls, solver.parameters, solver.lower_controls[:, 0]
        given[:] = [array.copy() for array in arrays]
        copying = time.perf_counter() - began

    def keep_answer(solve: Solve) -> None:
        if solve.usable:
            began, (states, controls, parameters, least) = time.perf_counter(), given
            answer = _answer(solver, solve)
            seconds = copying + time.perf_counter() - began
            cases.append(Case(states, controls, parameters, least, answer, seconds))

    solver.before_solve.append(keep_problem)
    solver.after_solve.append(keep_answer)
    return cases


def _answer(solver: Solver, solve: Solve) -> Answer:
    states, controls = solver.states.copy(), solver.controls.copy()
    return Answer(states, controls, solve.seconds, solve.status == "ok")


class ConvergedAcados:
    """The reference: acados, run until it meets a tenth of its tolerance."""

    def __init__(self, original: Solver) -> None:
        """Take the problem and the limits that `original` has now."""
        tolerance = original.problem.tolerance / 10
        exact = replace(original.problem, sqp_iterations=_MOST_ITERATIONS, tolerance=tolerance)
        self._solver = Solver(exact)
        self._solver.limit_controls(original.lower_controls, original.upper_controls)
        self._solver.limit_steps(original.largest_steps)
        self._solver.weigh_violations(original.violation_weight)

    def solve(self, case: Case) -> Answer:
        """Solve from the case's guess."""
        solver = self._solver
        solver.states[:], solver.controls[:] = case.states, case.controls
        solver.parameters[:] = case.parameters
        solver.limit_below(0, case.least_thrusts)
        return _answer(solver, solver.solve())


class ReferenceSolver:
    """The problem as a sparse NLP in CasADi, with a slack for each soft constraint."""

    def __init__(self, original: Solver, plugin: str) -> None:
        """Take the problem and the limits that `original` has now. `plugin` is ipopt or fatrop."""
        problem = self._problem = original.problem
        self._slacks = problem.stage.size1_out(2)
        nlp, lower, upper, self._thrust_rows = _transcribe(original)
        self._bounds = {"lbg": lower, "ubg": upper}
        options = {"print_time": False, "record_time": True, "equality": (lower == upper).tolist()}
        self._solver = casadi.nlpsol(plugin, plugin, nlp, options | _options(plugin, problem))
        self._violations = problem.stage.map(problem.horizon)
        self._multipliers: dict[str, Any] = {}

    def solve(self, case: Case) -> Answer:
        """Solve from the case's guess and the last solve's multipliers. Only the call is timed."""
        problem = self._problem
        stage_parameters = case.parameters[:-1, : problem.stage.size1_in(2)]
        violations = self._violations(case.states[:-1].T, case.controls.T, stage_parameters.T)[2]
        stages = np.hstack([case.states[:-1], case.controls, violations.full().T.clip(min=0)])
        self._bounds["lbg"][self._thrust_rows] = case.least_thrusts
        given = {
            "x0": np.append(stages, case.states[-1]),
            "p": np.append(case.parameters, case.states[0, : problem.known_size]),
            **self._bounds,
            **self._multipliers,
        }
        arguments = {name: casadi.DM(value) for name, value in given.items()}
        began = time.perf_counter()
        solution = self._solver(**arguments)
        seconds = time.perf_counter() - began
        statistics = self._solver.stats()
        self._multipliers = {"lam_g0": solution["lam_g"]} if statistics["success"] else {}
        found, size = solution["x"].full().ravel(), problem.state_size
        stages = found[:-size].reshape(stages.shape)
        return Answer(
            np.vstack([stages[:, :size], found[-size:]]),
            stages[:, size : -self._slacks],
            seconds,
            bool(statistics["success"]),
            sum(value for name, value in statistics.items() if name.startswith("t_wall_nlp_")),
        )


def _options(plugin: str, problem: Problem) -> dict[str, Any]:
    """The guess is nearly the answer, so the barrier starts small. Larger ones were slower."""
    common = {"print_level": 0, "tol": problem.tolerance, "max_iter": _MOST_ITERATIONS}
    if plugin == "fatrop":
        return {"structure_detection": "auto", "fatrop": {**common, "mu_init": 1e-4}}
    warm = {"warm_start_init_point": "yes", "mu_init": 1e-5}
    pushes = ("warm_start_slack_bound_push", "warm_start_mult_bound_push")
    return {"ipopt": {**common, **warm, **dict.fromkeys(pushes, 1e-4), "sb": "yes"}}


def _transcribe(original: Solver) -> tuple[dict[str, casadi.SX], Array, Array, list[int]]:
    """Return the NLP, the bounds of its constraints, and which of those bound the thrust.

    The constraints are in the order of stages, as Fatrop needs.
    """
    problem, known = original.problem, original.problem.known_size
    parameters = casadi.SX.sym("parameters", problem.parameter_size, problem.horizon + 1)
    start, state = casadi.SX.sym("start", known), casadi.SX.sym("state", problem.state_size)
    variables, cost = [state], casadi.SX(0)
    constraints: list[tuple[casadi.SX, Any, Any]] = []
    thrust_rows = []
    for stage in range(problem.horizon):
        control = casadi.SX.sym("control", problem.control_size)
        slack = casadi.SX.sym("slack", problem.stage.size1_out(2))
        following = casadi.SX.sym("state", problem.state_size)
        given = parameters[: problem.stage.size1_in(2), stage]
        after, residual, violation = problem.stage(state, control, given)
        cost += casadi.sumsqr(residual) / 2 + original.violation_weight * casadi.sumsqr(slack)
        constraints.append((following - after, 0, 0))
        if stage == 0:
            constraints.append((state[:known] - start, 0, 0))
        steps = casadi.vertcat(*(control[new] - state[old] for new, old in problem.slewed))
        thrust_rows.append(sum(row[0].numel() for row in constraints))
        constraints += [
            (control, original.lower_controls[stage], original.upper_controls[stage]),
            (steps, -original.largest_steps[stage], original.largest_steps[stage]),
            (violation - slack, -np.inf, 0),
        ]
        variables += [control, slack, following]
        state = following
    cost += (
        casadi.sumsqr(problem.terminal(state, parameters[: problem.terminal.size1_in(1), -1])) / 2
    )
    if problem.weight_count:
        constraints += [(state[known:], 0, np.inf), (casadi.sum1(state[known:]), -np.inf, 1)]
    nlp = {
        "x": casadi.vertcat(*variables),
        "p": casadi.vertcat(casadi.vec(parameters), start),
        "f": cost,
        "g": casadi.vertcat(*(row[0] for row in constraints)),
    }
    lower, upper = (
        np.concatenate([np.broadcast_to(row[side], row[0].numel()) for row in constraints])
        for side in (1, 2)
    )
    return nlp, lower, upper, thrust_rows
