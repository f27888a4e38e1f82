"""Chooses the drone that a simulation flies."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.importing import build_users_class
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.mocap import Optics
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone, nominal_physics
from lmpc_racing_ros.sim.rotors import RotorDrone

WITH_A_FLOOR = ("realistic", "measured", "nominal", "rotors", "heavy")
"""The plants that can take off and land, as the nodes need."""
BUILT_IN = (*WITH_A_FLOOR, "crazyflow")
MEASURED = Physics(
    early_sag=0.05, wobble=0.035, turbulence=(0.06, 0.19), ground_effect=0.12, lost_packets=0.01
)
"""The realistic drone with the errors of a real Crazyflie 2.1's flight, from NanoBench (Ullah and
Baca, arXiv 2603.09908). That flight loses 12 % of its thrust a minute at first, and its tilt misses
a fitted model by 0.027 rad. The ground effect and the lost packets are assumed."""
MEASURED_OPTICS = Optics(
    rate_max=100.0,
    coloured=(0.0001, 0.005),
    steps=(0.0016, 0.03),
    warp=0.003,
    age=(0.01, 0.014),
)
"""The Vicon system of that flight. The warp and the age are assumed."""
_HEAVY = Physics(mass_ratio=1.1, sag=0.1, wind=(0.5, -0.3, 0.0), gusts=0.15)
"""The realistic drone with a deck of 3 g and an old battery, in the draught of an open door."""


class Plant(Protocol):
    """A drone that can be raced in simulation."""

    def reset(self, position: Array) -> None:
        """Start a lap, hovering at `position`."""

    def step(self, command: Array, dt: float) -> ArrayLike:
        """Hold (thrust, roll, pitch, yaw) for `dt`. Return position, velocity and attitude."""


def make_plant(name: str, settings: Settings, seed: int = 0) -> Plant:
    """Build a plant of `BUILT_IN`, or the user's own from `MODULE:CLASS`."""
    if name == "realistic":
        return SimulatedDrone(settings.drone, Physics(), seed)
    if name == "measured":
        return SimulatedDrone(settings.drone, MEASURED, seed, MEASURED_OPTICS)
    if name == "nominal":
        return SimulatedDrone(settings.drone, nominal_physics(settings.model), seed)
    if name == "rotors":
        return RotorDrone(settings.drone, Physics(), seed)
    if name == "heavy":
        return SimulatedDrone(settings.drone, _HEAVY, seed)
    if name == "crazyflow":
        from lmpc_racing_ros.sim.crazyflow import CrazyflowDrone

        return CrazyflowDrone(settings.link.airframe)
    return _import_plant(name)


def true_state(plant: Plant, command: Array, duration: float) -> Array:
    """Step a plant, and refuse an answer that is no state."""
    answer = plant.step(command, duration)
    try:
        state = np.array(answer, dtype=float).reshape(9)
    except (TypeError, ValueError):
        raise InputError(
            f"{type(plant).__name__}.step must return nine numbers (position, velocity, roll, "
            f"pitch and yaw), not {answer!r}"
        ) from None
    if not math.isfinite(sum(state.tolist())):
        raise InputError(f"{type(plant).__name__}.step returned a state that is not finite")
    return state


def _import_plant(name: str) -> Plant:
    if not all(name.partition(":")):
        raise InputError(f"--plant must be {', '.join(BUILT_IN)} or MODULE:CLASS, not {name!r}")
    plant: Plant = build_users_class(name, "--plant", ("reset", "step"))
    return plant
