"""The races behind the tables, and the little that is kept of each lap."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.planning.bound import minimum_time
from lmpc_racing_ros.records.lap import Role
from lmpc_racing_ros.report.minimum import best_lap
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation
from lmpc_racing_ros.studies.stress.races import quietly
from lmpc_racing_ros.studies.truth import TrueLap, true_laps
from lmpc_racing_ros.track import Track

MOVE = 0.15
"""How far each gate is moved [m]: more than the room that a drone has in a 0.4 m opening."""
LAPS_AFTER_MOVE = 3
"""The pace should be back by then."""


@dataclass(frozen=True)
class Entry:
    """All that decides a race's result."""

    track: Track
    plant: str
    settings: Settings
    laps: int
    seed: int
    with_minimum: bool = False
    moved: Track | None = None
    """Resume the race on this track, and keep only the laps that are flown there."""


@dataclass(frozen=True)
class Result:
    """One race, judged on the truth."""

    times: tuple[float | None, ...]
    """Of each lap [s], or None if it was not clean."""
    contacts: int
    """How many laps touched something."""
    minimum: float | None = None
    """For the drone as it was fitted for the best lap [s]."""


@quietly()
def fly(entry: Entry) -> Result:
    """Race, and find the minimum if it is asked for."""
    laps = _race(entry, entry.track, entry.laps, [])
    if entry.moved is not None:
        laps = _race(entry, entry.moved, len(laps) - 1 + LAPS_AFTER_MOVE, laps)
    result = Result(
        tuple(lap.clean_time for lap in laps), sum(lap.truth.clearance < 0 for lap in laps)
    )
    best = best_lap([each.lap for each in laps], entry.settings)
    if not entry.with_minimum or best is None or best.role is not Role.LEARNING:
        return result
    try:
        bound = minimum_time(entry.track, entry.settings.drone, best.model, best.start)
    except RacingError:
        # The table says that it is unknown, and the laps are still worth having.
        return result
    return replace(result, minimum=bound.time)


def with_gates_moved(track: Track, seed: int) -> Track:
    """Return the track with every frame moved by `MOVE`, each in a random level direction."""
    random = np.random.default_rng([seed, 6])
    headings = {gate.place: random.uniform(0, math.tau) for gate in track.gates}
    gates = []
    for gate in track.gates:
        direction = np.array([math.cos(headings[gate.place]), math.sin(headings[gate.place]), 0.0])
        gates.append(replace(gate, position=gate.position + MOVE * direction))
    return replace(track, gates=tuple(gates))


def _race(entry: Entry, track: Track, last_lap: int, earlier: list[TrueLap]) -> list[TrueLap]:
    settings = entry.settings
    course = build_course(track, settings.drone.radius, settings.race.continuous)
    race = Iterations(course, settings, None, last_lap)
    race.recall(each.lap for each in earlier)
    # The plant is built from the defaults, so that every method flies the same drone.
    plant = make_plant(entry.plant, Settings(), entry.seed)
    return list(true_laps(Simulation(course, settings, plant, race, entry.seed)))
