"""The model is differentially flat: a path gives the tilt, the thrust and the commands."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import savgol_filter

from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import GRAVITY, Array
from lmpc_racing_ros.settings import Settings

STEP = 0.01
"""A path is resampled this finely [s], as the safe set is."""
WINDOW, _DEGREE = 31, 3
"""So many samples, or 0.3 s, are fitted by a cubic, whose acceleration can still vary."""


def following(path: Array, settings: Settings) -> tuple[Array, Array]:
    """Return the states and commands that follow positions `STEP` apart, heading along x."""
    drone, model = settings.drone, settings.model
    position, velocity, acceleration = (smooth(path, order) for order in range(3))
    push = acceleration + np.array([0.0, 0.0, GRAVITY])
    push[:, 2] = np.maximum(push[:, 2], drone.thrust_min / drone.mass)
    size = np.linalg.norm(push, axis=1)
    tilt = np.column_stack([-np.arcsin(push[:, 1] / size), np.arctan2(push[:, 0], push[:, 2])])
    rate, thrust, yaw = smooth(tilt, 1), drone.mass * size, np.zeros(len(path))
    alpha, beta = (model.roll_alpha, model.pitch_alpha), (model.roll_beta, model.pitch_beta)
    commands = np.column_stack([thrust / model.thrust_gain, (rate - tilt * alpha) / beta])
    states = np.column_stack([position, velocity, tilt, yaw, rate, thrust])
    return states, commands.clip(*dynamics.command_limits(drone))


def evenly(times: Array, path: Array) -> tuple[Array, Array]:
    """Return times `STEP` apart, and the path at them."""
    clock = np.arange(0, times[-1] + 1e-9, STEP)
    return clock, CubicSpline(times, path)(clock)


def smooth(rows: Array, order: int) -> Array:
    """Return a derivative of a local polynomial fit, which noise of millimetres does not upset."""
    window = min(WINDOW, len(rows))
    return np.asarray(
        savgol_filter(rows, window, min(_DEGREE, window - 1), deriv=order, delta=STEP, axis=0)
    )
