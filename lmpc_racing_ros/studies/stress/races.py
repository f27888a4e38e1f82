"""Races random drones on random tracks, and judges their true paths."""

import contextlib
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.mocap import PERFECT_OPTICS, Optics
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.sim.plants import MEASURED, MEASURED_OPTICS
from lmpc_racing_ros.sim.simulation import Simulation, WholeFlight
from lmpc_racing_ros.studies.random_tracks import random_track
from lmpc_racing_ros.studies.truth import true_laps

_NOTABLY_SLOWER = 1.02
"""A lap that takes so many times the best needs a reason, since noise alone gives less."""
_CLEAN_LABS = 0.25
"""The share of labs that have white noise alone. They fly fastest, and so closest to the gates."""
_SHARES = (0.5, 1.2)
"""The others have from this to this share of each error that the real flight has."""


@dataclass(frozen=True)
class Trial:
    """One race, judged on the truth. Each tuple has an entry for each lap, from lap 0."""

    seed: int
    times: tuple[float | None, ...]
    clearances: tuple[float, ...]
    """In a whole flight, the way to the lap's start counts too [m]."""
    failures: tuple[str, ...]
    unannounced: int
    """How many laps were over 2 % slower than the best before them with no reason given."""
    rescues: int
    """How many times the watchdog took over."""
    incidents: int
    """How many times the screen doubted poses or reported a knock, all of them wrongly."""
    refusal: str = ""
    """Why the track cannot be flown as a circuit, if it cannot."""


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Keep the racers' warnings out of a study's output, which counts them itself."""
    log = logging.getLogger("lmpc_racing_ros")
    was, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was


def random_physics(seed: int) -> Physics:
    """Draw a drone from the range that the default settings are meant for."""
    random = np.random.default_rng([seed, 2])
    pole, tilt_gain = random.uniform(4, 13), random.uniform(0.93, 1.07)
    wind, heading = random.uniform(0, 0.5), random.uniform(0, math.tau)
    return Physics(
        delay=random.uniform(0, 0.06),
        poles=(pole, float(np.clip(pole * random.uniform(0.8, 1.2), 4, 13))),
        tilt_gains=(tilt_gain, tilt_gain),
        rate_lag=random.uniform(0.01, 0.04),
        mass_ratio=random.uniform(0.9, 1.1),
        thrust_gain=random.uniform(0.9, 1.1),
        thrust_lag=random.uniform(0, 0.15),
        drag=random.uniform(0.2, 0.6),
        wind=(wind * math.cos(heading), wind * math.sin(heading), 0.0),
    )


def random_errors(seed: int) -> tuple[Physics, Optics]:
    """Draw `random_physics` and cameras. Most get a share of each of a real flight's errors."""
    random, physics = np.random.default_rng([seed, 8]), random_physics(seed)
    if random.random() < _CLEAN_LABS:
        return physics, PERFECT_OPTICS

    def drawn(measured: object, *names: str) -> dict[str, Any]:
        sizes = {n: np.multiply(getattr(measured, n), random.uniform(*_SHARES)) for n in names}
        return {n: tuple(size.tolist()) if size.ndim else float(size) for n, size in sizes.items()}

    errors = drawn(MEASURED, "early_sag", "wobble", "turbulence", "ground_effect", "lost_packets")
    optics = drawn(MEASURED_OPTICS, "coloured", "steps", "warp", "age")
    return replace(physics, **errors), replace(MEASURED_OPTICS, **optics)


@quietly()
def trial(seed: int, laps: int, settings: Settings, whole_flight: bool = False) -> Trial:
    """Race the drone and the track that `seed` draws."""
    track, continuous = random_track(seed), settings.race.continuous
    try:
        course = build_course(track, settings.drone.radius, continuous)
    except InputError as error:
        if not continuous:
            raise
        return Trial(seed, (), (), (), 0, 0, 0, error.cause)
    physics, optics = random_errors(seed)
    plant = SimulatedDrone(settings.drone, physics, seed, optics)
    race = Iterations(course, settings, None, laps)
    simulation = (WholeFlight if whole_flight else Simulation)(course, settings, plant, race, seed)
    times, clearances, failures = [], [], []
    best, unannounced, rescues, incidents = dict.fromkeys(Start, math.inf), 0, 0, 0
    for judged in true_laps(simulation):
        lap = judged.lap
        times.append(judged.truth.time)
        incidents += len(lap.incidents)
        rescues += judged.rescued and not whole_flight
        clearances.append(judged.truth.clearance)
        failures.append(judged.failure)
        if (time := judged.clean_time) is not None:
            unannounced += time > _NOTABLY_SLOWER * best[lap.start] and not lap.backed_off
            best[lap.start] = min(best[lap.start], time)
    if whole_flight and (simulation.racer.watchdog.fault or not times):
        rescues += 1
    lists = tuple(times), tuple(clearances), tuple(failures)
    return Trial(seed, *lists, unannounced, rescues, incidents)
