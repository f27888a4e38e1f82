"""Whether rejected poses move as the commands say again."""

from collections import deque

import numpy as np

from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array

_FIT_TIME = 0.2
"""Rejected poses are judged over this time [s], which is enough to show an acceleration."""
_FIT_POSES = 6
"""That takes at least twice as many poses as a parabola has constants."""
_MANOEUVRE = 3.0
"""Poses that follow a commanded acceleration of this size [m/s^2] prove that they are ours."""
_CALM_ERROR = 1.0
"""Without that proof they may differ by this acceleration [m/s^2], and must be near as well."""
_NEAR = 0.15
"""Near is this [m], plus what the error in speed adds while poses are rejected."""
_SPEED_ERROR = 0.8
"""The most by which dead reckoning gets the velocity wrong, unless the drone is knocked [m/s]."""


class Recovery:
    """Fits a parabola to how far rejected poses are from dead reckoning.

    Its value and slope are what dead reckoning has got wrong. So the filter can take both over at
    once, and does not mistake the distance for a velocity.
    """

    def __init__(self) -> None:
        """Start with no poses."""
        self._samples: deque[tuple[float, Array, Array]] = deque()
        self.undone_speed = 0.0
        """The size of a knock that was undone, and may have been real after all [m/s]."""

    def clear(self) -> None:
        """Forget the poses so far."""
        self._samples.clear()
        self.undone_speed = 0.0

    def observe(
        self, time: float, offset: Array, predicted: Array, blind_time: float, noise_radius: float
    ) -> tuple[Array, Array] | None:
        """Take a position less its prediction, and the predicted state.

        Returns the errors in position and velocity once the poses can be believed again.
        """
        samples = self._samples
        samples.append((time, offset, predicted))
        if len(samples) < _FIT_POSES or time - samples[0][0] < _FIT_TIME:
            return None
        ages = np.array([sample[0] - time for sample in samples])
        offsets = np.array([sample[1] for sample in samples])
        change = predicted - samples[0][2]
        commanded = np.linalg.norm(change[VELOCITY]) / -ages[0]
        # A body that stands differs from a slow descent by no more than dead reckoning may err.
        moved = np.linalg.norm(change[POSITION] + offset - offsets[0]) > 2 * noise_radius
        # Halving the window after each fit keeps a stream that stays false cheap to judge.
        while samples[0][0] < time - _FIT_TIME / 2:
            samples.popleft()
        powers = np.column_stack([np.ones_like(ages), ages, ages**2 / 2])
        parabola = np.linalg.lstsq(powers, offsets, rcond=None)[0]
        scatter = np.linalg.norm(offsets - powers @ parabola, axis=1).max()
        distance, speed, acceleration = np.linalg.norm(parabola, axis=1)
        speed -= self.undone_speed
        distance -= self.undone_speed * blind_time
        if commanded > _MANOEUVRE:
            ours = acceleration < commanded / 2 and distance < _NEAR + _MANOEUVRE * blind_time**2
        else:
            near = distance < _NEAR + _SPEED_ERROR * blind_time and speed < _SPEED_ERROR
            ours = near and acceleration < _CALM_ERROR
        return (parabola[0], parabola[1]) if ours and moved and scatter < 2 * noise_radius else None
