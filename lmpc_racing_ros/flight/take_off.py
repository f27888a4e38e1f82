"""The take-off: a bounded pulse of thrust, then a low hop in which the drone rocks."""

import math
import statistics
from collections import deque

import numpy as np

from lmpc_racing_ros.control.controller import Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.flight.manoeuvres import Follow, OpenLoopLanding
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.prediction import CommandHistory
from lmpc_racing_ros.model.signals import HEIGHT, Array, Estimate
from lmpc_racing_ros.records.decision import ROCKING_TIME
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

HOP_HEIGHT = 0.2
"""Above most of the ground effect, and low enough to be put down from [m]."""

_CLIMB_SPEED = 0.5
"""[m/s]"""
_SPIN_UP_TIME, _SPIN_UP_THRUSTS = 0.4, (0.5, 0.8)
"""The motors spin up for this long [s], between these shares of the hover thrust."""
_PULSE_THRUST, _PULSE_TIME = 1.35, 0.3
"""This share of the hover thrust for this long [s] stirs a drone that is 15 % heavier than
thought. One that is 15 % lighter stays under 0.6 m, even if the poses never show it."""
_PULSE_STRETCH = 2.5
"""A drone that took long to stir is heavy, so its pulse may last this many times as long."""
_ECHO_TIME = 0.12
"""How long after the pulse its effect may still show in the poses [s]."""
_LEAST_RISE, _RISE_SAMPLES, _RISE_DEVIATIONS = 0.0015, 3, 5.0
"""The drone has stirred once the mean of so many heights is up by this [m], beyond noise."""
_LIFTED = 0.012
"""From this height [m] the drone flies by feedback."""
_PROBE_TIME, _PROBE_TILT = 1.0, 0.1
"""For this long after lift-off [s], the tilt swings by this much [rad]. That also bends the path
from the start, by which the screen knows that the poses are alive."""
_PROBE_FREQUENCIES = 2 * np.pi * np.array([1.0, 2.0])
"""Of roll and pitch [rad/s]. Whole swings of different rates cancel in each other's sums."""
_ROLL_LAG, _PITCH_LAG_RATIO = math.radians(65), 1.7
"""Roll's phase lag is midway between a quick drone's and a slow, late one's [rad]. At twice the
rate, pitch lags by about this many times as much as roll was found to."""
_LEAST_RESPONSES = (0.22, 0.09)
"""Half of what the slowest drone gives, and more than leaks in from the other axis."""
_ROCKING_FREQUENCIES, _ROCKING_TILT = 2 * np.pi * np.array([2.0, 2.667]), 0.12
"""After the probe [rad/s, rad]. Quick swings move an off-centre origin, and not the drone."""
_ANSWER_TIME = 0.15
"""The hop goes on this long after the rocking [s], so that the watchdog can object to the body."""


class TakeOff(Follow):
    """Lifts off, checks that the drone tilts the way it is told, and rocks for the calibration.

    Tilt is not fed back until that check has passed, because a wrong sign would throw the drone.
    """

    def __init__(
        self, position: Array, settings: Settings, model: Model, sent: CommandHistory
    ) -> None:
        """Prepare to lift off from `position`. The caller keeps `sent` up to date."""
        self.top: Array = position + np.array([0.0, 0.0, HOP_HEIGHT])
        super().__init__(reference.straight(position, self.top, _CLIMB_SPEED), settings, model)
        self._floor, self._model, self._sent = position[HEIGHT], model, sent
        self._hover = dynamics.hover_command(settings.drone, model)
        self._spun_up: float | None = None
        self._pulse_time = -_SPIN_UP_TIME
        self._heights_at_rest: list[float] = []
        self._heights: deque[float] = deque(maxlen=_RISE_SAMPLES)
        self._stirred_at: float | None = None
        self._seen = -math.inf
        self._response, self._samples = np.zeros(2, dtype=complex), 0
        self._probed = False
        self._put_down: OpenLoopLanding | None = None
        self.fault: Fault | None = None
        """Set when the take-off has failed."""

    @property
    def done(self) -> bool:
        """Whether the take-off is over, either way."""
        return self.fault is not None or self.elapsed > ROCKING_TIME + _ANSWER_TIME

    @property
    def lifted(self) -> bool:
        """Whether the poses have shown the drone in the air."""
        return self._began is not None

    def observe(self, estimate: Estimate) -> None:
        """Take the newest pose. A predicted one would only echo the commands."""
        if estimate.time <= self._seen:
            return
        self._seen = estimate.time
        if self._began is None:
            self._watch_height(float(estimate.measured[HEIGHT]))
        elif 0 < (probing := self.elapsed) < _PROBE_TIME:
            self._response += estimate.measured[3:5] * np.exp(1j * _PROBE_FREQUENCIES * probing)
            self._samples += 1

    def command(self, now: Situation) -> Array:
        """Return (thrust, roll, pitch)."""
        if self._began is None and max(self._heights, default=-math.inf) < self._floor + _LIFTED:
            return self._pulse(now)
        self._put_down = None
        command = super().command(now)
        probing = self.elapsed
        if probing > _PROBE_TIME and not self._probed:
            self._probed, self.fault = True, self._tilt_fault()
            # The tracker's own tilts were never sent, so it starts again from the drone's.
            self.set_model(self._model)
            command = super().command(now)
        if not self._probed or self.fault:
            swing = _PROBE_TILT * np.cos(_PROBE_FREQUENCIES * probing)
            command[1:] = self._hover[1:] + swing
        elif self.elapsed < ROCKING_TIME:
            command[1:] += _ROCKING_TILT * np.sin(_ROCKING_FREQUENCIES * (probing - _PROBE_TIME))
        return command

    def put_down(self, now: Situation) -> OpenLoopLanding:
        """Return what ends a pulse that has shown no lift-off."""
        self._put_down = self._put_down or OpenLoopLanding(
            now, self._settings, self._model, self._sent
        )
        return self._put_down

    def _watch_height(self, height: float) -> None:
        self._heights.append(height)
        rest = self._heights_at_rest
        if self._pulse_time < 0 or len(rest) < _RISE_SAMPLES:
            rest.append(height)
        elif self._stirred_at is None:
            noise = _RISE_DEVIATIONS * float(np.std(rest)) / math.sqrt(_RISE_SAMPLES)
            if statistics.fmean(self._heights) > statistics.fmean(rest) + max(_LEAST_RISE, noise):
                self._stirred_at = self._pulse_time

    def _pulse(self, now: Situation) -> Array:
        if self._spun_up is None:
            self._spun_up = now.time + _SPIN_UP_TIME
        time = self._pulse_time = now.time - self._spun_up
        end = max(_PULSE_TIME, _PULSE_STRETCH * (self._stirred_at or 0.0))
        if time < end:
            self._put_down = None
            ramp = np.interp(time, [-_SPIN_UP_TIME, 0.0], _SPIN_UP_THRUSTS)
            return self._hover * [ramp if time < 0 else _PULSE_THRUST, 1, 1]
        if time > end + _ECHO_TIME:
            message = "the drone did not lift off, or the poses are not its own"
            self.fault = Fault(Kind.NO_LIFT, f"{message}. {Kind.NO_LIFT.value}")
        return self.put_down(now).command(now)

    def _tilt_fault(self) -> Fault | None:
        lags = np.array([_ROLL_LAG, _PITCH_LAG_RATIO * np.angle(self._response[0])])
        in_phase = (self._response * np.exp(-1j * lags)).real
        responses = 2 * in_phase / (max(self._samples, 1) * _PROBE_TILT)
        names = ("roll", "pitch")
        for name, response, least in zip(names, responses, _LEAST_RESPONSES, strict=True):
            if response < -least:
                advice = "check the link's back end and pose axes"
                return Fault(Kind.WRONG_TILT, f"{name} has the wrong sign: {advice}")
            if response < least:
                advice = "check the rigid body's axes"
                return Fault(Kind.WRONG_TILT, f"{name} does not follow its command: {advice}")
        return None
