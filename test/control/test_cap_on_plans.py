import numpy as np
import pytest
from core_support import learned_laps, racing_setup
from lap_support import fly_after

from lmpc_racing_ros.lmpc.additions import capped

OVER = 1.1
"""The manual's promise: the drone is never 10 % faster than the cap."""


@pytest.mark.parametrize("cap", [0.6, 1.5])
def test_the_first_lap_under_a_lowered_cap_keeps_it_and_uses_it_calmly(cap):
    [(lap, speeds)] = fly_after(learned_laps(), 1, {"race.speed_max": cap})
    assert lap.verdict.clean
    assert speeds.max() < OVER * cap
    assert np.median(speeds) > cap / OVER
    before, after = (
        np.abs(np.diff(one.flight.commands[:, 1:3], axis=0)).mean()
        for one in (learned_laps()[-1], lap)
    )
    assert after < before


def test_mpcc_keeps_the_cap_and_uses_it():
    [(lap, speeds)] = fly_after((), 1, {"race.init": "mpcc", "mpcc.mu": 0.1, "race.speed_max": 1.0})
    assert lap.verdict.clean
    assert speeds.max() < OVER
    assert np.median(speeds) > 1 / OVER


def test_a_capped_lap_is_the_same_path_at_the_speeds_that_it_states():
    lap = racing_setup().safe_set[0]
    slow = capped(lap, 1.0, lap.commands[0])
    stated = np.linalg.norm(slow.states[:, 3:6], axis=1)
    moved = np.linalg.norm(np.gradient(slow.states[:, :3], slow.step, axis=0), axis=1)
    # Between two samples of a turn, the velocity is a chord of the cap's circle.
    assert 0.999 < stated.max() <= 1.0 + 1e-9
    assert moved == pytest.approx(stated, abs=0.1)
    finishes = [
        np.interp(one.lap_time, one.step * np.arange(len(one.lengths)), one.lengths)
        for one in (lap, slow)
    ]
    assert finishes[0] == pytest.approx(finishes[1], abs=0.01)
    assert capped(lap, np.inf, lap.commands[0]) is lap
