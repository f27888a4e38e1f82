"""Notices a position or an attitude that is suddenly far from the prediction."""

import math

import numpy as np

from lmpc_racing_ros.estimation.crash import hangs
from lmpc_racing_ros.estimation.ekf import Ekf
from lmpc_racing_ros.estimation.incidents import Incidents
from lmpc_racing_ros.estimation.noise import Noise
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.estimation.stillness import StillTilt
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.attitude import lean, wrap
from lmpc_racing_ros.model.signals import POSITION, TILT, VELOCITY, YAW, Array, Estimate

_JUMP, _HARDEST_KNOCK, _LONGEST_FRAME = 0.012, 2.5, 0.02
"""A position may be off by this [m], plus what such a knock [m/s] adds in one frame [s]."""
_DEVIATIONS = 4.0
"""After a gap a pose may also be off by this many deviations of the prediction."""
_TILT_JUMP, _YAW_JUMP = 0.1, 0.35
"""The same for the attitude [rad]. The model does not predict a turn, so yaw is allowed more."""


class JumpCheck:
    """Judges each position by its distance from the prediction."""

    def __init__(self, ekf: Ekf, noise: Noise) -> None:
        """Judge beside this filter."""
        self._ekf, self._noise = ekf, noise
        self._last_error = np.zeros(3)

    def passes(self, last: Estimate, innovation: Array, doubt: Kind | None) -> bool:
        """Return whether a position lies on the drone's path since the pose behind `last`."""
        ekf, radius = self._ekf, self._noise.position_radius
        # The filter lags behind a knock, so what counts is how much the error has changed.
        error = innovation[:3] - (last.measured[:3] - last.state[POSITION])
        before, self._last_error = self._last_error, error
        limit = _JUMP + radius + _HARDEST_KNOCK * min(ekf.time - last.time, _LONGEST_FRAME)
        if doubt is None and math.hypot(*error.tolist()) < limit:
            return True
        # A false stream has to jump back. Or else one that stays a few centimetres off would be
        # believed as soon as the prediction is that unsure.
        goes_on = self._size(error - before) < _JUMP + radius
        if doubt is Kind.POSE_IMPLAUSIBLE and goes_on:
            return False
        if doubt is Kind.POSE_JUMP and goes_on:
            return self._size(error) < 2 * _JUMP + radius
        return self._size(error) < limit + _DEVIATIONS * math.sqrt(ekf.variances[POSITION].sum())

    def _size(self, error: Array) -> float:
        """Return the length of an error, less what the jitter of a pose's time explains [m]."""
        velocity, most = self._ekf.state[VELOCITY], self._noise.time_radius
        lateness = error @ velocity / max(velocity @ velocity, 1e-9)
        return math.hypot(*(error - min(max(lateness, -most), most) * velocity).tolist())


class AttitudeCheck:
    """Judges each attitude. Without one, the filter goes by the position and the commands."""

    def __init__(self, ekf: Ekf, predictor: Predictor, noise: Noise, incidents: Incidents) -> None:
        """Judge beside this filter, and report to `incidents`."""
        self._ekf, self._noise, self._incidents = ekf, noise, incidents
        self._still = StillTilt(ekf, predictor)
        self.time = -math.inf
        """When the last attitude was believed."""
        self.rejection: Kind | None = None
        """Why none has been since."""
        self.overturned = False
        """Whether the last one was disbelieved, and looked like a drone that hangs."""

    def assume(self, time: float, whole: bool) -> None:
        """Believe whatever attitude there is at `time`, as on the floor."""
        self.rejection, self.overturned = None if whole else Kind.ATTITUDE_MISSING, False
        self._still.level(time)
        if whole:
            self.time = time

    def on_floor(self, time: float, measured: list[float], whole: bool) -> list[float]:
        """Return the pose of a drone that stands with its motors on, with a believable attitude."""
        heading = float(self._ekf.state[YAW])
        turn = abs(wrap(measured[5] - heading))
        if whole and max(lean(*measured[3:5]), turn) < _YAW_JUMP:
            self.assume(time, whole)
            return measured
        self.rejection = self.rejection or (Kind.ATTITUDE_FLIP if whole else Kind.ATTITUDE_MISSING)
        return [*measured[:3], 0.0, 0.0, heading]

    def passes(self, measured: list[float], innovation: Array, whole: bool, reported: bool) -> bool:
        """Return whether the attitude of the pose at the filter's time can be believed.

        `reported` says that the position is in doubt too, which makes an incident of its own.
        """
        kind = self._fault(measured, innovation) if whole else Kind.ATTITUDE_MISSING
        self.overturned = kind is not None and hangs(measured, self._ekf.state[TILT].tolist())
        if kind is not None:
            self._incidents.rejections[kind] += 1
            self.rejection = self.rejection or kind
            return False
        if self.rejection is not None and not reported:
            self._incidents.end(self.time, self._ekf.time, self.rejection)
        self.time, self.rejection = self._ekf.time, None
        return True

    def _fault(self, measured: list[float], innovation: Array) -> Kind | None:
        radius, variances = self._noise.tilt_radius, self._ekf.variances
        frozen = self._still.frozen(measured[3:5], self._noise)
        roll, pitch, yaw = innovation[3:].tolist()
        tilt_limit, yaw_limit = self._noise.slack * _TILT_JUMP + radius, _YAW_JUMP
        if self.rejection is not Kind.ATTITUDE_FLIP:
            tilt_limit += _DEVIATIONS * math.sqrt(variances[TILT].sum())
            yaw_limit += _DEVIATIONS * math.sqrt(variances[YAW])
        if math.hypot(roll, pitch) > tilt_limit or abs(yaw) > yaw_limit:
            return Kind.ATTITUDE_FLIP
        return Kind.ATTITUDE_FROZEN if frozen else None
