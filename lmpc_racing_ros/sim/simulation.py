"""The race without ROS: a plant and its motion capture, stepping a `Racer`."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.flight.rollout import Rollout
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.dynamics import hover_state
from lmpc_racing_ros.model.signals import INSTANT, Array, Pose
from lmpc_racing_ros.racer import Racer
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.plants import Plant, make_plant, true_state
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track.track import Track

_LEARNING_TIME = 1.0
"""On a circuit, each setup comes this long after the line [s], about as on a real computer."""
_STANDING_TIME = 1.1
"""The checks see the drone stand for this long [s] before a start."""


class SimulatedRacer(Racer):
    """A racer around parts that are made already, for a drone that can be put in the air."""

    def __init__(
        self,
        course: Course,
        settings: Settings,
        iterations: Iterations,
        latency: float | None = _LEARNING_TIME,
    ) -> None:
        """With a `latency` of None, flying laps are learned from in another process."""
        self._wire(course, settings)
        self._attach(iterations, latency)

    def start_in_air(self, pose: Pose) -> None:
        """Begin the next lap at once, with a drone that hovers in `pose`."""
        self._learn()
        self.screen.assume_hover()
        self.watchdog.assume(Phase.HOVER)
        self.observe(pose.time, pose.position, pose.quaternion, pose.time)
        if self.screen.estimate is not None:
            lap = Rollout(self.pilot.schedule, self.course, self.settings)
            self.pilot.begin(lap, self.screen.estimate)
            self.due = pose.time

    def end_lap(self) -> None:
        """Judge what there is of a lap, and learn from it."""
        fault = Fault(Kind.CUT_SHORT, "the lap was cut short")
        self._learned(self._recorder.finish(self.now, fault))

    def note_battery(self, now: float, voltage: float) -> None:
        """Take the battery's voltage [V], which is only stored."""
        self._log.add_battery(now, voltage)


class Simulation:
    """Puts the drone at the start before every lap, which any plant allows.

    A subclass may spoil the poses in `observe`, or watch the steps in `decide`.
    """

    def __init__(
        self, course: Course, settings: Settings, plant: Plant, race: Iterations, seed: int = 0
    ) -> None:
        """Wire the parts together. `seed` decides the noise of the poses."""
        self.course, self.settings, self.plant = course, settings, plant
        self.racer = SimulatedRacer(course, settings, race)
        self._mocap = Mocap(settings, seed, plant)
        self.time = self._next_pose = 0.0
        self.truth = hover_state(settings.drone, course.start)[:9]
        """The plant's position, velocity and attitude. Only the motion capture reads it."""
        self.path: list[tuple[float, Phase, Array]] = []
        """The time, the phase and the truth at every step since the drone was last placed."""
        self.command = np.zeros(4)
        """What the drone was last sent."""

    @property
    def phase(self) -> Phase:
        """That of the last command."""
        return self.racer.decision.phase if self.racer.decision else Phase.WAITING

    def laps(self) -> Iterator[Lap]:
        """Fly until the race is over."""
        racer = self.racer
        yield from self._new_laps()
        while not racer.iterations.setup.finished:
            self.plant.reset(self.course.start.copy())
            self.truth = hover_state(self.settings.drone, self.course.start)[:9]
            self.path.clear()
            # A lap may end a rounding error before a whole second, and this pose must be later.
            self.time = math.floor(self.time + self._mocap.period / 2) + 1.0
            self._next_pose = self.time + self._mocap.period
            racer.start_in_air(self._mocap.observe(self.time, self.truth))
            self.decide()
            while racer.pilot.phase.racing:
                self._move()
                self.decide()
                yield from self._new_laps()
            racer.end_lap()
            yield from self._new_laps()
        racer.close()

    def observe(self, pose: Pose) -> None:
        """Deliver a pose."""
        self.racer.observe(self.time, pose.position, pose.quaternion, pose.time)

    def decide(self) -> None:
        """Ask for the command."""
        self.command = np.array(self.racer.command(self.time))

    def _new_laps(self) -> Iterator[Lap]:
        # Only the caller keeps laps, so that a long race needs no more memory than a short one.
        while self.racer.laps:
            yield self.racer.laps.pop(0)

    def _move(self) -> None:
        """Advance to the next pose or command."""
        due = self.racer.due if self.racer.due > self.time + INSTANT else math.inf
        until = min(self._next_pose, due)
        self.truth = true_state(self.plant, self.command.copy(), until - self.time)
        self.time = until
        self.path.append((until, self.phase, self.truth))
        if until >= self._next_pose - INSTANT:
            self._next_pose += self._mocap.period
            self.observe(self._mocap.observe(until, self.truth))
            if isinstance(self.plant, SimulatedDrone):
                self.racer.note_battery(until, self.plant.battery_voltage)


class WholeFlight(Simulation):
    """Takes off, flies back between laps and lands, as the nodes do."""

    def __init__(
        self,
        course: Course,
        settings: Settings,
        plant: SimulatedDrone,
        race: Iterations,
        seed: int = 0,
        yaw: float = 0.0,
    ) -> None:
        """Stand the drone on the floor by the start."""
        super().__init__(course, settings, plant, race, seed)
        plant.place_on_floor(course.pad, yaw)
        self.truth = true_state(plant, self.command, 0.0)

    def laps(self) -> Iterator[Lap]:
        """Take off, and fly until the motors are off again. A refused start is raised."""
        self.take_off()
        while self.racer.flying:
            self.tick()
            yield from self._new_laps()

    def take_off(self) -> None:
        """Stand for a moment, then start."""
        ready = self.time + _STANDING_TIME
        while self.time < ready:
            self.tick()
        self.path.clear()
        self.racer.start(self.time)

    def tick(self) -> None:
        """Command the drone, and advance to the next pose or command."""
        self.decide()
        self._move()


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
    course = build_course(track, settings.drone.radius, settings.race.continuous)
    drone = make_plant(plant, settings, seed) if isinstance(plant, str) else plant
    if isinstance(folder, Path | str):
        name = plant if isinstance(plant, str) else type(plant).__name__
        origin = {"command": "simulate", "plant": name, "seed": seed}
        folder = RaceFolder.create(folder, track, settings, origin)
    race = Iterations(course, settings, folder, laps)
    return Simulation(course, settings, drone, race, seed).laps()
