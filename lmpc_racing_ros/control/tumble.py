"""Keeps a flight inside the tumble check of the Crazyflie's firmware (its supervisor.c).

The firmware reads the accelerometer along the body's z, which by the model feels

    felt = f / m + (a + disturbance - D v) . R e_z

A timer runs while that is under 0.5 g, which is called being light here. The motors are cut once
the timer passes 1 s, or passes 0.1 s while under -0.2 g is felt. One reading of 0.5 g resets it.
So a dive may be as steep as it likes, if a short pulse of thrust interrupts it in time. Free fall,
under 0.1 g on every axis, also resets the timer, but drag makes that too narrow to rely on.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.model.signals import ATTITUDE, GRAVITY, THRUST, VELOCITY, Array
from lmpc_racing_ros.settings.drone import Drone, Model


@dataclass(frozen=True)
class Envelope:
    """How far inside the firmware's limits a flight stays."""

    light: float
    """Under this [g] the drone counts as light."""
    longest: float
    """After being light for this long [s], it must feel more again."""
    least: float
    """It never feels less than this [g]."""


ENFORCED = Envelope(light=0.58, longest=0.85, least=-0.1)
"""The watchdog's. The distance to 0.5 g, 1 s and -0.2 g is for the errors of the model."""
PLANNED = Envelope(light=0.63, longest=0.75, least=-0.05)
"""The planners'. It lies inside the watchdog's, whose estimate may differ a little."""

_PULSE = 0.2
"""A pulse aims this far above the light level [g], so that a lagging thrust soon crosses it."""
_RISE = 1.5
"""That takes so many of the thrust's time constants from 0 g: ln((light + pulse) / pulse)."""
_HOLD = 0.05
"""A pulse counts once it has been felt this long [s]. The firmware looks only every 0.04 s."""
_NOTICE = 0.45
"""A plan that ends its light spell by this age [s] gets no pulse, so short dips stay as fast."""


class TumbleTimer:
    """Follows the firmware's timer."""

    def __init__(self, envelope: Envelope) -> None:
        """Start with a drone that is not light."""
        self._envelope = envelope
        self.reset()

    def reset(self) -> None:
        """Forget the flight so far."""
        self._last_time = math.inf
        self._light_since: float | None = None
        self._heavy_since = math.inf

    def observe(self, time: float, felt: float) -> float:
        """Take what is felt next [g], and return for how long the drone has then been light [s]."""
        if felt < self._envelope.light:
            self._heavy_since = math.inf
            if self._light_since is None:
                # It may have become light right after the state before.
                self._light_since = min(self._last_time, time)
        else:
            self._heavy_since = min(self._heavy_since, time)
            if time - self._heavy_since >= _HOLD:
                self._light_since = None
        self._last_time = time
        return 0.0 if self._light_since is None else time - self._light_since


class TumbleCheck:
    """Knows what a drone feels, and the least thrust that keeps the timer from running out."""

    def __init__(self, envelope: Envelope, drone: Drone, model: Model) -> None:
        self._envelope, self._mass = envelope, drone.mass
        self._drag = np.array([model.drag_horizontal, model.drag_horizontal, model.drag_vertical])
        self._bias = np.array([model.bias_x, model.bias_y, model.bias_z])
        self._newtons_per_g = self._mass * GRAVITY / model.thrust_gain
        self._pulse_begins = envelope.longest - _RISE * model.thrust_lag

    def felt(self, state: Array, disturbance: Array) -> float:
        """Return what the accelerometer reads along the body's z [g]."""
        return float(self._felt(state, self._from_air(state, disturbance)))

    def least_thrusts(
        self, light_for: float, nodes: NDArray[np.floating], states: Array, disturbance: Array
    ) -> Array:
        """Return the least thrust command [N] of each stage of a plan. It may be negative.

        Args:
            light_for: What the timer gives for the plan's first state.
            nodes: The time from that state to each stage [s], shape (N,).
            states: The state that is expected at each stage, shape (N, 12).
            disturbance: Acceleration that the model does not explain [m/s^2].
        """
        envelope, from_air = self._envelope, self._from_air(states, disturbance)
        wanted = np.full(len(nodes), envelope.least)
        if light_for > 0:
            ages = light_for + nodes
            early = ages < min(_NOTICE, self._pulse_begins)
            if (self._felt(states, from_air)[early] < envelope.light).all():
                due = ages >= self._pulse_begins
                # The first stage keeps the pulse up until it has really been felt.
                lasting = ages <= max(envelope.longest + 2 * _HOLD, ages[0])
                wanted[due & lasting] = envelope.light + _PULSE
        return self._newtons_per_g * (wanted - from_air)

    def _felt(self, states: Array, from_air: Array) -> Array:
        return states[..., THRUST] / (self._mass * GRAVITY) + from_air

    def _from_air(self, states: Array, disturbance: Array) -> Array:
        """Return what is felt besides the thrust [g], in one state or in each of several."""
        angles = states[..., ATTITUDE].T
        cos_roll, cos_pitch, cos_yaw = np.cos(angles)
        sin_roll, sin_pitch, sin_yaw = np.sin(angles)
        x, y, z = (self._bias + disturbance - self._drag * states[..., VELOCITY]).T
        forward, left = cos_yaw * x + sin_yaw * y, cos_yaw * y - sin_yaw * x
        along_z = cos_roll * (sin_pitch * forward + cos_pitch * z) - sin_roll * left
        return np.asarray(along_z / GRAVITY)
