"""The core of the benchmark: the control step over a race, and its problems in other solvers."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.flight.registry import solver_of
from lmpc_racing_ros.model.signals import POSITION, Array
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.studies.bench.reference_solvers import (
    Answer,
    ConvergedAcados,
    ReferenceSolver,
    collect,
)
from lmpc_racing_ros.studies.bench.timing import Figures, TimedRace, milliseconds, step_figures
from lmpc_racing_ros.track import Track

MOST_CASES = 300
"""So many problems are compared at most, which is 10 s of flight at 30 Hz."""
SAME_POSITION, SAME_COMMAND, AGREEING_SHARE = 0.005, 0.02, 0.95
"""Two solvers agree if, in this share of the problems, no planned position differs by more [m]
and no first command by more than this part of its range."""
_FLOWN, _CONVERGED, _PLUGINS = "acados_as_flown", "acados_converged", ("ipopt", "fatrop")
"""The solvers' names in the figures. The last two are also CasADi's names for them."""
_BATCH = 30
"""The others solve so many problems at a time, so that they take turns with the race."""


@dataclass(frozen=True)
class Subject:
    """What is measured."""

    track: Track
    settings: Settings
    plant: str
    seed: int

    def race(self, laps: int) -> TimedRace:
        """Set up a race of it."""
        course = build_course(self.track, self.settings.drone.radius, self.settings.race.continuous)
        return TimedRace(course, self.settings, self.plant, laps, self.seed)


class _Rivals:
    """Gives a lap's problems to the other solvers while it is flown, a few at a time.

    So a machine whose speed varies slows them and the step alike.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver, self.cases = solver, collect(solver)
        self._others: dict[str, ConvergedAcados | ReferenceSolver] = {}
        self.answers: defaultdict[str, list[Answer]] = defaultdict(list)
        self.seconds = 0.0
        """How long the race was held up."""

    def catch_up(self, least: int = _BATCH) -> None:
        """Solve the problems that are waiting, if there are `least` of them."""
        waiting = self.cases[len(self.answers[_FLOWN]) : MOST_CASES]
        if len(waiting) < least:
            return
        began = time.perf_counter()
        # Made this late because they take the lap's limits from the solver.
        self._others = self._others or {
            _CONVERGED: ConvergedAcados(self._solver),
            **{plugin: ReferenceSolver(self._solver, plugin) for plugin in _PLUGINS},
        }
        self.answers[_FLOWN] += [case.flown for case in waiting]
        for name, other in self._others.items():
            self.answers[name] += map(other.solve, waiting)
        self.seconds += time.perf_counter() - began


def control_step(subject: Subject, laps: int) -> Figures:
    """Time every step of `laps` learning laps, and give the last lap's problems to the others."""
    race = subject.race(laps)
    solver, rivals = solver_of(race.racer.pilot.schedule.learner), None
    steps, clean, flown, began = [], 0, 0.0, time.perf_counter()
    for lap, rows in race.timed_laps():
        steps.append(rows)
        if lap.verdict.clean:
            clean += 1
        flown += float(lap.flight.command_times[-1])
        if lap.number == laps - 1:
            rivals = _Rivals(solver)
            race.after_step = rivals.catch_up
    figures = step_figures(steps)
    if rivals is None or len(steps) <= laps:
        raise RacingError(f"the race ended early: {race.racer.iterations.setup.finished}")
    rivals.catch_up(least=1)
    speed = flown / (time.perf_counter() - began - rivals.seconds)
    # The same steps as the others get, without the copying of their problems.
    copying = np.mean([case.copying_seconds for case in rivals.cases[:MOST_CASES]])
    step_seconds = float(steps[-1][:MOST_CASES, 0].mean() - copying)
    solvers = _compare(rivals.answers, solver.upper_controls[0] - solver.lower_controls[0])
    period = 1e3 / subject.settings.lmpc.rate
    return {
        **figures,
        **{
            f"{name}_over_step": solvers[name]["solve_ms"]["mean"] / (1e3 * step_seconds)
            for name in _PLUGINS
        },
        "answers_agree": all(
            solvers[name]["agreeing_share"] >= AGREEING_SHARE for name in _PLUGINS
        ),
        "period_ms": period,
        "p99_over_period": figures["step_ms"]["p99"] / period,
        "simulate_over_real_time": speed,
        "laps": len(steps),
        "clean_laps": clean,
        "compared_problems": len(rivals.answers[_FLOWN]),
        "compared_step_ms": 1e3 * step_seconds,
        "solvers": solvers,
    }


def _compare(answers: Mapping[str, list[Answer]], ranges: Array) -> dict[str, Figures]:
    figures = {}
    for name, found in answers.items():
        seconds = [answer.seconds for answer in found]
        exact = differences(found, answers[_CONVERGED], ranges)
        figures[name] = {
            "solve_ms": milliseconds(seconds),
            "interpreter_share": sum(answer.function_seconds for answer in found) / sum(seconds),
            "converged_share": float(np.mean([answer.converged for answer in found])),
            "agreeing_share": float((exact < (SAME_POSITION, SAME_COMMAND)).all(axis=1).mean()),
            "from_converged_acados": _spread(exact),
            "from_flown": _spread(differences(found, answers[_FLOWN], ranges)),
        }
    return figures


def differences(answers: Sequence[Answer], others: Sequence[Answer], ranges: Array) -> Array:
    """Return each pair's largest gap in position [m], and in the first command over its range."""
    rows = [
        (
            np.linalg.norm((one.states - other.states)[:, POSITION], axis=1).max(),
            np.abs((one.controls[0] - other.controls[0]) / ranges).max(),
        )
        for one, other in zip(answers, others, strict=True)
    ]
    return np.nan_to_num(rows, nan=1e9, posinf=1e9)


def _spread(gaps: Array) -> Figures:
    return {
        name: dict(zip(("median", "p95", "max"), row.tolist(), strict=True))
        for name, row in zip(
            ("position_m", "command_share"),
            np.percentile(gaps, [50, 95, 100], axis=0).T,
            strict=True,
        )
    }
