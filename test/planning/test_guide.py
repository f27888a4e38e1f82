from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS, course, racing_setup

from lmpc_racing_ros.learning.guide import guided

PLANNING = SETTINGS.updated({"learning.plan": True})


@pytest.fixture(scope="module")
def setup():
    """With the flown laps at half their speed, so that a plan has something to gain."""
    fast = racing_setup()
    slow = tuple(lap.slowed(0.5) for lap in fast.safe_set)
    return replace(fast, safe_set=slow, margins=replace(fast.margins, pace=1.5))


def test_a_plan_follows_the_best_flown_lap_and_keeps_to_its_margins(setup):
    result = guided(setup, course(), PLANNING)
    best, plan = result.safe_set
    assert best is setup.safe_set[0]
    assert result.margins == setup.margins
    assert plan.lap_time < best.lap_time
    planned = plan.states[plan.lengths < course().finish]
    gap = course().track.clearance(planned[:, :3])[0].min() - SETTINGS.drone.radius
    assert gap > setup.margins.margin / 2
    speeds = [np.linalg.norm(states[:, 3:6], axis=1).max() for states in (planned, best.states)]
    assert speeds[0] < 1.05 * setup.margins.pace * speeds[1]
    assert plan.states[-1] == pytest.approx(best.states[-1])


@pytest.mark.parametrize(
    "change", [{"learning.plan": False}, {"race.hold": True}, {"race.speed_max": 2.0}]
)
def test_a_race_that_is_held_back_keeps_to_flown_laps(setup, change):
    assert guided(setup, course(), PLANNING.updated(change)) is setup
