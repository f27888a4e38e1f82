"""When the motors may stop: not in the air, and soon after a crash."""

import numpy as np
import pytest
from core_support import SETTINGS, course

from lmpc_racing_ros.control.controller import Situation
from lmpc_racing_ros.estimation.crash import CrashWatch
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.flight.landing import Landing
from lmpc_racing_ros.model.dynamics import hover_command, hover_state
from lmpc_racing_ros.model.signals import Estimate

HOVER = hover_command(SETTINGS.drone, SETTINGS.model)


def at(time, position):
    state = hover_state(SETTINGS.drone, np.array(position))
    return Situation(time, state, np.zeros(3), HOVER, model=SETTINGS.model)


@pytest.mark.parametrize("above", [0.03, 0.1])
def test_a_drone_that_stays_high_while_it_moves_aside_has_not_landed(above):
    gate = course().track.gates[0].position
    settings = SETTINGS.updated({"pid.speed": 0.1})
    landing = Landing(at(0.0, gate), 0.0, course(), settings)
    assert np.linalg.norm(course().landing_spot(gate) - gate) > 1.5 * settings.pid.speed
    ended = next(
        time
        for time in np.arange(0, 20, landing.period)
        if landing.step(at(time, gate + np.array([0, 0, above]))) and landing.event
    )
    # It must first have ignored a descent, as on a box.
    assert ended > np.linalg.norm(course().landing_spot(gate) - gate) / settings.pid.speed + 1.2


@pytest.mark.parametrize(("jump", "kind"), [(0.0, Kind.DOWN), (0.4, None)])
def test_a_fall_is_followed_through_jitter_but_not_through_a_jump(jump, kind):
    watch, times = CrashWatch(), np.arange(100) / 100
    heights = np.maximum(1.0 - 5 * times - jump * (times > 0.05), 0)
    watch.believe()
    for time, height in zip(times + 0.008 * (np.arange(100) % 2), heights, strict=True):
        watch.observe(time, [0, 0, height, 0, 0, 0], speed=1.0, jitter=0.014)
    flying = at(0.0, [0, 0, 1.0]).state
    believed = Estimate(0.0, flying, np.zeros(3), np.zeros(6))
    assert getattr(watch.crash(believed, flying, floor=0.0), "kind", None) is kind
