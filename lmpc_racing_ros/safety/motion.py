"""Whether believed poses move as the commands say, and whether doubted ones do so again."""

import math
from collections import deque

import numpy as np

from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.signals import Array

WINDOW = 0.1
"""Corrections to the velocity are summed over this time [s], in which the filter takes a knock."""
_MOST_CORRECTION = 0.33
"""More than this in one window [m/s] is over 3 m/s^2, which no draught or model error gives."""
_CORRECTION_PER_NOISE = 25.0
"""Noise alone moves that sum by up to this many times its radius [1/s]."""
_ONE_KNOCK = 0.5
"""A second surprise within this time [s] is no knock: the poses or the drone do not obey."""

_FIT_TIME, _FIT_POSES = 0.2, 6
"""Doubted poses are judged over this time [s] and this many, enough to show an acceleration."""
_MANOEUVRE = 3.0
"""Poses that follow a commanded acceleration of this size [m/s^2] prove that they are ours."""
_CALM_ERROR = 1.0
"""Without that proof they may differ by this acceleration [m/s^2], and must be near as well."""
_NEAR, _DRIFT, _FASTEST_DRIFT = 0.15, 0.5, 2.0
"""Near is this [m], plus the time without poses at this speed [m/s], or with proof at this."""
_SPEED_ERROR = 0.8
"""The most by which dead reckoning gets the velocity wrong, unless the drone is knocked [m/s]."""


class Surprise:
    """Sums what the poses add to the velocity that the commands explain."""

    def __init__(self) -> None:
        """Start with none."""
        self._corrections: deque[tuple[float, Array]] = deque()
        self._total = np.zeros(3)
        self._deaf_until = -math.inf
        self.began = -math.inf
        """A time before the last knock began."""

    def settle(self, until: float) -> None:
        """Ignore corrections up to this time, while the filter is known to be catching up."""
        self._corrections.clear()
        self._total, self._deaf_until = np.zeros(3), until

    def observe(self, time: float, correction: Array, noise_radius: float) -> Kind | None:
        """Take a pose's correction to the velocity, and return the fault that it completes."""
        if time < self._deaf_until:
            return None
        self._corrections.append((time, correction))
        self._total += correction
        while self._corrections[0][0] < time - WINDOW:
            self._total -= self._corrections.popleft()[1]
        limit = max(_MOST_CORRECTION, _CORRECTION_PER_NOISE * noise_radius)
        if math.hypot(*self._total.tolist()) < limit:
            return None
        self.settle(time + WINDOW)
        if time - self.began < _ONE_KNOCK + 2 * WINDOW:
            return Kind.POSE_IMPLAUSIBLE
        self.began = time - 2 * WINDOW
        return Kind.KNOCK


class Recovery:
    """Fits a parabola to how far doubted poses are from dead reckoning.

    Its value and slope are what dead reckoning has got wrong. So the filter can take both over at
    once, and does not mistake the distance for a velocity.
    """

    def __init__(self) -> None:
        """Start with no poses."""
        self._samples: deque[tuple[float, Array, Array]] = deque()

    def clear(self) -> None:
        """Forget the poses so far."""
        self._samples.clear()

    def observe(
        self, time: float, offset: Array, velocity: Array, blind_time: float, noise_radius: float
    ) -> tuple[Array, Array] | None:
        """Take a moving pose less its prediction, and the predicted velocity.

        Returns the errors in position and velocity once the poses can be believed again.
        """
        samples = self._samples
        samples.append((time, offset, velocity))
        if len(samples) < _FIT_POSES or time - samples[0][0] < _FIT_TIME:
            return None
        ages = np.array([sample[0] - time for sample in samples])
        offsets = np.array([sample[1] for sample in samples])
        commanded = np.linalg.norm(velocity - samples[0][2]) / -ages[0]
        # Halving the window after each fit keeps a stream that stays false cheap to judge.
        while samples[0][0] < time - _FIT_TIME / 2:
            samples.popleft()
        powers = np.column_stack([np.ones_like(ages), ages, ages**2 / 2])
        parabola = np.linalg.lstsq(powers, offsets, rcond=None)[0]
        scatter = np.linalg.norm(offsets - powers @ parabola, axis=1).max()
        distance, speed, acceleration = np.linalg.norm(parabola, axis=1)
        if commanded > _MANOEUVRE:
            ours = acceleration < commanded / 2 and distance < _NEAR + _FASTEST_DRIFT * blind_time
        else:
            near = distance < _NEAR + _DRIFT * blind_time and speed < _SPEED_ERROR
            ours = near and acceleration < _CALM_ERROR
        return (parabola[0], parabola[1]) if ours and scatter < 2 * noise_radius else None
