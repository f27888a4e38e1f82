"""Times `Racer.command`, from the estimate to the checked command, over simulated laps."""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation

Figures = dict[str, Any]
"""Results by name, as they are written to JSON."""


class TimedRace(Simulation):
    """A simulated race in which every step of the LMPC is timed."""

    def __init__(
        self,
        course: Course,
        settings: Settings,
        plant: str,
        learning_laps: int,
        seed: int = 0,
        demonstration: Lap | None = None,
    ) -> None:
        """`demonstration` is a lap 0 that this plant flew before, to save flying it again."""
        race = Iterations(course, settings, None, learning_laps)
        race.recall([demonstration] if demonstration else [])
        super().__init__(course, settings, make_plant(plant, settings, seed), race, seed)
        self.after_step: Callable[[], None] = lambda: None
        """Called after each step of the LMPC, outside the timing."""
        self._steps: list[tuple[float, float]] = []

    def timed_laps(self) -> Iterator[tuple[Lap, Array]]:
        """Yield each lap with a row of (whole step, inside acados) for each LMPC step [s]."""
        for lap in self.laps():
            steps, self._steps = np.reshape(self._steps, (-1, 2)), []
            # A circuit never places the drone again, so its true path would grow without end.
            self.path.clear()
            yield lap, steps

    def ask(self) -> None:
        """Do what is timed."""
        super().decide()

    def decide(self) -> None:
        """Ask for the command, and note how long that took."""
        before, laps = self.racer.decision, len(self.racer.laps)
        # As in the controller's node, garbage is collected between steps and never within one.
        gc.disable()
        try:
            began = time.perf_counter()
            self.ask()
            seconds = time.perf_counter() - began
        finally:
            gc.enable()
        if len(self.racer.laps) > laps:
            # A simulated circuit learns within this call what a real one learns in another process.
            return
        decision, learning = self.racer.decision, self.racer.iterations.setup.safe_set
        if learning and decision is not before and decision and decision.solve:
            self._steps.append((seconds, decision.solve.seconds))
            self.after_step()


def clean_count(laps: Sequence[Lap]) -> int:
    """Return how many of the laps are clean."""
    return len([lap for lap in laps if lap.verdict.clean])


def milliseconds(seconds: Array | Sequence[float]) -> dict[str, float]:
    """Summarise durations."""
    values = 1e3 * np.asarray(seconds)
    return {
        "mean": float(values.mean()),
        "deviation": float(values.std()),
        "median": float(np.median(values)),
        "p99": float(np.percentile(values, 99)),
        "max": float(values.max()),
    }


def step_figures(laps: Sequence[Array]) -> Figures:
    """Summarise the steps of some laps."""
    whole, solver = np.vstack(laps).T
    if not whole.size:
        raise RacingError("no learning lap was flown, so there is nothing to time")
    return {
        "steps": len(whole),
        "step_ms": milliseconds(whole),
        "solver_ms": milliseconds(solver),
        "solver_share": float(solver.sum() / whole.sum()),
        "step_over_solver": float(whole.sum() / solver.sum()),
    }


def megabytes(process: int | str = "self", field: str = "VmRSS") -> float:
    """Return a process's resident memory, or with `VmHWM` the most that it has had."""
    status = Path(f"/proc/{process}/status").read_text(encoding="utf-8")
    return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6
