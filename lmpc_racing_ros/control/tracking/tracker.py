"""A PID law on position, turned into thrust and tilt by inverting the model. It needs no solver."""

import math

import numpy as np

from lmpc_racing_ros.control.controller import Situation
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import (
    GRAVITY,
    PITCH,
    POSITION,
    ROLL,
    THRUST,
    TILT,
    TILT_RATE,
    VELOCITY,
    YAW,
    Array,
)
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_MOST_INTEGRAL = 0.5
"""Bounds the integral term [m/s^2], so that it cannot wind up while the drone is held."""
_LEAST_SIDEWAYS = 1.5
"""Horizontal acceleration [m/s^2] that is kept even when all the thrust is needed to climb."""
_TILT_GAIN = 0.5
"""Extra tilt commanded per tilt error. It quickens a slow loop, and more makes a fast one ring."""
_SLEW = 4.0
"""Fastest change of a tilt command [rad/s]. Sharper ones can flip a real drone."""
_PREVIEW = 0.02
"""The tilt's rate is the change of its goal over this time [s]."""
_QUICKEST_THRUST = 0.06
"""A thrust that lags by more [s] is driven harder to make up for it, by at most its error again."""


class Tracker:
    """Follows a `Reference`, one sample at a time. Call it at `pid.rate`."""

    def __init__(self, settings: Settings) -> None:
        self._drone, self._gains, self._period = settings.drone, settings.pid, 1 / settings.pid.rate
        self._limits = dynamics.command_limits(settings.drone)
        self._model: Model | None = None

    def _start_with(self, model: Model) -> None:
        """What was integrated under another model is no longer wanted."""
        self._model, self._integral = model, np.zeros(3)
        self._drag = np.array([model.drag_horizontal, model.drag_horizontal, model.drag_vertical])
        self._load = np.array([-model.bias_x, -model.bias_y, GRAVITY - model.bias_z])
        self._poles = -np.array([model.roll_alpha, model.pitch_alpha])
        self._tilt_gains = np.array([model.roll_beta, model.pitch_beta])
        self._trims = np.array([model.roll_trim, model.pitch_trim])
        self._last: Array | None = None

    def command(self, now: Situation, wanted: Array) -> Array:
        """Return (thrust, roll, pitch) within limits, for one sample of a reference."""
        gains, model, state, disturbance = self._gains, now.model, now.state, now.disturbance
        if model is not self._model:
            self._start_with(model)
        error = wanted[0] - state[POSITION]
        self._integral += gains.integral * self._period * error
        self._integral.clip(-_MOST_INTEGRAL, _MOST_INTEGRAL, out=self._integral)
        push = wanted[2] + self._drag * state[VELOCITY] + self._load - disturbance + self._integral
        push += gains.proportional * error + gains.derivative * (wanted[1] - state[VELOCITY])
        change = wanted[3] + self._drag * wanted[2]
        most = model.thrust_gain * self._drone.thrust_max / self._drone.mass + disturbance[2]

        # A rate that lags is the same as a tilt that is further on, in state and reference alike.
        tilt = state[TILT] + model.rate_lag * state[TILT_RATE]
        goal = self._tilt(push + model.rate_lag * change, state[YAW], most)
        rate = self._tilt(push + (model.rate_lag + _PREVIEW) * change, state[YAW], most) - goal
        drive = rate / _PREVIEW + self._poles * (goal + _TILT_GAIN * (goal - tilt))

        upright = max(math.cos(state[ROLL]) * math.cos(state[PITCH]), 0.5)
        thrust = self._drone.mass * (push[2] + model.thrust_lag * change[2]) / upright
        thrust += min(max(model.thrust_lag / _QUICKEST_THRUST - 1, 0), 1) * (thrust - state[THRUST])
        command = np.array([thrust / model.thrust_gain, *(drive / self._tilt_gains - self._trims)])
        if self._last is None:
            self._last = (state[TILT_RATE] + self._poles * tilt) / self._tilt_gains - self._trims
        step = _SLEW * self._period
        command[1:] = command[1:].clip(self._last - step, self._last + step)
        command = command.clip(*self._limits)
        self._last = command[1:].copy()
        return command

    def _tilt(self, push: Array, yaw: float, most: float) -> Array:
        """Return the roll and pitch that point the thrust along `push`. Height comes first."""
        x, y, up = push.tolist()
        up = min(max(up, GRAVITY / 3), most)
        spare = max(math.sqrt(max(most**2 - up**2, 0.0)), _LEAST_SIDEWAYS)
        scale = min(1.0, spare / max(math.hypot(x, y), 1e-9))
        forward = scale * (math.cos(yaw) * x + math.sin(yaw) * y)
        left = scale * (math.cos(yaw) * y - math.sin(yaw) * x)
        return np.array([math.atan2(-left, math.hypot(forward, up)), math.atan2(forward, up)])
