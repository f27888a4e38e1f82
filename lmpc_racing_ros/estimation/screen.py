"""The one screen for poses: is this pose physically believable, given the commands?

The position and the attitude are tested apart. What was fused since a fault began is undone, and
the filter coasts until the poses obey again. The model knows no floor, so the screen also follows a
drone that stands.
"""

import math
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.estimation.attitude_test import AttitudeTest
from lmpc_racing_ros.estimation.belief import MEASURED
from lmpc_racing_ros.estimation.calibration import Calibration
from lmpc_racing_ros.estimation.clock import EARLY, PoseClock
from lmpc_racing_ros.estimation.crash import ON_FLOOR, CrashWatch
from lmpc_racing_ros.estimation.ekf import Ekf
from lmpc_racing_ros.estimation.incidents import Incidents
from lmpc_racing_ros.estimation.noise import Noise
from lmpc_racing_ros.estimation.pose_test import STEP, Alarm, Line, PoseTest
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.estimation.recovery import Recovery
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.attitude import euler_from_quaternion, has_attitude, wrap
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import (
    ATTITUDE,
    HEIGHT,
    POSITION,
    VELOCITY,
    Array,
    Estimate,
    Pose,
)
from lmpc_racing_ros.records.decision import LIFT_OFF, Decision, Phase
from lmpc_racing_ros.settings import Settings

_LATENCY = 0.15
"""Poses may be this old on arrival [s]. Dead reckoning stays that far behind for them."""
_FARTHEST = 1e3
"""No room is this large [m]."""
_LONGEST_FRAME = 0.019
"""The slowest cameras take a frame every 20 ms. The same numbers for longer [s] are judged."""
_UNKNOWN_SPEED = 0.4
"""Deviation of the velocity at lift-off, and after a knock [m/s]."""
_SLIDE = 0.1
"""A drone on the floor with its motors on moves less than this between two poses [m]."""
_SETTLING = 0.1
"""The filter takes this long [s] to find a velocity that it did not know."""
_MOST_CORRECTION = 0.45
"""A pose that ends a rejection may change the velocity by this [m/s]. One that is a few frames
stale would turn it round."""
_MOST_DISTURBANCE = 2.5
"""No drone that the take-off lifts lacks this much [m/s^2], in height or against a draught."""
_UNKNOWN_DRAG = 0.5
"""At speed, drag that has not been fitted may add to that [1/s]."""
_TIMEOUT_AFTER_KNOCK = 0.07
"""Poses that stop right after a knock have probably made it up. Fighting it for longer than this
[s], beyond the poses' measured age, throws the drone about."""
_SUSPECT_KNOCK = 0.6
"""A knock that began less than this before a rejection [s] may have been the fault's first
poses. A second one within this time is no knock: the poses or the drone do not obey."""
_FALL = 1.5
"""A drone that meets the floor faster [m/s] has fallen, even in a landing."""
_DOWN_TIME = 0.3
"""A drone that should fly and lies on the floor for this long [s] has not just bounced. Nor is a
disturbance that lasts so long a gust."""


class PoseScreen:
    """Give it every pose. It starts with the motors off."""

    def __init__(self, settings: Settings, early: float = EARLY) -> None:
        """Accept stamps that are up to `early` [s] ahead of their arrival."""
        self.predictor = Predictor(settings.drone, settings.model)
        """Give it every model, and every decision that was sent."""
        self._settings, self._ekf = settings, Ekf(settings, self.predictor)
        self._followed: Decision | None = None
        self._clock, self._noise = PoseClock(settings, early), Noise(settings)
        self._test, self._recovery, self._crash = PoseTest(self._noise), Recovery(), CrashWatch()
        self._calibration, self.incidents = Calibration(), Incidents()
        self.attitude = AttitudeTest(self._ekf, self.predictor, self._noise, self.incidents)
        self._knocked_at = self._plausible_at = -math.inf
        self._knock: tuple[float, Fault] | None = None
        self._last_miss = math.inf
        self._line: Line | None = None
        """What false poses keep to. They are rejected for as long as they do."""
        self._disobedience: Fault | None = None
        self.estimate: Estimate | None = None
        """At the last pose that is still believed."""
        self.pose: Pose | None = None
        """The last call's pose, timed and corrected, if all of it was believed."""
        self.rejection: Kind | None = None
        """Why poses have not been believed since `estimate`, if any have come."""
        self.crash: Fault | None = None
        """Set once the drone is known to be caught or down, until its motors are off."""
        self.body = Body()
        """The offsets that poses are corrected by."""
        self.floor = 0.0
        """The drone's height when it last stood with its motors off [m]."""
        self._phase, self._placed_in_air, self._fell = Phase.WAITING, False, False
        self._resting: tuple[float, float] | None = (-math.inf, 0.0)
        """Since when and at what height the floor carries the drone. The model knows no floor."""
        self._last_raw: Pose | None = None
        self._coasts_from: Estimate | None = None

    @property
    def fault(self) -> Fault | None:
        """Why the drone should land although its poses are believed."""
        return self._calibration.fault or self._disobedience

    @property
    def resting(self) -> bool:
        """Whether the floor carries the drone, as far as the poses show."""
        return self._resting is not None

    @property
    def timeout(self) -> float:
        """How long the last estimate may be flown by [s]."""
        usual = self._settings.safety.pose_timeout
        since_knock = self.estimate.time - self._knocked_at if self.estimate else math.inf
        suspect = 0 < since_knock < _SUSPECT_KNOCK and self.rejection in (None, Kind.POSE_GAP)
        return min(usual, _TIMEOUT_AFTER_KNOCK + self._clock.age) if suspect else usual

    def assume_hover(self) -> None:
        """Take the next pose as that of a drone at rest in the air, wherever it is."""
        self._catch_up()
        self.predictor.assume_hover()
        self._phase, self._placed_in_air, self.crash = Phase.HOVER, True, None

    def _catch_up(self) -> None:
        """Read what has changed in the predictor."""
        if self._ekf.follow_model():
            self._test.clear()
        if self.predictor.decision is not self._followed:
            for sent in self.predictor.since(self._followed):
                self._calibration.follow(sent)
                self._followed, self._phase = sent, sent.phase
                self.crash = self.crash if self._phase.airborne else None

    def observe(self, now: float, pose: Pose) -> Estimate | None:
        """Judge a pose that arrived at `now`. Its `time` is the source's stamp, or NaN.

        Returns the new `estimate` if there is one. After an undo it is older than the last.
        """
        self._catch_up()
        before, self.pose = self.estimate, None
        time = self._clock.time(now, pose.time, self._phase.airborne and not self._placed_in_air)
        if self._clock.step and self._phase.airborne:
            message = f"the source's clock stepped by {self._clock.step:+.3f} s"
            self.incidents.add(now, Fault(Kind.CLOCK_STEP, message))
        if time is None or (time < self._ekf.time and self._resting is None):
            self.incidents.rejections[Kind.POSE_LATE] += 1
        elif not math.hypot(*pose.position.tolist()) < _FARTHEST:
            self._reject(Kind.POSE_INVALID)
        else:
            self._judge(Pose(time, pose.position, pose.quaternion))
        return self.estimate if self.estimate is not before else None

    def belief(self, now: float) -> Estimate:
        """Return the estimate, or by dead reckoning a later one if that is no longer fresh."""
        if self.estimate and now - self.estimate.time <= min(self.timeout, _LATENCY):
            return self.estimate
        self._catch_up()
        if self._resting is None:
            self._ekf.predict(now - _LATENCY)
            self._prepare_to_coast()
        estimate = self._ekf.estimate()
        return replace(estimate, time=now) if now - estimate.time > 2 * _LATENCY else estimate

    def _prepare_to_coast(self) -> None:
        """Rid the belief of what the last poses may have spoilt, once for each long loss."""
        # In the hop the filter is still learning the drone's weight, and its newest belief is best.
        if self._coasts_from is self.estimate or self._phase is Phase.HOP:
            return
        self._coasts_from = self.estimate
        if self.estimate and self.estimate.time - self._test.strayed_at < _SUSPECT_KNOCK:
            # A tracker that is losing a body often errs first. That cannot be told from a knock,
            # but it is far more likely, and dead reckoning would keep the false velocity for good.
            self._undo_knock(self._test.strayed_at)
        self._ekf.steady_disturbance()

    def _undo_knock(self, began: float) -> Estimate:
        velocity = self._ekf.state[VELOCITY].copy()
        estimate = self._ekf.undo(began)
        self._test.undo(estimate.time)
        self._recovery.undone_speed += math.dist(velocity, self._ekf.state[VELOCITY])
        return estimate

    def _judge(self, raw: Pose) -> None:
        if self._calibration.body is not self.body:
            self._change_body(self._calibration.body)
        if self._is_repeat(raw):
            return
        whole = has_attitude(raw.quaternion)
        last_raw, self._last_raw = self._last_raw, raw if whole else self._last_raw
        # With no attitude of its own, the last one is good enough to move the origin.
        turned = (
            raw if whole or last_raw is None else Pose(raw.time, raw.position, last_raw.quaternion)
        )
        pose = self.body.corrected(turned) if whole or last_raw else raw
        measured = _numbers(pose) if whole else [*pose.position, *self._ekf.state[ATTITUDE]]
        self._crash.listen(raw, self._phase.airborne)
        if not self._phase.airborne or self._placed_in_air or self.estimate is None:
            self._place(raw.time, measured, whole)
        elif self._resting is None or self._leaves_floor(raw.time, measured, whole):
            self._fly(raw.time, measured, whole)
        if self.estimate and self.estimate.time == self.attitude.time == raw.time:
            self.pose = pose
            if self._resting is None:
                self._calibration.fly(raw.time, _numbers(raw) if self.body.crooked else measured)
            elif not self._phase.airborne:
                self._calibration.rest(_numbers(raw))

    def _is_repeat(self, raw: Pose) -> bool:
        """Return whether this is the last frame sent again, which says nothing new."""
        last = self._last_raw
        return (
            last is not None
            and self._resting is None
            and raw.time - last.time < _LONGEST_FRAME
            and raw.position.tolist() == last.position.tolist()
            and raw.quaternion.tolist() == last.quaternion.tolist()
        )

    def _place(self, time: float, measured: list[float], whole: bool) -> None:
        """Believe any pose, since a drone whose motors are off may be carried anywhere."""
        self._noise.observe(np.array(measured), np.zeros(3))
        self._test.clear()
        self._disobedience, self._line, self._plausible_at = None, None, time
        if self._placed_in_air:
            self._resting, self._placed_in_air = None, False
            self._test.excuse(time + 2 * _SETTLING)
        else:
            self.floor = measured[HEIGHT]
            self._resting, self._fell = (time, self.floor), False
            self._ekf.distrust_thrust()
        self.estimate, self.rejection = self._ekf.place(time, np.array(measured)), None
        self.attitude.assume(time, whole)

    def _leaves_floor(self, time: float, measured: list[float], whole: bool) -> bool:
        """Follow a drone that stands with its motors on, and return whether it has lifted off."""
        assert self._resting is not None
        since, height = self._resting
        if math.dist(measured[:3], self._ekf.state[POSITION]) > _SLIDE:
            self._reject(Kind.POSE_JUMP)
        elif abs(measured[HEIGHT] - height) > LIFT_OFF:
            self._resting, self._plausible_at = None, time
            self._test.clear()
            self._test.excuse(time + 2 * _SETTLING)
            self._ekf.unsettle(_UNKNOWN_SPEED, time)
            return True
        else:
            self._believe(
                self._ekf.place(time, np.array(self.attitude.on_floor(time, measured, whole)))
            )
            astray = self._phase not in (Phase.HOP, Phase.LANDING) and time - since > _DOWN_TIME
            if astray or (self._fell and time - since > _SETTLING):
                place = "({:.2f}, {:.2f}) m".format(*measured)
                self.crash = Fault(Kind.DOWN, f"the drone lies on the floor at {place}")
        return False

    def _fly(self, time: float, measured: list[float], whole: bool) -> None:
        ekf, last, rejected = self._ekf, self.estimate, self.rejection is not None
        assert last is not None
        ekf.predict(time)
        if time - last.time >= self.timeout:
            self._prepare_to_coast()
        innovation = np.array(measured) - ekf.state[MEASURED]
        innovation[5] = wrap(innovation[5])
        with_attitude = self.attitude.passes(measured, innovation, whole, rejected)
        speed = math.hypot(*ekf.state[VELOCITY].tolist())
        self._crash.observe(time, measured, speed, self._noise.time_radius)
        alarm = self._alarm(np.array(measured[:3]), innovation, time - last.time)
        if alarm is None or alarm.kind is Kind.KNOCK:
            alarm = self._fuse(measured, with_attitude, innovation, alarm)
        if alarm is not None:
            self._raise(alarm, measured)
        if self.rejection and self.estimate and not self.crash:
            self.crash = self._crash.crash(self.estimate, ekf.state, self.floor)

    def _alarm(self, position: Array, innovation: Array, blind_time: float) -> Alarm | None:
        """Test a position. After a rejection it must also show that the stream has changed."""
        ekf, miss = self._ekf, math.hypot(*innovation[:3].tolist())
        came_back, self._last_miss = miss < self._last_miss / 2, miss
        refusal = Alarm(self.rejection or Kind.POSE_GAP, math.inf)
        if self._line and self._line.holds(ekf.time, position, self._noise.position_radius):
            return refusal
        self._line = None
        if blind_time >= self.timeout:
            return None if self._takes_up(innovation, blind_time) else refusal
        # Or else a stream that stays a little off would be believed once the prediction is unsure.
        if self.rejection is Kind.POSE_IMPLAUSIBLE and not came_back:
            return refusal
        if self.rejection is Kind.POSE_JUMP and not (came_back or miss < STEP):
            return refusal
        alarm = self._test.test(ekf.time, position, ekf.state, probed=self._phase is Phase.HOP)
        return refusal if alarm and self.rejection else alarm

    def _takes_up(self, innovation: Array, blind_time: float) -> bool:
        """Follow the poses again after dead reckoning, once they move as the commands say."""
        ekf, state = self._ekf, self._ekf.state.copy()
        radius = self._noise.path_radius(math.hypot(*state[VELOCITY]))
        errors = self._recovery.observe(ekf.time, innovation[:3].copy(), state, blind_time, radius)
        if errors:
            ekf.take_up(*errors)
            ekf.unsettle(_UNKNOWN_SPEED / 8, ekf.time)
            innovation[:3] -= errors[0]
            self._test.clear()
            self._test.excuse(ekf.time + _SETTLING)
            self._plausible_at = ekf.time
        return errors is not None

    def _fuse(
        self, measured: list[float], with_attitude: bool, innovation: Array, knock: Alarm | None
    ) -> Alarm | None:
        """Fuse a pose, and return an alarm if what comes of that cannot be true."""
        ekf, noise, last = self._ekf, self._noise, self.estimate
        assert last is not None
        velocity = ekf.state[VELOCITY].copy()
        estimate = ekf.correct(
            np.array(measured), with_attitude, noise.position_variances(velocity)
        )
        correction = math.dist(estimate.state[VELOCITY], velocity)
        if self.rejection and correction > noise.slack * _MOST_CORRECTION + ekf.time - last.time:
            ekf.undo(last.time)
            return Alarm(self.rejection, math.inf)
        x, y, z = estimate.disturbance.tolist()
        most = noise.slack * _MOST_DISTURBANCE + _UNKNOWN_DRAG * math.hypot(*velocity.tolist())
        if math.hypot(x, y, min(z, 0.0)) < most:
            self._plausible_at = ekf.time
        elif ekf.time - self._plausible_at > _DOWN_TIME:
            # It has wound up for some time, in which the controller has pushed the drone away.
            return Alarm(Kind.POSE_IMPLAUSIBLE, self._plausible_at - 1.0)
        if with_attitude:
            noise.observe(innovation, velocity)
        self._believe(estimate)
        self._crash.believe()
        if knock and not self._touches_down(measured):
            self._take_knock(knock.since, measured)
        elif self._knock and ekf.time > self._knock[0] + _SETTLING / 2:
            # Not at once, since a freeze begins like a knock.
            self.incidents.add(*self._knock)
            self._knock = None
        self._test.believe(estimate, ekf.variances)
        return None

    def _take_knock(self, since: float, measured: list[float]) -> None:
        """Let the next poses change the velocity.

        Poses that swerve again and again are still the best there is to land by, since commands
        that are lost or a motor that fails do that to a real drone.
        """
        ekf, place = self._ekf, "({:.2f}, {:.2f}, {:.2f}) m".format(*measured)
        if since - self._knocked_at < _SUSPECT_KNOCK:
            message = f"the commands do not explain the motion at {place}"
            self._disobedience = self._disobedience or Fault(Kind.POSE_IMPLAUSIBLE, message)
        else:
            self._knocked_at = since
            self._knock = ekf.time, Fault(Kind.KNOCK, f"the drone was knocked at {place}")
        ekf.unsettle(_UNKNOWN_SPEED, since)
        self._test.excuse(ekf.time + _SETTLING)

    def _raise(self, alarm: Alarm, measured: list[float]) -> None:
        """Reject a position. The first of a fault also undoes what the fault has spoilt."""
        ekf, first = self._ekf, self.rejection is None and alarm.since < math.inf
        if first and alarm.kind is not Kind.POSE_JUMP and self._touches_down(measured):
            return
        if alarm.since < math.inf:
            self.estimate = ekf.undo(alarm.since)
            self._test.undo(self.estimate.time)
            self._line = alarm.line
        if first and ekf.time - self._knocked_at < _SUSPECT_KNOCK:
            # Poses that keep to a line, or come back to the path from before a knock, disprove it.
            without = math.dist(measured[:3], ekf.position_without(self._knocked_at))
            if self._line or 2 * without < math.dist(measured[:3], ekf.state[POSITION]):
                self.estimate = self._undo_knock(self._knocked_at)
        if self.estimate and self.estimate.time <= self._knocked_at:
            self._knock, self._knocked_at = None, -math.inf
        self._last_miss = math.dist(measured[:3], ekf.state[POSITION])
        self._reject(alarm.kind)

    def _believe(self, estimate: Estimate) -> None:
        if self.estimate is not None:
            self.incidents.end(self.estimate.time, estimate.time, self.rejection or Kind.POSE_GAP)
        self.estimate, self.rejection = estimate, None
        self._recovery.clear()

    def _touches_down(self, measured: list[float]) -> bool:
        """Put a drone to rest if it is the floor that has stopped it. In the hop it cannot be."""
        if self._phase is Phase.HOP or abs(measured[HEIGHT] - self.floor) > ON_FLOOR:
            return False
        self._resting = (self._ekf.time, measured[HEIGHT])
        self._fell = bool(self._ekf.state[VELOCITY][HEIGHT] < -_FALL)
        standing = self.attitude.on_floor(self._ekf.time, measured, self.attitude.rejection is None)
        self._believe(self._ekf.place(self._ekf.time, np.array(standing)))
        return True

    def _reject(self, kind: Kind) -> None:
        self.incidents.rejections[kind] += 1
        self.rejection = self.rejection or kind

    def _change_body(self, body: Body) -> None:
        """Correct by another body from now on, and move the belief by as much as the poses move."""
        if self._last_raw is not None and body != self.body:
            old, new = (_numbers(item.corrected(self._last_raw)) for item in (self.body, body))
            change = np.subtract(new, old)
            change[5] = wrap(change[5])
            self._ekf.shift(change)
            self._test.clear()
            self.floor += self.body.z - body.z
        self.body = body


def _numbers(pose: Pose) -> list[float]:
    """Return (x, y, z, roll, pitch, yaw)."""
    return [*pose.position.tolist(), *euler_from_quaternion(pose.quaternion.tolist())]
