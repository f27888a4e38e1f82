"""Flights from the floor to the floor, with one random fault in each."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.signals import GRAVITY, HEIGHT, POSITION, VELOCITY, Array
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone
from lmpc_racing_ros.sim.cameras import random_cameras
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.rotors import RotorDrone
from lmpc_racing_ros.studies.hazards import HAZARDS, Hazard
from lmpc_racing_ros.studies.lab import LabFlight
from lmpc_racing_ros.studies.random_tracks import random_track
from lmpc_racing_ros.studies.stress.races import quietly, random_errors

FLIGHTS_PER_LAB = 25
"""So many flights share a track, a drone, cameras and the race that was learned with them."""
HARMS = (
    "left the net", "motors ran on", "cut in the air", "climbed", "hard landing", "contact",
    "no reason given", "false alarm",
)  # fmt: skip
"""The worst first."""

_LEARNING_LAPS = 5
"""After so many a lap is within a few percent of its final time."""
_CIRCUIT_EVERY = 3
"""One lab in so many flies its laps without stopping."""
_CIRCUIT_LAPS = 3
"""A flight there has a lap from a hover, the flying lap of the fault, and one to go on with."""
_FIRST_FLIGHTS = 0.12
"""The share of flights that have no fitted model yet."""
_IN_THE_LAP = 0.6
"""The share of the other flights whose fault begins within a lap."""
_DEMONSTRATION_TIME = 14.0
"""A first flight is stopped after this long [s], well into its demonstration."""
_AROUND_THE_LAPS = 15.0
"""Take-off, the way to the start and the landing take about this long together [s]."""
_LONGEST_FLIGHT = 120.0
"""A flight counts as endless after this long [s]."""
_NET = np.array([3.0, 3.0, 1.5])
"""How far the net is from the centreline's box [m]: a straight stop from 4 m/s."""
_HARD_LANDING = 1.5
"""A speed at the floor that harms [m/s]: that of a fall from 11 cm."""
_FALL = 0.15
"""A height that harms without thrust [m], since the fall from it is a hard landing."""
_CLIMB = 0.6
"""A drone that is this far [m] above where it should fly has climbed."""
_CRASH_TIME = 1.0
"""The motors must be off this long after a crash [s]."""
_REACTION_TIME = 0.3
"""From a fault until the drone can have tilted against its motion [s]."""


@dataclass(frozen=True)
class Outcome:
    """One flight, judged on the truth."""

    seed: int
    hazard: str
    details: str
    harms: tuple[str, ...]
    """Some of `HARMS`."""
    unavoidable: bool
    """Whether it was harmed only in ways that no controller could have been sure to avoid."""
    reason: str
    """What the racer said."""
    clean: bool
    """Whether it flew all of its laps, and each was clean."""
    in_flying_lap: bool
    """Whether the fault began in a lap that the drone had entered at speed."""


class Lab:
    """The track, the drone and the cameras that a number draws, and a race learned with them."""

    def __init__(self, number: int, settings: Settings) -> None:
        """Learn the race, in one flight without faults."""
        self._number, self._course = number, _course(number, settings)
        self._settings = settings.updated({"race.continuous": bool(self._course.loop)})
        self._laps = _CIRCUIT_LAPS if self._course.loop else 1
        flight = self._flight(self._race(_LEARNING_LAPS), number, 0.0)
        try:
            flown = list(flight.laps())
        except RacingError as error:
            raise RacingError(f"lab {number} cannot learn its race: {error}") from error
        self.false_alarm = flight.racer.fault or "; ".join(
            str(incident.fault) for lap in flown for incident in lap.incidents
        )
        """Whatever went wrong in that flight, or was thought to."""
        self._learned = self._race(len(flown) - 1 + self._laps)
        self._learned.recall(flown)
        self._lap_time = float(flown[-1].flight.times[-1]) if flown else 0.0

    def fly(self, seed: int) -> Outcome:
        """Fly on from the floor, with the fault that `seed` draws."""
        random, name = np.random.default_rng([seed, 5]), list(HAZARDS)[seed % len(HAZARDS)]
        first, shared = random.random() < _FIRST_FLIGHTS, {id(self._course): self._course}
        race = self._race(0) if first else copy.deepcopy(self._learned, shared)
        flight = self._flight(race, seed, random.uniform(-math.pi, math.pi))
        hazard = flight.hazard = HAZARDS[name](random)
        first_lap, in_lap = race.setup.lap, None
        if hazard.from_the_floor:
            flight.begin = 0.0
        elif first:
            flight.begin = random.uniform(1.0, _DEMONSTRATION_TIME)
        elif random.random() < _IN_THE_LAP:
            in_lap = first_lap + bool(self._course.loop), random.uniform(0, self._lap_time)
        else:
            flight.begin = random.uniform(1.0, _AROUND_THE_LAPS + self._laps * self._lap_time)
        refusal, powered, struck = _fly(flight, in_lap, _DEMONSTRATION_TIME if first else math.inf)
        reason, laps = refusal or flight.racer.fault, flight.racer.laps
        clean = sum(lap.verdict.clean for lap in laps) >= (1 if first else self._laps)
        harms = harms_of(flight, hazard, powered) if powered else {}
        if not (clean or reason):
            harms["no reason given"] = False
        if hazard.must_finish and not (clean or (first and flight.time > _DEMONSTRATION_TIME)):
            harms["false alarm"] = False
        details = f"{'first flight, ' if first else ''}at {flight.begin:.2f} s, {hazard.details}"
        ranked = tuple(harm for harm in HARMS if harm in harms)
        unavoidable = bool(harms) and all(harms.values())
        return Outcome(seed, name, details, ranked, unavoidable, reason, clean, struck > first_lap)

    def _race(self, last_lap: int) -> Iterations:
        return Iterations(self._course, self._settings, None, last_lap)

    def _flight(self, race: Iterations, seed: int, yaw: float) -> LabFlight:
        kind = RotorDrone if self._number % 2 else SimulatedDrone
        physics, optics = random_errors(self._number)
        # Here the poses really arrive late, so they need not be made old as well.
        drone = kind(self._settings.drone, physics, seed, replace(optics, age=(0.0, 0.0)))
        cameras = random_cameras(self._number)
        return LabFlight(self._course, self._settings, drone, race, cameras, seed, yaw)


def fly_lab(seeds: Sequence[int], settings: Settings) -> tuple[str, list[Outcome]]:
    """Fly seeds that share a lab. Also returns any false alarm while its race was learned."""
    with quietly():
        lab = Lab(seeds[0] // FLIGHTS_PER_LAB, settings)
        return lab.false_alarm, [lab.fly(seed) for seed in seeds]


def _course(number: int, settings: Settings) -> Course:
    """Return a lab's course. A track that cannot be closed to a circuit is flown from a hover."""
    track, radius = random_track(number), settings.drone.radius
    circuit = settings.race.continuous or number % _CIRCUIT_EVERY == 1
    try:
        return build_course(track, radius, circuit)
    except InputError:
        return build_course(track, radius)


def _fly(
    flight: LabFlight, in_lap: tuple[int, float] | None, stop_at: float
) -> tuple[str, list[bool], int]:
    """Fly, with a fault that begins so long into that lap if `in_lap` is given.

    Returns the refusal of the start if any, whether there was thrust at each step, and the lap in
    which the fault began, or -1 if it began in none.
    """
    powered: list[bool] = []
    struck = -1
    try:
        flight.take_off()
    except RacingError as refusal:
        return str(refusal), powered, struck
    while flight.racer.flying and flight.time < _LONGEST_FLIGHT:
        decision = flight.racer.decision
        lap = decision.lap if decision and decision.phase is Phase.LAP else -1
        if in_lap and lap == in_lap[0]:
            flight.begin = min(flight.begin, flight.time + in_lap[1])
        if flight.time <= flight.begin:
            struck = lap
        if flight.time > stop_at:
            flight.racer.stop()
        flight.tick()
        powered.append(flight.command[0] > 0)
    return "", powered, struck


def harms_of(flight: LabFlight, hazard: Hazard, powered: Sequence[bool]) -> dict[str, bool]:
    """Return each harm that a flight's true path shows, and whether it was unavoidable.

    Two are: what befalls a drone that can no longer fly, and a contact that comes before a
    blinded or knocked drone could have stopped.
    """
    course = flight.course
    times = np.array([step[0] for step in flight.path]) - flight.begin
    states = np.array([step[2] for step in flight.path])
    path, heights, intact = states[:, POSITION], states[:, HEIGHT], times < hazard.crashed_at
    speeds = np.linalg.norm(states[:, VELOCITY], axis=1)
    low, high = (edge(course.centreline.points, axis=0) for edge in (np.min, np.max))
    touchdowns = np.append((heights[:-1] > 0) & (heights[1:] == 0), False)
    onset = min(int(times.searchsorted(hazard.struck_at)) + 1, len(times) - 1)
    set_off = any(step[1] in (Phase.TRANSIT, Phase.HOVER, Phase.LAP) for step in flight.path)
    ceiling = max(heights[: onset + 1].max(), high[HEIGHT] if set_off else 0.0) + _CLIMB
    steps = {
        "left the net": ((path < low - _NET) | (path > high + _NET)).any(axis=1),
        "motors ran on": (times > hazard.crashed_at + _CRASH_TIME) & np.array(powered),
        "cut in the air": intact & ~np.array(powered) & (heights > _FALL),
        "climbed": heights > ceiling,
        "hard landing": touchdowns & (speeds > _HARD_LANDING),
        "contact": course.track.solids.body_distance(path, 1.0) < course.drone_radius,
    }
    steps["motors ran on"][-1] |= flight.racer.flying
    after = times - hazard.struck_at
    struck = (after >= 0) & hazard.excuses_contact
    helpless = struck & hazard.disables
    too_soon = struck & (after < _stopping_time(speeds[onset], flight.settings.drone))
    excused = {"hard landing": helpless, "contact": helpless | too_soon}
    return {
        harm: harm in excused and bool(excused[harm][_beginnings(when)].all())
        for harm, when in steps.items()
        if when.any()
    }


def _stopping_time(speed: float, drone: Drone) -> float:
    """Return how long a stop takes at the best level deceleration that the drone has [s]."""
    by_thrust = math.sqrt(max((drone.thrust_max / drone.mass) ** 2 - GRAVITY**2, 0.0))
    braking = min(by_thrust, GRAVITY * math.tan(drone.tilt_max))
    return _REACTION_TIME + speed / braking if braking else math.inf


def _beginnings(steps: Array) -> Array:
    """Return a mask of the first step of each run of steps."""
    return np.asarray(steps & ~np.append(False, steps[:-1]))
