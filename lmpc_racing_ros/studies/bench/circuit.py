"""The step of a user's own `Racer` on a circuit, while its second process learns."""

import time

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import SimulatedRacer, WholeFlight
from lmpc_racing_ros.studies.bench.step import Subject
from lmpc_racing_ros.studies.bench.timing import Figures, clean_count, milliseconds

_FIRST_SLOWDOWN = 10.0
"""The clock runs so many times slower while the demonstration is learned from. That lap was flown
faster than in real time, so the second process may still be starting."""


class _Circuit(WholeFlight):
    """Runs in real time while a lap is being learned from, and otherwise as fast as it can."""

    def __init__(self, subject: Subject, laps: int) -> None:
        settings = subject.settings.updated({"race.continuous": True})
        course = build_course(subject.track, settings.drone.radius, continuous=True)
        plant = make_plant(subject.plant, settings, subject.seed)
        if not isinstance(plant, SimulatedDrone):
            raise InputError(f"the plant {subject.plant} cannot take off from the floor")
        super().__init__(
            course, settings, plant, Iterations(course, settings, None, 0), subject.seed
        )
        # The simulation's own racer learns in this process.
        self.racer = SimulatedRacer(
            course, settings, Iterations(course, settings, None, laps), None
        )
        self.steps: list[float] = []
        """For each step of the LMPC beside the learning, its period's longest `command` [s]."""

    def tick(self) -> None:
        """Command the drone and advance, in real time if a lap is being learned from."""
        before, began = self.time, time.perf_counter()
        super().tick()
        if self._learning:
            wanted = (self.time - before) * (1.0 if self.racer.laps else _FIRST_SLOWDOWN)
            time.sleep(max(began + wanted - time.perf_counter(), 0.0))

    def decide(self) -> None:
        """Ask for the command. Handing a lap over and taking the answer may fall on any call."""
        racer, learning = self.racer, self._learning
        before, began = racer.decision, time.perf_counter()
        super().decide()
        seconds = time.perf_counter() - began
        # The demonstrator flies on until its own lap has been learned from.
        if (learning or self._learning) and racer.decision and racer.decision.lap > 1:
            if racer.decision is not before or not self.steps:
                self.steps.append(seconds)
            self.steps[-1] = max(self.steps[-1], seconds)

    @property
    def _learning(self) -> bool:
        return self.phase is Phase.LAP and self.racer.pilot.schedule.lap > len(self.racer.laps)


def beside_learning(subject: Subject, laps: int) -> Figures:
    """Time the steps that are flown while each of `laps` learning laps is learned from."""
    flight = _Circuit(subject, laps + 1)
    try:
        flight.take_off()
        while flight.racer.flying:
            flight.tick()
            flight.path.clear()
    finally:
        flight.racer.close()
    if not flight.steps:
        raise RacingError(f"no flying lap was learned from: {flight.racer.fault}")
    return {
        "steps": len(flight.steps),
        "step_ms": milliseconds(flight.steps),
        "laps": len(flight.racer.laps),
        "clean_laps": clean_count(flight.racer.laps),
    }
