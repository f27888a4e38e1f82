"""How noisy the poses are, measured as they come, so that no limit needs tuning by lab."""

import math

import numpy as np

from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.settings import Settings

_SMOOTHING = 0.01
"""The share by which each pose moves a variance: an average over 100 of them."""
_OUTLIER = 9.0
"""A sample counts as at most this many variances, so that one fault does not widen the limits."""
_SAME = 7.0
"""Two samples of one pose differ by more deviations than this once in 100 000 times."""
_LEAST_SHARE = 0.1
"""The noise counts as at least this share of the settings', since rounding hides it at rest."""
_SLOWEST = 0.5
"""Below this speed [m/s] an error in time hardly shows in the position."""
_LEAST_JITTER = 0.001
"""Stamps are allowed at least this much scatter [s]."""
_FIXED_MODEL_SLACK = 3.0
"""A model that is never fitted misses a real drone at speed by about this many times as much."""


class Noise:
    """Variances from the change in the innovation between poses, which model errors hardly touch.

    An error dt in a pose's time is an error v dt in its position. So what shows along the velocity
    alone is jitter, and the rest is noise.
    """

    def __init__(self, settings: Settings) -> None:
        """Start from the settings."""
        self.slack = 1.0 if settings.learning.model else _FIXED_MODEL_SLACK
        """The factor on every limit that stands for the model's error."""
        expected = settings.estimation
        self._position = self._usual = (expected.position_noise / 2) ** 2
        self._tilt, self._jitter = (expected.attitude_noise / 2) ** 2, 0.0
        self._least_position = (_LEAST_SHARE * expected.position_noise) ** 2
        self._least_tilt = (_LEAST_SHARE * expected.attitude_noise) ** 2
        self._last = np.zeros(6)

    @property
    def position_radius(self) -> float:
        """Positions closer than this [m] may be samples of the same one."""
        return _SAME * math.sqrt(max(self._position, self._usual))

    @property
    def tilt_radius(self) -> float:
        """Tilts closer than this [rad] may be samples of the same one."""
        return _SAME * math.sqrt(max(self._tilt, self._least_tilt))

    @property
    def time_radius(self) -> float:
        """A pose's time may be off by this much [s]."""
        return _SAME * math.sqrt(max(self._jitter, _LEAST_JITTER**2))

    def path_radius(self, speed: float) -> float:
        """Return how far a position may lie from a smooth path at this speed [m]."""
        return self.position_radius + speed * self.time_radius / 2

    def measured_variance(self, speed: float) -> float:
        """Return the variance of one coordinate that changes at this speed [m^2]."""
        return max(self._position, self._least_position) + max(self._jitter, 0.0) * speed**2

    def position_variances(self, velocity: Array) -> Array:
        """Return the variance of each coordinate at this velocity [m^2]."""
        return max(self._position, self._usual) + max(self._jitter, 0.0) * velocity * velocity

    def observe(self, innovation: Array, velocity: Array) -> None:
        """Take a believed pose less its prediction, as (x, y, z, roll, pitch, yaw)."""
        x, y, z, roll, pitch, _ = (innovation - self._last).tolist()
        self._last = innovation
        vx, vy, vz = velocity.tolist()
        speed_squared = vx * vx + vy * vy + vz * vz
        along = (x * vx + y * vy + z * vz) ** 2 / speed_squared if speed_squared else x * x
        # A difference of two samples has twice their variance, on each of two axes.
        across, tilt = (x * x + y * y + z * z - along) / 4, (roll * roll + pitch * pitch) / 4
        self._position = _blend(self._position, across, self._least_position)
        self._tilt = _blend(self._tilt, tilt, self._least_tilt)
        if speed_squared > _SLOWEST**2:
            jitter = (along / 2 - self._position) / speed_squared
            self._jitter = _blend(self._jitter, jitter, (2 * _LEAST_JITTER) ** 2)


def _blend(variance: float, sample: float, least: float) -> float:
    return variance + _SMOOTHING * (min(sample, _OUTLIER * max(variance, least)) - variance)
