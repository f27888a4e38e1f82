"""Races random drones on random tracks, and judges their true paths."""

import contextlib
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.course.random import random_track
from lmpc_racing_ros.flight.decision import Phase
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.model.signals import POSITION
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.sim.simulation import Simulation, WholeFlight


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


@quietly()
def trial(seed: int, laps: int, settings: Settings, whole_flight: bool = False) -> Trial:
    """Race the drone and the track that `seed` draws."""
    course = build_course(random_track(seed), settings.drone.radius, settings.race.continuous)
    plant = SimulatedDrone(settings.drone, random_physics(seed), seed)
    race = Iterations(course, settings, None, laps)
    simulation = (WholeFlight if whole_flight else Simulation)(course, settings, plant, race, seed)
    times, clearances, failures = [], [], []
    best, unannounced, rescues, incidents = math.inf, 0, 0, 0
    for lap in simulation.laps():
        steps = [step for step in simulation.path if step[1].airborne and step[1] is not Phase.HOP]
        simulation.path.clear()
        clock, path = np.array([step[0] for step in steps]), np.array([step[2] for step in steps])
        truth = judge_path(course.track, settings.drone.radius, clock, path[:, POSITION])
        time = lap.verdict.time
        times.append(time)
        incidents += len(lap.incidents)
        if not whole_flight and simulation.racer.watchdog.fault:
            rescues += 1
        clearances.append(truth.clearance)
        failures.append(lap.verdict.failure or truth.failure)
        if time is not None and not failures[-1]:
            unannounced += time > 1.02 * best and not lap.backed_off
            best = min(best, time)
    if whole_flight and (simulation.racer.watchdog.fault or not times):
        rescues += 1
    lists = tuple(times), tuple(clearances), tuple(failures)
    return Trial(seed, *lists, unannounced, rescues, incidents)
