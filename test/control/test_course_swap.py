"""The shared course is replaced between two steps, and each controller goes by the new one."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS, TRACK, course, racing_setup

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.faults import STOP_REQUESTED
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.records.decision import Source
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation

RADIUS = SETTINGS.drone.radius


@functools.cache
def moved(number, *shift):
    gates = list(TRACK.gates)
    gates[number - 1] = replace(gates[number - 1], position=gates[number - 1].position + shift)
    return build_course(replace(TRACK, gates=tuple(gates)), RADIUS)


class Swapping(Simulation):
    """One lap, in which `other` replaces the course once `when(simulation)` holds."""

    def __init__(self, controller, other, when):
        settings = SETTINGS if controller == "lmpc" else SETTINGS.updated({"race.init": controller})
        race = Iterations(course(), settings, None, 0)
        if controller == "lmpc":
            race.setup = racing_setup()
        super().__init__(course(), settings, make_plant("realistic", settings), race)
        self.other, self.when = other, when

    def decide(self):
        super().decide()
        if self.when(self):
            self.racer.course.current = self.other

    def fly(self):
        next(self.laps())
        return np.array([row[0] for row in self.path]), np.array([row[2][:3] for row in self.path])


def under_way(simulation):
    return simulation.truth[0] > 0.3


@pytest.mark.parametrize("controller", ["pid", "mpcc"])
def test_a_demonstration_passes_through_the_middle_of_the_moved_gate(controller):
    other = moved(2, 0.0, 0.0, 0.1)
    verdict = judge_path(other.track, RADIUS, *Swapping(controller, other, under_way).fly())
    assert verdict.clean
    assert abs(verdict.crossings[1].up) < 0.03


def test_the_lmpc_clears_a_moved_gate_that_its_old_line_hits():
    other = moved(2, 0.08, 0.0, 0.0)
    kept, swapped = (
        judge_path(other.track, RADIUS, *Swapping("lmpc", flown, under_way).fly())
        for flown in (course(), other)
    )
    assert (kept.clean, swapped.clean) == (False, True)


def test_the_brake_clears_a_moved_gate_that_its_old_line_hits():
    def braking(simulation):
        if simulation.truth[1] > 0.25:
            simulation.racer.pilot.stop(STOP_REQUESTED)
        return simulation.racer.decision.source is Source.BRAKE

    other = moved(2, 0.12, 0.0, 0.0)
    kept, swapped = (
        other.track.clearance(Swapping("lmpc", flown, braking).fly()[1])[0].min()
        for flown in (course(), other)
    )
    assert kept < RADIUS < swapped
