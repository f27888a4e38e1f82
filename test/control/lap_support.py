"""Flies more laps of the short track under other settings, and keeps their true speeds."""

import numpy as np
from core_support import SETTINGS, course

from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation


def fly_after(earlier, count, changes, plant="realistic"):
    """Return `count` laps that follow `earlier`, each with its true speeds."""
    settings = SETTINGS.updated(changes)
    race = Iterations(course(), settings, None, len(earlier) + count - 1)
    race.recall(earlier)
    simulation = Simulation(course(), settings, make_plant(plant, settings), race)
    return [
        (lap, np.linalg.norm([truth[3:6] for _, _, truth in simulation.path], axis=1))
        for lap in simulation.laps()
    ]
