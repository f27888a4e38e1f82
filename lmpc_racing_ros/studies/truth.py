"""Judges each lap of a simulation on the plant's true path, which the racer never sees."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.model.signals import POSITION, Array
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Lap, Start, Verdict
from lmpc_racing_ros.sim.mocap import pose_period
from lmpc_racing_ros.sim.simulation import Simulation

_Step = tuple[float, Phase, Array]


@dataclass(frozen=True)
class TrueLap:
    """A lap as the racer judged it, and as it really was."""

    lap: Lap
    truth: Verdict
    """Its times count from the lap's start. The way to the start and the run-out are judged too."""
    rescued: bool
    """Whether the watchdog had taken over when the lap was handed in."""

    @property
    def failure(self) -> str:
        """Why either judge finds the lap not clean. Empty if both find it clean."""
        return self.lap.verdict.failure or self.truth.failure

    @property
    def clean_time(self) -> float | None:
        """The true lap time [s], if the lap counts."""
        return None if self.failure else self.truth.time


def true_laps(simulation: Simulation) -> Iterator[TrueLap]:
    """Fly the race. Each lap is yielded after the next, which shows whether the drone stopped."""
    carried: list[_Step] = []
    line = None
    flown = _with_steps(simulation)
    current = next(flown, None)
    while current is not None:
        (lap, steps, rescued), current = current, next(flown, None)
        steps, carried = carried + steps, []
        began = _beginning(simulation, steps) if line is None else line
        truth, line = _judge(simulation, steps, began), None
        if current is not None and current[0].start is Start.FLYING:
            # A circuit's lap is handed in when the next is under way, so its steps hold both.
            line = began + (truth.time or lap.verdict.time or lap.flight.times.max(initial=0.0))
            beyond = int(np.searchsorted([step[0] for step in steps], line, "right"))
            truth, carried = _judge(simulation, steps[: beyond + 1], began), steps[beyond:]
        yield TrueLap(lap, truth, rescued)


def _with_steps(simulation: Simulation) -> Iterator[tuple[Lap, list[_Step], bool]]:
    """Yield each lap with the steps in the air since the one before, except a take-off's."""
    for lap in simulation.laps():
        aloft = (step for step in simulation.path if step[1].airborne)
        steps = [step for step in aloft if step[1] not in (Phase.HOP, Phase.LANDING)]
        simulation.path.clear()
        yield lap, steps, bool(simulation.racer.watchdog.fault)


def _beginning(simulation: Simulation, steps: list[_Step]) -> float:
    """Return when a lap from a hover began [s]. A step is stamped with the time of its end."""
    first = next((index for index, step in enumerate(steps) if step[1] is Phase.LAP), 0)
    if first:
        return steps[first - 1][0]
    return steps[0][0] - pose_period(simulation.settings, simulation.plant) if steps else 0.0


def _judge(simulation: Simulation, steps: list[_Step], began: float) -> Verdict:
    track, radius = simulation.course.track, simulation.course.drone_radius
    times = np.array([step[0] for step in steps]) - began
    path = np.reshape([step[2][POSITION] for step in steps], (-1, 3))
    whole = judge_path(track, radius, times, path)
    if not len(times) or times[0] >= 0:
        return whole
    # A gate that the drone passes on its way to the start is no part of the lap.
    lap = judge_path(track, radius, times[times >= 0], path[times >= 0])
    faults = whole.faults if whole.clearance < 0 else lap.faults
    return replace(lap, clearance=whole.clearance, nearest=whole.nearest, faults=faults)
