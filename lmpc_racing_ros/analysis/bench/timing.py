"""Times `Pilot.step`, from an estimate going in to a command coming out, over simulated laps."""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.flight.decision import Decision
from lmpc_racing_ros.flight.lap import Lap
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.lap_log import FlownLap
from lmpc_racing_ros.model.signals import Array, Estimate
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation

Figures = dict[str, Any]


@dataclass
class TimedRace:
    """A simulated race in which every step of the LMPC is timed."""

    course: Course
    settings: Settings
    plant: str
    learning_laps: int
    seed: int = 0
    demonstration: Lap | None = None
    """A lap 0 that was flown before with this plant, to save flying it again."""
    after_step: Callable[[], None] = lambda: None
    """Called after each step of the LMPC, outside the timing."""
    _steps: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        recorder = Iterations(self.course, self.settings, None, self.learning_laps)
        if (lap := self.demonstration) is not None:
            recorder.record(FlownLap(0, lap.controller, lap.flight, lap.verdict.failure))
        plant = make_plant(self.plant, self.settings, self.seed)
        self.simulation = Simulation(self.course, self.settings, plant, recorder, self.seed)
        self._step = self.simulation.pilot.step
        self.simulation.pilot.step = self._timed_step  # type: ignore[method-assign]

    def laps(self) -> Iterator[tuple[Lap, Array]]:
        """Yield each lap with a row of (whole step, inside acados) for each LMPC step [s]."""
        for lap in self.simulation.laps():
            steps, self._steps = np.reshape(self._steps, (-1, 2)), []
            yield lap, steps

    def _timed_step(self, now: float, estimate: Estimate | None) -> Decision | None:
        # As in the controller's node, garbage is collected between steps and never within one.
        gc.disable()
        try:
            began = time.perf_counter()
            decision = self._step(now, estimate)
            seconds = time.perf_counter() - began
        finally:
            gc.enable()
        if decision and decision.solve and decision.controller in ("lmpc", "plan"):
            self._steps.append((seconds, decision.solve.seconds))
            self.after_step()
        return decision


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
