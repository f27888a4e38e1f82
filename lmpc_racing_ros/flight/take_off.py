"""The take-off: a bounded pulse of thrust, then a low hop in which the drone rocks."""

import math
import statistics
from collections import deque

import numpy as np

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tracking.tracker import Tracker
from lmpc_racing_ros.course import Course
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.flight.landing import Landing, OpenLoopLanding
from lmpc_racing_ros.flight.manoeuvres import Event, Follow, Manoeuvre
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import HEIGHT, Array, Estimate
from lmpc_racing_ros.records.decision import LIFT_OFF, PROBE_TIME, ROCKING_TIME, Phase
from lmpc_racing_ros.settings import Settings

HOP_HEIGHT = 0.2
"""Above most of the ground effect, and low enough to be put down from [m]."""

_CLIMB_SPEED = 0.5
"""Gentle enough to stop within the hop's height [m/s]."""
_SPIN_UP = ((-0.4, 0.0), (0.5, 0.8))
"""The motors spin up through these times before the pulse [s] and shares of the hover thrust."""
_PULSE_THRUST = 1.35
"""This share of the hover thrust stirs a drone that is 15 % heavier than thought."""
_PULSE_TIME = 0.3
"""Over this time [s], one that is 15 % lighter stays under 0.6 m even if no pose shows it."""
_ECHO_TIME = 0.12
"""How long after a thrust its effect may still show in the poses [s]."""
_LEAST_RISE = 0.0015
"""The drone has stirred once it is up by this [m], and by five deviations of the noise."""
_RISE_SAMPLES = 3
"""That goes by the mean of so many heights, so that no single one decides."""
_PROBE_TILT = 0.11
"""The probe and the rocking tilt by this much [rad]. That moves the drone by a few centimetres."""
_PROBE_FREQUENCIES = 2 * np.pi * np.array([3.0, 1.0, 2.0])
"""Of thrust, roll and pitch [rad/s]. Whole swings of different rates cancel in the sums."""
_PROBE_THRUST = 0.15
"""The thrust swings by this share all through the hop, so that a false height soon shows."""
_HEAVIEST = 1.2
"""At first it is at most this share of the hover thrust, which carries any drone that lifts."""
_ROLL_LAG = math.radians(65)
"""Roll's phase lag is midway between a quick drone's and a slow, late one's [rad]."""
_PITCH_LAG_RATIO = 1.7
"""At twice the rate, pitch lags by about this many times as much as roll was found to."""
_LEAST_RESPONSES = (0.22, 0.09)
"""Half of what the slowest drone gives, and more than leaks in from the other axis."""
_ROCKING_FREQUENCIES = 2 * np.pi * np.array([2.0, 2.667])
"""After the probe [rad/s]. Quick swings move an off-centre origin, and not the drone."""
_ANSWER_TIME = 0.15
"""The hop goes on this long after the rocking [s], so that the watchdog can object to the body."""


class TakeOff(Follow):
    """Lifts off, checks that the drone tilts the way it is told, and rocks for the calibration.

    Tilt is not fed back until that check has passed, because a wrong sign would throw the drone.
    """

    phase = Phase.HOP

    def __init__(self, position: Array, settings: Settings, predictor: Predictor) -> None:
        """Prepare to lift off from `position`."""
        self.top: Array = position + np.array([0.0, 0.0, HOP_HEIGHT])
        super().__init__(reference.straight(position, self.top, _CLIMB_SPEED), settings)
        self._floor, self._predictor = position[HEIGHT], predictor
        self._spun_up: float | None = None
        self._pulse_time = -math.inf
        self._heights_at_rest: list[float] = []
        self._heights: deque[float] = deque(maxlen=_RISE_SAMPLES)
        self._stirred_at: float | None = None
        self._seen = self._low_at = -math.inf
        self._lifted = self._probed = False
        self._response, self._samples = np.zeros(2, dtype=complex), 0
        self._landing: OpenLoopLanding | None = None

    def step(self, now: Situation) -> Output:
        """Give the pulse until the poses show a lift-off, then climb, probe and rock."""
        if now.estimate is not None and now.estimate.time > self._seen:
            self._observe(now.estimate)
        hover = dynamics.hover_command(self._settings.drone, now.model)
        if not self._lifted:
            return self._pulse(now, hover)
        command = self._track(now)
        if self._elapsed > PROBE_TIME and not self._probed:
            self._probed = True
            if fault := self._tilt_fault():
                self._end(Event.FAILED, fault)
            # The tracker's own tilts were never sent, so it starts again from the drone's.
            self._tracker = Tracker(self._settings)
            command = self._track(now)
        swings = np.cos(_PROBE_FREQUENCIES * self._elapsed)
        if self._elapsed < PROBE_TIME / 2:
            command[0] = min(command[0], _HEAVIEST * hover[0])
        if self._elapsed < ROCKING_TIME:
            command[0] -= _PROBE_THRUST * hover[0] * swings[0]
        if not self._probed:
            command[1:] = hover[1:] + _PROBE_TILT * swings[1:]
        elif self._elapsed < ROCKING_TIME:
            rocked = self._elapsed - PROBE_TIME
            command[1:] += _PROBE_TILT * np.sin(_ROCKING_FREQUENCIES * rocked)
        elif self._elapsed > ROCKING_TIME + _ANSWER_TIME:
            self._end(Event.DONE)
        return Output(command)

    def way_down(self, now: Situation, course: Course) -> Manoeuvre:
        """Return what ends this take-off early. The tilt is not known to obey, so it is level."""
        if self._lifted:
            return Landing(now, self._floor, course, self._settings, level=True)
        return self._open_loop(now)

    def _open_loop(self, now: Situation) -> OpenLoopLanding:
        sent = self._predictor.history
        self._landing = self._landing or OpenLoopLanding(now, self._settings, sent)
        return self._landing

    def _observe(self, estimate: Estimate) -> None:
        """Take the newest pose. A predicted one would only echo the commands."""
        self._seen = estimate.time
        if not self._lifted:
            self._watch_height(estimate.time, float(estimate.measured[HEIGHT]))
        elif 0 < (probing := self._elapsed) < PROBE_TIME:
            turns = np.exp(1j * _PROBE_FREQUENCIES[1:] * probing)
            self._response += estimate.measured[3:5] * turns
            self._samples += 1

    def _watch_height(self, time: float, height: float) -> None:
        self._heights.append(height)
        rest = self._heights_at_rest
        if self._pulse_time < 0 or len(rest) < _RISE_SAMPLES:
            rest.append(height)
        elif self._stirred_at is None:
            noise = 5 * float(np.std(rest)) / math.sqrt(_RISE_SAMPLES)
            if statistics.fmean(self._heights) > statistics.fmean(rest) + max(_LEAST_RISE, noise):
                self._stirred_at = self._pulse_time
        if height < self._floor + LIFT_OFF / 3:
            self._low_at = time
        # The pulse accelerates any drone that it lifts, so a height that only creeps up is false.
        self._lifted = height > self._floor + LIFT_OFF and time - self._low_at < _ECHO_TIME

    def _pulse(self, now: Situation, hover: Array) -> Output:
        times, shares = _SPIN_UP
        if self._spun_up is None:
            self._spun_up = now.time - times[0]
        time = self._pulse_time = now.time - self._spun_up
        # A drone that took long to stir is heavy, so its pulse may go on until that shows.
        end = max(_PULSE_TIME, (self._stirred_at or 0.0) + _ECHO_TIME)
        if time < end:
            self._landing = None
            share = np.interp(time, times, shares) if time < 0 else _PULSE_THRUST
            return Output(hover * [share, 1, 1])
        if time > end + _ECHO_TIME:
            message = "the drone did not lift off, or the poses are not its own"
            self._end(Event.FAILED, Fault(Kind.NO_LIFT, f"{message}. {Kind.NO_LIFT.value}"))
        return self._open_loop(now).step(now)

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
