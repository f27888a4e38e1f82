"""The race without ROS: the same estimator, pilot, watchdog and recorder in one loop."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lmpc_racing_ros.course.course import Course, build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.ekf import Estimator
from lmpc_racing_ros.flight.decision import Decision, Phase
from lmpc_racing_ros.flight.lap import Lap
from lmpc_racing_ros.flight.pilot import Pilot
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.lap_log import FlownLap, LapLog
from lmpc_racing_ros.model.dynamics import hover_state
from lmpc_racing_ros.model.signals import Array, Estimate, Pose
from lmpc_racing_ros.safety.watchdog import Watchdog
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.plants import Plant, make_plant, true_state
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track.track import Track

_TOGETHER = 1e-9


class Simulation:
    """Puts the drone at the start before every lap, which any plant allows."""

    def __init__(
        self, course: Course, settings: Settings, plant: Plant, recorder: Iterations, seed: int = 0
    ) -> None:
        """Wire the parts together. `seed` decides the noise of the poses."""
        self.course, self.settings, self.plant, self.recorder = course, settings, plant, recorder
        self.pilot, self.estimator = Pilot(course, settings), Estimator(settings)
        self.time = 0.0
        self.truth = hover_state(settings.drone, course.start)[:9]
        """The plant's position, velocity and attitude. Only the motion capture reads it."""
        self.path: list[tuple[float, Phase, Array]] = []
        """The time, the phase and the truth at every step since the drone was last placed."""
        self.estimate: Estimate | None = None
        self._mocap, self._log = Mocap(settings, seed), LapLog()
        self.command, self.phase = np.zeros(4), Phase.WAITING
        """What the drone was last sent."""
        self._next_pose = self._next_decision = 0.0
        self._teach()

    def laps(self) -> Iterator[Lap]:
        """Fly until the recorder says that the race is over."""
        if self.recorder.demonstration is not None:
            yield self.recorder.demonstration
        while not self.recorder.setup.finished:
            self.plant.reset(self.course.start.copy())
            self.truth = hover_state(self.settings.drone, self.course.start)[:9]
            self.estimator.assume_hover()
            self.path.clear()
            self.time = self._next_pose = self._next_decision = math.floor(self.time) + 1.0
            self._sense()
            if self.estimate is not None:
                self.pilot.start_lap(self.estimate)
            while self._decide() and self.pilot.phase.racing:
                self._move()
            if (flown := self._log.close("the estimator lost the drone")) is not None:
                yield self._record(flown)

    def _sense(self) -> None:
        self._next_pose += self._mocap.period
        self.observe(self._mocap.observe(self.time, self.truth))

    def observe(self, pose: Pose) -> None:
        """Deliver a pose."""
        if (estimate := self.estimator.update(pose)) is not None:
            self.estimate = estimate
            self._log.add_estimate(estimate)

    def _decide(self) -> bool:
        """Ask the pilot if it is due. False if it has nothing to say."""
        if self.time < self._next_decision - _TOGETHER:
            return True
        decision = self.pilot.step(self.time, self.estimate)
        self._next_decision = decision.next_time if decision else self.time + self._mocap.period
        if decision is not None:
            self.propose(decision)
        return decision is not None

    def propose(self, decision: Decision) -> None:
        """Deliver a decision of the pilot."""
        self.send(decision)

    def send(self, decision: Decision) -> None:
        """Command the drone."""
        self.command, self.phase = decision.command.vector(), decision.phase
        self.estimator.command(decision.command)
        self._log.add_decision(decision)

    def _move(self) -> None:
        until = min(self._next_pose, self._next_decision)
        self.truth = true_state(self.plant, self.command.copy(), until - self.time)
        self.time = until
        self.path.append((until, self.phase, self.truth))
        if until >= self._next_pose - _TOGETHER:
            self._sense()

    def _record(self, flown: FlownLap) -> Lap:
        lap = self.recorder.record(flown)
        self._teach()
        return lap

    def _teach(self) -> None:
        self.pilot.learn(self.recorder.setup)
        self.estimator.set_model(self.recorder.setup.model)


class WholeFlight(Simulation):
    """Takes off, flies back between laps and lands, behind the watchdog, as the nodes do."""

    def __init__(
        self,
        course: Course,
        settings: Settings,
        plant: SimulatedDrone,
        recorder: Iterations,
        seed: int = 0,
        yaw: float = 0.0,
    ) -> None:
        """Stand the drone on the floor by the start."""
        self.watchdog = Watchdog(course, settings)
        super().__init__(course, settings, plant, recorder, seed)
        plant.place_on_floor(course.pad, yaw)
        self.truth = true_state(plant, self.command, 0.0)
        self._sense()

    def laps(self) -> Iterator[Lap]:
        """Take off, and fly until the drone is on the floor again."""
        if self.estimate is None:
            raise InputError("there is no pose to take off from")
        self.pilot.start(self.estimate)
        while self.pilot.phase.airborne or self.watchdog.phase.airborne:
            self.tick()
            if (flown := self._log.finished()) is not None:
                yield self._record(flown)

    def tick(self) -> None:
        """Advance to the next pose or decision."""
        self._decide()
        if (decision := self.watchdog.step(self.time)) is not None:
            self.send(decision)
            self.pilot.yield_to_watchdog(decision)
        self._move()

    def observe(self, pose: Pose) -> None:
        """Deliver a pose."""
        super().observe(pose)
        self.watchdog.observe(pose)

    def propose(self, decision: Decision) -> None:
        """Deliver a decision of the pilot."""
        if (checked := self.watchdog.receive(decision, self.time)) is not None:
            self.send(checked)

    def _teach(self) -> None:
        super()._teach()
        self.watchdog.set_model(self.recorder.setup.model)


def simulate(
    track: Track,
    settings: Settings | None = None,
    *,
    laps: int = 10,
    seed: int = 0,
    plant: str | Plant = "realistic",
    folder: RaceFolder | Path | str | None = None,
) -> Iterator[Lap]:
    """Fly a demonstration and `laps` learning laps, and yield each as it ends.

    Args:
        track: From `load_track`.
        settings: The defaults, unless given.
        laps: Learning laps after the demonstration.
        seed: Of the simulated noise. The same seed gives the same race.
        plant: A built-in plant, `MODULE:CLASS`, or an object with `reset` and `step`.
        folder: A new folder to store the race in.
    """
    settings = settings or Settings()
    course = build_course(track, settings.drone.radius)
    drone = make_plant(plant, settings, seed) if isinstance(plant, str) else plant
    if isinstance(folder, Path | str):
        name = plant if isinstance(plant, str) else type(plant).__name__
        origin = {"command": "simulate", "plant": name, "seed": seed}
        folder = RaceFolder.create(folder, track, settings, origin)
    recorder = Iterations(course, settings, folder, laps)
    return Simulation(course, settings, drone, recorder, seed).laps()
