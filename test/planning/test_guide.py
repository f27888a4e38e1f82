from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS, course, racing_setup

from lmpc_racing_ros.learning.guide import between, guided
from lmpc_racing_ros.records.setup import SafeStates

PLANNING = SETTINGS.updated({"learning.plan": True})


@pytest.fixture(scope="module")
def setup():
    """With the flown laps a little slower, so that a plan has something to gain."""
    return slowed(racing_setup(), 0.95)


def slowed(setup, share):
    return replace(setup, safe_set=tuple(lap.slowed(share) for lap in setup.safe_set))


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


def test_a_plan_far_beyond_the_flown_laps_is_dropped(setup):
    gentle = slowed(setup, 0.7)
    assert guided(gentle, course(), PLANNING) is gentle


def test_a_pole_between_a_lap_and_a_plan_is_found_although_the_plan_s_arc_length_jumps():
    def lap(points, lengths):
        states = np.pad(np.array(points, dtype=float), ((0, 0), (0, 10)))
        return SafeStates(1, 1.0, 0.1, states, np.zeros((len(points), 3)), np.array(lengths))

    outside = lap([[0, 0], [0.3, -0.3], [0.6, 0]], [0.0, 0.5, 1.0])
    inside = lap([[0, 0], [0.25, 0.3], [0.35, 0.3], [0.6, 0]], [0.0, 0.1, 0.9, 1.0])
    gaps = np.linalg.norm(between(outside, inside) - [0.3, 0, 0], axis=1)
    assert gaps.min() < SETTINGS.drone.radius


@pytest.mark.parametrize(
    "change", [{"learning.plan": False}, {"race.hold": True}, {"race.speed_max": 2.0}]
)
def test_a_race_that_is_held_back_keeps_to_flown_laps(setup, change):
    assert guided(setup, course(), PLANNING.updated(change)) is setup
