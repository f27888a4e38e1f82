"""The take-off: a low hop that checks that the drone tilts the way it is told."""

import numpy as np

from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.flight.manoeuvres import Follow, Situation
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import HEIGHT, Array
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

HOP_HEIGHT = 0.2

_FIRST_THRUST, _THRUST_RAMP = 0.6, 0.6
"""As shares of the hover thrust, and per second."""
_LIFTED, _LIFT_TIMEOUT = 0.012, 2.5
_PROBE_BEGIN, _PROBE_TIME, _PROBE_TILT = 0.15, 1.0, 0.1
_PROBE_FREQUENCIES = 2 * np.pi * np.array([1.0, 2.0])
_PROBE_LAGS = np.radians([58.0, 90.0])
"""Midway between the phase lags of a quick drone and of a slow one that is 90 ms late."""
_LEAST_RESPONSES = (0.22, 0.09)
"""Half of what the slowest drone gives, and more than leaks in from the other axis."""


class TakeOff(Follow):
    """Lifts off, and rocks in roll and pitch for a second.

    Tilt is not fed back meanwhile, because with a wrong sign feedback would throw the drone.
    """

    def __init__(self, position: Array, settings: Settings, model: Model) -> None:
        """Prepare to lift off from `position`."""
        self.top: Array = position + np.array([0.0, 0.0, HOP_HEIGHT])
        super().__init__(reference.straight(position, self.top, 0.5), settings, model)
        self._floor = position[HEIGHT]
        self._hover = dynamics.hover_command(settings.drone, model)
        self._spun_up: float | None = None
        self._response = np.zeros(2)
        self._samples = 0
        self.fault = ""
        """Set when the hop has failed."""

    @property
    def done(self) -> bool:
        """Whether the check is over, either way."""
        return bool(self.fault) or self.elapsed > _PROBE_BEGIN + _PROBE_TIME

    def command(self, now: Situation) -> Array:
        """Return (thrust, roll, pitch)."""
        if self._spun_up is None:
            self._spun_up = now.time
        if self._began is None and now.state[HEIGHT] < self._floor + _LIFTED:
            waited = now.time - self._spun_up
            if waited > _LIFT_TIMEOUT:
                self.fault = "the drone did not lift off at full thrust"
            return self._hover * [_FIRST_THRUST + _THRUST_RAMP * waited, 1, 1]
        command = super().command(now)
        command[1:] = self._hover[1:]
        if (probing := self.elapsed - _PROBE_BEGIN) > 0:
            command[1:] += _PROBE_TILT * np.cos(_PROBE_FREQUENCIES * probing)
        if self.done:
            self._conclude()
        return command

    def observe(self, tilt: Array) -> None:
        """Take the measured roll and pitch. A predicted tilt would only echo the commands."""
        if (probing := self.elapsed - _PROBE_BEGIN) > 0:
            self._response += tilt * np.cos(_PROBE_FREQUENCIES * probing - _PROBE_LAGS)
            self._samples += 1

    def _conclude(self) -> None:
        responses = 2 * self._response / (max(self._samples, 1) * _PROBE_TILT)
        for name, response, least in zip(
            ("roll", "pitch"), responses, _LEAST_RESPONSES, strict=True
        ):
            if response < -least and not self.fault:
                self.fault = f"{name} has the wrong sign: check the link's back end and pose axes"
            elif response < least and not self.fault:
                self.fault = f"{name} does not follow its command: check the rigid body's axes"
