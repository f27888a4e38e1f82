import numpy as np
import pytest
from core_support import SETTINGS

from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import POSITION, VELOCITY
from lmpc_racing_ros.safety.fence import hardest_stop
from lmpc_racing_ros.settings.drone import Model

DRONE, MODEL = SETTINGS.drone, Model(delay=0.03, pitch_alpha=-6.0, pitch_beta=6.0, roll_beta=6.0)


@pytest.mark.parametrize("speed", [1.0, 3.0, 5.0])
def test_the_fence_goes_by_the_way_that_the_model_needs_to_stop(speed):
    """Within a quarter: much less lets the drone through, and much more ends sound laps."""
    state, step = dynamics.hover_state(DRONE, np.zeros(3)), dynamics.step_function()
    state[VELOCITY] = speed, 0, 0
    assumed, constants = hardest_stop(DRONE, MODEL, state)[0], dynamics.constants(DRONE, MODEL)
    state[POSITION] += MODEL.delay * state[VELOCITY]
    while state[VELOCITY][0] > 0:
        state = step(state, [DRONE.thrust_max, 0, -DRONE.tilt_max], constants, 0.01).full().ravel()
    assert assumed == pytest.approx(state[0], rel=0.25)
