"""Which poses are taken up again during a blind descent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmpc_racing_ros.estimation.recovery import Recovery

DESCENT = np.array([0.0, 0.0, -0.6])
OFFSETS = st.tuples(*[st.floats(-0.25, 0.25)] * 3).map(np.array)


def taken_up(offset, velocity):
    """The errors that poses at this velocity first give, from half a second into the descent."""
    recovery, noise = Recovery(), np.random.default_rng(0).normal(0, 3e-4, (150, 3))
    for time, error in zip(np.arange(150) / 100, noise, strict=True):
        predicted = np.concatenate([time * DESCENT, DESCENT, np.zeros(6)])
        miss = offset + time * (velocity - DESCENT) + error
        if errors := recovery.observe(time, miss, predicted, 0.5 + time, 0.004):
            return errors
    return None


@given(OFFSETS)
def test_a_body_that_stands_is_never_taken_for_the_drone(offset):
    assert taken_up(offset, np.zeros(3)) is None


@given(OFFSETS, OFFSETS)
def test_a_drone_that_has_drifted_is_found_with_its_velocity(offset, drift):
    assert taken_up(offset, DESCENT + drift)[1] == pytest.approx(drift, abs=0.03)
