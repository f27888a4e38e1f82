"""Notices a position or an attitude that is suddenly far from the prediction."""

import math

from lmpc_racing_ros.estimation.ekf import Ekf
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.attitude import lean, wrap
from lmpc_racing_ros.model.signals import POSITION, TILT, VELOCITY, YAW, Array, Estimate
from lmpc_racing_ros.safety.incidents import Incidents
from lmpc_racing_ros.safety.noise import Noise
from lmpc_racing_ros.safety.stillness import StillTilt

_JUMP, _HARDEST_KNOCK, _LONGEST_FRAME = 0.012, 2.5, 0.02
"""A position may be off by this [m], plus what such a knock [m/s] adds in one frame [s]."""
_DEVIATIONS = 4.0
"""After a gap a pose may also be off by this many deviations of the prediction."""
_TILT_JUMP, _YAW_JUMP = 0.1, 0.35
"""The same for the attitude [rad]. The model does not predict a turn, so yaw is allowed more."""
_OVERTURNED = 0.45
"""A lean this far beyond the limit on one axis [rad] is more than both axes together give."""


def is_jump(ekf: Ekf, last: Estimate, innovation: Array, noise: Noise, jumped: bool) -> bool:
    """Return whether a position has left the drone's path since the pose behind `last`.

    Once poses have `jumped`, the limit no longer grows with time. Otherwise a stream that stays a
    few centimetres off would soon be believed.
    """
    # The filter lags behind a knock, so what counts is how much the error has changed.
    error = innovation[:3] - (last.measured[:3] - last.state[POSITION])
    limit = (
        _JUMP + noise.position_radius + _HARDEST_KNOCK * min(ekf.time - last.time, _LONGEST_FRAME)
    )
    if math.hypot(*error.tolist()) < limit and not jumped:
        return False
    velocity = ekf.state[VELOCITY]
    lateness = error @ velocity / max(velocity @ velocity, 1e-9)
    error -= min(max(lateness, -noise.time_radius), noise.time_radius) * velocity
    if jumped:
        limit = 2 * _JUMP + noise.position_radius
    else:
        limit += _DEVIATIONS * math.sqrt(ekf.variances[POSITION].sum())
    return math.hypot(*error.tolist()) > limit


class AttitudeCheck:
    """Judges each attitude. Without one, the filter goes by the position and the commands."""

    def __init__(self, ekf: Ekf, noise: Noise, incidents: Incidents, tilt_max: float) -> None:
        """Judge beside this filter, and report to `incidents`."""
        self._ekf, self._noise, self._incidents = ekf, noise, incidents
        self._still, self._most_lean = StillTilt(ekf), tilt_max + _OVERTURNED
        self.time = -math.inf
        """When the last attitude was believed."""
        self.doubt: Kind | None = None
        """Why none has been since."""
        self.overturned = False
        """Whether the last one was disbelieved, and lay beyond anything that can be commanded."""

    def assume(self, whole: bool) -> None:
        """Believe whatever attitude there is at the filter's time, as on the floor."""
        self.doubt, self.overturned = None if whole else Kind.ATTITUDE_MISSING, False
        self._still.level()
        if whole:
            self.time = self._ekf.time

    def on_floor(self, measured: list[float], whole: bool) -> list[float]:
        """Return the pose of a drone that stands with its motors on, with a believable attitude."""
        heading = float(self._ekf.state[YAW])
        turn = abs(wrap(measured[5] - heading))
        if whole and max(lean(*measured[3:5]), turn) < _YAW_JUMP:
            self.assume(whole)
            return measured
        self.doubt = self.doubt or (Kind.ATTITUDE_FLIP if whole else Kind.ATTITUDE_MISSING)
        return [*measured[:3], 0.0, 0.0, heading]

    def passes(self, measured: list[float], innovation: Array, whole: bool, reported: bool) -> bool:
        """Return whether the attitude of the pose at the filter's time can be believed.

        `reported` says that the position is in doubt too, which makes an incident of its own.
        """
        kind = self._fault(measured, innovation) if whole else Kind.ATTITUDE_MISSING
        self.overturned = kind is not None and lean(*measured[3:5]) > self._most_lean
        if kind is not None:
            self._incidents.rejections[kind] += 1
            self.doubt = self.doubt or kind
            return False
        if self.doubt is not None and not reported:
            self._incidents.end(self.time, self._ekf.time, self.doubt)
        self.time, self.doubt = self._ekf.time, None
        return True

    def _fault(self, measured: list[float], innovation: Array) -> Kind | None:
        radius, variances = self._noise.tilt_radius, self._ekf.variances
        frozen = self._still.frozen(measured[3:5], self._noise)
        roll, pitch, yaw = innovation[3:].tolist()
        tilt_limit, yaw_limit = self._noise.slack * _TILT_JUMP + radius, _YAW_JUMP
        if self.doubt is not Kind.ATTITUDE_FLIP:
            tilt_limit += _DEVIATIONS * math.sqrt(variances[TILT].sum())
            yaw_limit += _DEVIATIONS * math.sqrt(variances[YAW])
        if math.hypot(roll, pitch) > tilt_limit or abs(yaw) > yaw_limit:
            return Kind.ATTITUDE_FLIP
        return Kind.ATTITUDE_FROZEN if frozen else None
