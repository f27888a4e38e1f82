import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmpc_racing_ros.estimation.clock import EARLY, PoseClock
from lmpc_racing_ros.settings import Settings

LATENCY, PERIOD = 0.012, 0.005


def errors(stamp_of):
    """How far each pose's time is from the truth, or NaN if it is dropped. It flies from 1 s on."""
    clock, found = PoseClock(Settings()), []
    for index in range(600):
        taken = 50 + index * PERIOD
        time = clock.time(taken + LATENCY, stamp_of(index, taken), flying=index >= 200)
        found.append(math.nan if time is None else time - taken)
    return np.array(found[200:])


def test_stamps_that_behave_give_the_delay():
    assert errors(lambda _, taken: taken) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("step", [-1e9, -3.0, -0.02, 0.05, 1.0, 60.0])
@pytest.mark.parametrize("count", [1, 20, math.inf])
def test_a_clock_that_steps_costs_a_few_frames_and_no_accuracy(step, count):
    found = errors(lambda index, taken: taken + step * (300 <= index < 300 + count))
    assert np.isnan(found).sum() <= 4
    assert np.nanmax(np.abs(found)) < 0.001


@pytest.mark.parametrize("stamp", [math.nan, math.inf, 0.0, 51.5])
def test_stamps_that_stop_meaning_anything_give_way_to_the_arrival(stamp):
    found = errors(lambda index, taken: stamp if index >= 300 else taken)
    assert np.isnan(found).sum() <= 2
    assert np.nanmax(np.abs(found)) < 0.001


@pytest.mark.parametrize("stamp_of", [lambda t: t - 1000, lambda t: 1000 * t, lambda t: t / 1000])
def test_a_clock_of_the_sources_own_gives_a_steady_delay(stamp_of):
    found = errors(lambda _, taken: stamp_of(taken))
    assert found == pytest.approx(found[0], abs=0.001)


def test_a_backlog_keeps_its_stamps():
    clock = PoseClock(Settings())
    clock.time(1.0, 1.0, flying=False)
    stamps = 1.005 + PERIOD * np.arange(100)
    assert [clock.time(1.5, stamp, flying=True) for stamp in stamps] == stamps.tolist()


@given(st.lists(st.tuples(st.floats(0, 0.1), st.floats() | st.floats(-1, 3), st.booleans())))
def test_times_never_go_back_or_lie_in_the_future(poses):
    clock, now, last = PoseClock(Settings()), 0.0, -math.inf
    for wait, stamp, flying in poses:
        now += wait
        if (time := clock.time(now, stamp, flying)) is not None:
            assert last < time <= now + EARLY + 1e-9
            last = time
