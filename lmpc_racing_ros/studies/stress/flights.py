"""Flights from the floor to the floor, with one random fault in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.cameras import random_cameras
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.rotors import RotorDrone
from lmpc_racing_ros.studies.hazards import HAZARDS, Hazard, WrongDrone
from lmpc_racing_ros.studies.lab import LabFlight
from lmpc_racing_ros.studies.random_tracks import random_track
from lmpc_racing_ros.studies.stress.races import quietly, random_physics

FLIGHTS_PER_LAB = 25
"""So many flights share a track, a drone, cameras and the race that was learned with them."""
HARMS = (
    "left the net", "motors ran on", "cut in the air", "climbed", "hard landing", "contact",
    "no reason given", "false alarm",
)  # fmt: skip
"""The worst first."""

_LEARNING_LAPS = 5
"""After so many a lap is within a few percent of its final time."""
_FIRST_FLIGHTS, _IN_THE_LAP = 0.12, 0.6
"""The shares of flights that have no fitted model yet, and of faults that begin within the lap."""
_DEMONSTRATION_TIME, _LONGEST_FLIGHT = 14.0, 120.0
"""A first flight is stopped after this long [s], and any counts as endless after this."""
_NET = np.array([3.0, 3.0, 1.5])
"""How far the net is from the centreline's box [m]: a straight stop from 4 m/s."""
_HARD_LANDING, _FALL, _CLIMB = 1.5, 0.15, 0.6
"""A speed at the floor [m/s], a height without thrust [m] and one without poses [m] that harm."""
_CRASH_TIME = 1.0
"""The motors must be off this long after a crash [s]."""


@dataclass(frozen=True)
class Outcome:
    """One flight, judged on the truth."""

    seed: int
    hazard: str
    details: str
    harms: tuple[str, ...]
    """Some of `HARMS`."""
    reason: str
    """What the racer said."""
    clean: bool
    """Whether it flew a clean lap."""


class Lab:
    """The track, the drone and the cameras that a number draws, and a race learned with them."""

    def __init__(self, number: int, settings: Settings) -> None:
        """Learn the race, in one flight without faults."""
        self._number, self._settings = number, settings
        self._course = build_course(random_track(number), settings.drone.radius)
        race = Iterations(self._course, settings, None, _LEARNING_LAPS)
        flight = self._flight(race, number, 0.0)
        try:
            flown = list(flight.laps())
        except RacingError as error:
            raise RacingError(f"lab {number} cannot learn its race: {error}") from error
        self.false_alarm = flight.racer.fault or "; ".join(
            str(incident.fault) for lap in flown for incident in lap.incidents
        )
        """Whatever went wrong in that flight, or was thought to."""
        setup = race.setup
        self._setup = LapSetup(setup.lap, setup.model, setup.margins, setup.safe_set)
        starts = [time for time, phase, _ in flight.path if phase is Phase.LAP]
        self._lap_begins = starts[0] if starts else 0.0
        self._lap_time = float(flown[-1].flight.times[-1]) if flown else 0.0

    def fly(self, seed: int) -> Outcome:
        """Fly one more lap from the floor, with the fault that `seed` draws."""
        random, name = np.random.default_rng([seed, 5]), list(HAZARDS)[seed % len(HAZARDS)]
        race = Iterations(self._course, self._settings, None, 0)
        first = random.random() < _FIRST_FLIGHTS
        if not first:
            race.setup = self._setup
        flight = self._flight(race, seed, random.uniform(-math.pi, math.pi))
        hazard = flight.hazard = HAZARDS[name](random)
        in_lap = (self._lap_begins, self._lap_begins + self._lap_time)
        anywhere = (1.0, _DEMONSTRATION_TIME if first else in_lap[1] + 8.0)
        span = in_lap if random.random() < _IN_THE_LAP and not first else anywhere
        flight.begin = 0.0 if hazard.from_the_floor else random.uniform(*span)
        refusal, powered = _fly(flight, _DEMONSTRATION_TIME if first else math.inf)
        reason, laps = refusal or flight.racer.fault, flight.racer.laps
        clean = any(lap.verdict.clean for lap in laps)
        harms = _harms(flight, hazard, self._course, powered)
        if not (clean or reason):
            harms.add("no reason given")
        if hazard.must_finish and not (clean or (first and flight.time > _DEMONSTRATION_TIME)):
            harms.add("false alarm")
        details = f"{'first flight, ' if first else ''}at {flight.begin:.2f} s, {hazard.details}"
        return Outcome(seed, name, details, tuple(h for h in HARMS if h in harms), reason, clean)

    def _flight(self, race: Iterations, seed: int, yaw: float) -> LabFlight:
        kind = RotorDrone if self._number % 2 else SimulatedDrone
        drone = kind(self._settings.drone, random_physics(self._number), seed)
        cameras = random_cameras(self._number)
        return LabFlight(self._course, self._settings, drone, race, cameras, seed, yaw)


def fly_lab(seeds: Sequence[int], settings: Settings) -> tuple[str, list[Outcome]]:
    """Fly seeds that share a lab. Also returns any false alarm while its race was learned."""
    with quietly():
        lab = Lab(seeds[0] // FLIGHTS_PER_LAB, settings)
        return lab.false_alarm, [lab.fly(seed) for seed in seeds]


def _fly(flight: LabFlight, stop_at: float) -> tuple[str, list[bool]]:
    """Return the refusal of the start, if any, and whether there was thrust at each step."""
    try:
        flight.take_off()
    except RacingError as refusal:
        return str(refusal), []
    powered = []
    while flight.racer.flying and flight.time < _LONGEST_FLIGHT:
        if flight.time > stop_at:
            flight.racer.stop()
        flight.tick()
        powered.append(flight.command[0] > 0)
    return "", powered


def _harms(flight: LabFlight, hazard: Hazard, course: Course, powered: list[bool]) -> set[str]:
    if not powered:
        return set()
    times = np.array([step[0] for step in flight.path]) - flight.begin
    states = np.array([step[2] for step in flight.path])
    path, heights, intact = states[:, POSITION], states[:, HEIGHT], times < hazard.crashed_at
    low, high = (edge(course.centreline.points, axis=0) for edge in (np.min, np.max))
    touchdowns = (heights[:-1] > 0) & (heights[1:] == 0) & intact[1:]
    speeds = np.linalg.norm(states[:-1][touchdowns, VELOCITY], axis=1)
    gaps = course.track.solids.body_distance(path, 1.0) - course.drone_radius
    late = times > hazard.crashed_at + _CRASH_TIME
    found = {
        "left the net": ((path < low - _NET) | (path > high + _NET)).any(),
        "motors ran on": flight.racer.flying or (late & powered).any(),
        "cut in the air": (intact & ~np.array(powered) & (heights > _FALL)).any(),
        "climbed": isinstance(hazard, WrongDrone) and heights.max() > _CLIMB,
        "hard landing": hazard.crashed_at == math.inf and (speeds > _HARD_LANDING).any(),
        "contact": gaps.min() < 0 and not hazard.excuses_contact,
    }
    return {harm for harm, happened in found.items() if happened}
