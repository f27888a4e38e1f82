"""Tests each attitude. Without one, the filter goes by the positions and the commands."""

import math

from lmpc_racing_ros.estimation.crash import hangs
from lmpc_racing_ros.estimation.ekf import Ekf
from lmpc_racing_ros.estimation.incidents import Incidents
from lmpc_racing_ros.estimation.noise import Noise
from lmpc_racing_ros.estimation.pose_test import DEVIATIONS
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.attitude import lean, wrap
from lmpc_racing_ros.model.signals import TILT, YAW, Array

_TILT_JUMP = 0.1
"""A tilt may miss its prediction by this [rad] beyond noise, as when the loop saturates."""
_YAW_JUMP = 0.35
"""The model does not predict a turn, so the heading may miss by more [rad]."""
_DWELL = 0.025
"""A real attitude loop dwells at the top of a swing. So a tilt that has stood still for the time T
is frozen only once the commands have changed by this over T [rad s], and by half a jump."""


class AttitudeTest:
    """An attitude fails if it is far from the prediction, or ignores the commands."""

    def __init__(self, ekf: Ekf, predictor: Predictor, noise: Noise, incidents: Incidents) -> None:
        """Test beside this filter, and report to `incidents`."""
        self._ekf, self._predictor, self._noise, self._incidents = ekf, predictor, noise, incidents
        self.time = -math.inf
        """When the last attitude was believed."""
        self.assume(-math.inf, whole=True)

    def assume(self, time: float, whole: bool) -> None:
        """Believe whatever attitude there is at `time`, as on the floor."""
        self.rejection = None if whole else Kind.ATTITUDE_MISSING
        """Why none has been believed since `time`."""
        self.overturned = False
        """Whether the last one was rejected, and looked like a drone that hangs."""
        self._tested_at = self._still_since = time
        self._expected = self._expected_then = [0.0, 0.0]
        self._anchor, self._frozen = [math.inf] * 2, False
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

        `reported` says that the position is rejected too, which makes an incident of its own.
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
        noise, variances = self._noise, self._ekf.variances
        self._watch_stillness(measured[3:5])
        roll, pitch, yaw = innovation[3:].tolist()
        tilt_limit, yaw_limit = noise.slack * _TILT_JUMP + noise.tilt_radius, _YAW_JUMP
        if self.rejection is not Kind.ATTITUDE_FLIP:
            tilt_limit += DEVIATIONS * math.sqrt(variances[TILT].sum())
            yaw_limit += DEVIATIONS * math.sqrt(variances[YAW])
        if math.hypot(roll, pitch) > tilt_limit or abs(yaw) > yaw_limit:
            return Kind.ATTITUDE_FLIP
        return Kind.ATTITUDE_FROZEN if self._frozen else None

    def _watch_stillness(self, tilt: list[float]) -> None:
        """Compare a tilt that stays put with the change in the commands, which no trim affects."""
        time, model, radius = self._ekf.time, self._ekf.model, self._noise.tilt_radius
        commanded = self._predictor.history.at(time - model.delay - model.rate_lag)[1:].tolist()
        elapsed, self._tested_at = time - self._tested_at, time
        poles = (model.roll_alpha, model.pitch_alpha)
        self._expected = [
            goal + (angle - goal) * math.exp(pole * elapsed)
            for goal, angle, pole in zip(commanded, self._expected, poles, strict=True)
        ]
        if math.dist(tilt, self._anchor) > radius:
            self._anchor, self._still_since, self._frozen = tilt, time, False
            self._expected_then = self._expected
        elif (still := time - self._still_since) > 0:
            limit = self._noise.slack * (_TILT_JUMP / 2 + _DWELL / still) + radius
            self._frozen |= math.dist(self._expected, self._expected_then) > limit
