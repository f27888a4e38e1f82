"""The one screen for poses: is this pose physically believable, given the commands?

A position is doubted if it jumps, if it stands still while the drone must have moved, or if it
keeps moving in a way that the commands do not explain. The attitude is judged apart from it. What
was fused since the fault began is undone, and the filter coasts until poses obey again.
"""

import math
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.estimation.belief import MEASURED
from lmpc_racing_ros.estimation.calibration import Calibration
from lmpc_racing_ros.estimation.clock import EARLY, PoseClock
from lmpc_racing_ros.estimation.crash import ON_FLOOR, CrashWatch
from lmpc_racing_ros.estimation.ekf import Ekf
from lmpc_racing_ros.estimation.incidents import Incidents
from lmpc_racing_ros.estimation.jumps import AttitudeCheck, JumpCheck
from lmpc_racing_ros.estimation.motion import (
    WINDOW,
    LiftOff,
    Recovery,
    Surprise,
    Weight,
    WindUp,
    swerve_began,
)
from lmpc_racing_ros.estimation.noise import Noise
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.estimation.stillness import StillPosition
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
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.settings import Settings

_LATENCY = 0.15
"""Poses may be this old on arrival [s]. Dead reckoning stays that far behind for them."""
_FARTHEST = 1e3
"""No room is this large [m]."""
_LONGEST_FRAME = 0.019
"""The slowest cameras take a frame every 20 ms. The same numbers for longer [s] are judged."""
_LIFT_OFF, _LIFT_OFF_SPEED, _LIFT_OFF_TIME = 0.01, 0.5, 0.3
"""This high [m] a drone flies, at up to this speed [m/s], which is known after this time [s]."""
_SLIDE = 0.1
"""A drone on the floor with its motors on moves less than this between two poses [m]."""
_KNOCK_SPEED, _RECOVERED_SPEED = 0.3, 0.05
"""By how much the velocity is doubted after a knock, and after poses are taken up again [m/s]."""
_MOST_RECOVERY, _DRIFT, _MOST_KNOCK = 0.3, 1.2, 2.0
"""A pose that ends a doubt may change the velocity by this [m/s], plus this for the time without
poses [m/s^2], and any other by this. One that is a few frames stale would turn it round."""
_TIMEOUT_AFTER_KNOCK = 0.08
"""Poses that stop right after a knock have probably made it up. Fighting it for longer than this
[s] throws the drone about, and less would not allow for the poses' latency."""
_SUSPECT_KNOCK = 0.6
"""A knock that began less than this before a doubt [s] may have been the fault's first poses."""
_DOWN_TIME = 0.3
"""A drone that should fly and lies on the floor for this long [s] has not just bounced."""


class PoseScreen:
    """Give it every pose. It starts with the motors off."""

    def __init__(self, settings: Settings, early: float = EARLY) -> None:
        """Accept stamps that are up to `early` [s] ahead of their arrival."""
        self.predictor = Predictor(settings.drone, settings.model)
        """Give it every model, and every decision that was sent."""
        self._settings, self._ekf = settings, Ekf(settings, self.predictor)
        self._followed: Decision | None = None
        self._clock, self._noise = PoseClock(settings, early), Noise(settings)
        self._still, self._surprise = StillPosition(self._ekf, self.predictor), Surprise()
        self._wind_up, self._recovery, self._crash = WindUp(), Recovery(), CrashWatch()
        self._weight, self._lift_off = Weight(), LiftOff()
        self._jumps, self._calibration = JumpCheck(self._ekf, self._noise), Calibration()
        self.incidents = Incidents()
        self.attitude = AttitudeCheck(self._ekf, self.predictor, self._noise, self.incidents)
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
        self._phase, self._placed_in_air = Phase.WAITING, False
        self._resting: tuple[float, float] | None = (-math.inf, 0.0)
        """Since when and at what height the floor carries the drone. The model knows no floor."""
        self._last_raw: Pose | None = None
        self._coasts_from: Estimate | None = None

    @property
    def body_fault(self) -> Fault | None:
        """Why the rigid body is not fit to race with, once the hop has shown that."""
        return self._calibration.fault

    @property
    def resting(self) -> bool:
        """Whether the floor carries the drone, as far as the poses show."""
        return self._resting is not None

    @property
    def timeout(self) -> float:
        """How long the last estimate may be flown by [s]."""
        usual = self._settings.safety.pose_timeout
        since_knock = self.estimate.time - self._surprise.began if self.estimate else math.inf
        suspect = 0 < since_knock < _SUSPECT_KNOCK and self.rejection in (None, Kind.POSE_GAP)
        return min(usual, _TIMEOUT_AFTER_KNOCK) if suspect else usual

    def assume_hover(self) -> None:
        """Take the next pose as that of a drone at rest in the air, wherever it is."""
        self._catch_up()
        self.predictor.assume_hover()
        self._phase, self._placed_in_air, self.crash = Phase.HOVER, True, None

    def _catch_up(self) -> None:
        """Read what has changed in the predictor."""
        if self._ekf.follow_model():
            self._wind_up.clear()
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
        if (began := swerve_began(self._ekf.corrections(), self._noise)) is not None:
            self._undo_knock(began)
        self._ekf.steady_disturbance()

    def _undo_knock(self, began: float) -> Estimate:
        velocity = self._ekf.state[VELOCITY].copy()
        estimate = self._ekf.undo(began)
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
        self._wind_up.clear()
        self._recovery.needs_proof = False
        if self._placed_in_air:
            self._resting, self._placed_in_air = None, False
            self._surprise.settle(time + _LIFT_OFF_TIME)
        else:
            self.floor = measured[HEIGHT]
            self._resting = (time, self.floor)
            self._ekf.distrust_thrust()
        self.estimate, self.rejection = self._ekf.place(time, np.array(measured)), None
        self.attitude.assume(time, whole)

    def _leaves_floor(self, time: float, measured: list[float], whole: bool) -> bool:
        """Follow a drone that stands with its motors on, and return whether it has lifted off."""
        assert self._resting is not None
        since, height = self._resting
        if math.dist(measured[:3], self._ekf.state[POSITION]) > _SLIDE:
            self._reject(Kind.POSE_JUMP)
        elif abs(measured[HEIGHT] - height) > _LIFT_OFF:
            self._resting, self._lift_off = None, LiftOff()
            self._wind_up.clear()
            self._ekf.unsettle(_LIFT_OFF_SPEED, time)
            self._surprise.settle(time + _LIFT_OFF_TIME)
            return True
        else:
            self._believe(
                self._ekf.place(time, np.array(self.attitude.on_floor(time, measured, whole)))
            )
            if self._phase not in (Phase.HOP, Phase.LANDING) and time - since > _DOWN_TIME:
                place = "({:.2f}, {:.2f}) m".format(*measured)
                self.crash = Fault(Kind.DOWN, f"the drone lies on the floor at {place}")
        return False

    def _fly(self, time: float, measured: list[float], whole: bool) -> None:
        ekf, noise, last, doubted = self._ekf, self._noise, self.estimate, self.rejection
        assert last is not None
        ekf.predict(time)
        if time - last.time >= self.timeout:
            self._prepare_to_coast()
        innovation, velocity = np.array(measured) - ekf.state[MEASURED], ekf.state[VELOCITY].copy()
        innovation[5] = wrap(innovation[5])
        with_attitude = self.attitude.passes(
            measured, innovation, whole, self.rejection is not None
        )
        self._crash.observe(time, measured, math.hypot(*velocity.tolist()))
        moved = self._still.observe(measured[:3], noise.position_radius)
        if not (moved or self._still.frozen or self.rejection):
            tilt = np.array(measured[3:5]) if with_attitude else None
            self._still.check(last, noise, tilt)
        if self._still.frozen:
            self._undo(Kind.POSE_FROZEN, self._still.since, measured)
        elif self._is_ours(last, innovation, velocity, moved):
            self._fuse(measured, with_attitude, innovation, velocity)
        else:
            self._reject(self.rejection or Kind.POSE_JUMP)
        if self.rejection and not doubted and self._was_no_knock(measured[:3]):
            self.estimate = self._undo_knock(self._surprise.began)
        if self.rejection and self.estimate and not self.crash:
            self.crash = self._crash.crash(self.estimate, ekf.state, self.floor)

    def _was_no_knock(self, position: list[float]) -> bool:
        """Return whether a position that has just been doubted disproves a recent knock.

        It does if it stands still, or has come back to the path from before the knock. Dead
        reckoning with that knock's velocity would fly the drone away.
        """
        ekf, began = self._ekf, self._surprise.began
        if ekf.time - began > _SUSPECT_KNOCK:
            return False
        without = math.dist(position, ekf.position_without(began))
        return self._still.frozen or 2 * without < math.dist(position, ekf.state[POSITION])

    def _is_ours(self, last: Estimate, innovation: Array, velocity: Array, moved: bool) -> bool:
        """Return whether a position that is not frozen is the drone's."""
        ekf, blind_time = self._ekf, self._ekf.time - last.time
        if blind_time < self.timeout:
            if blind_time > WINDOW / 2:
                # What dead reckoning has got wrong is no knock.
                self._surprise.settle(ekf.time + WINDOW / 2)
            return self._jumps.passes(last, innovation, self.rejection)
        radius = self._noise.path_radius(math.hypot(*velocity))
        errors = moved and self._recovery.observe(
            ekf.time, innovation[:3].copy(), velocity, blind_time, radius
        )
        if not errors:
            self.rejection = self.rejection or Kind.POSE_GAP
            return False
        ekf.take_up(*errors)
        ekf.unsettle(_RECOVERED_SPEED, ekf.time)
        self._wind_up.clear()
        innovation[:3] -= errors[0]
        self._surprise.settle(ekf.time + WINDOW)
        return True

    def _fuse(
        self, measured: list[float], with_attitude: bool, innovation: Array, velocity: Array
    ) -> None:
        ekf, noise, last = self._ekf, self._noise, self.estimate
        assert last is not None
        estimate = ekf.correct(
            np.array(measured), with_attitude, noise.position_variances(velocity)
        )
        correction = estimate.state[VELOCITY] - velocity
        most = _MOST_RECOVERY + _DRIFT * (ekf.time - last.time) if self.rejection else _MOST_KNOCK
        if math.hypot(*correction.tolist()) > noise.slack * most:
            ekf.undo(last.time)
            self._reject(Kind.POSE_JUMP)
            return
        surprise = self._surprise.observe(ekf.time, correction, noise)
        false_since = self._wind_up.began(estimate, noise)
        if surprise is Kind.POSE_IMPLAUSIBLE:
            false_since = self._surprise.began
        hop_floor = self.floor if self._phase is Phase.HOP else None
        if (heavy_since := self._weight.began(estimate, hop_floor, noise)) is not None:
            false_since = heavy_since
        if self._phase is Phase.HOP and self._lift_off.is_false(estimate):
            false_since = -math.inf
        if false_since is not None:
            self._recovery.needs_proof = True
            self._undo(Kind.POSE_IMPLAUSIBLE, false_since, measured)
            return
        if with_attitude:
            noise.observe(innovation, velocity)
        self._believe(estimate)
        self._crash.believe()
        if surprise is Kind.KNOCK and not self._touches_down(measured):
            ekf.unsettle(_KNOCK_SPEED, self._surprise.began)
            place = "({:.2f}, {:.2f}, {:.2f}) m".format(*measured)
            self.incidents.add(ekf.time, Fault(Kind.KNOCK, f"the drone was knocked at {place}"))

    def _believe(self, estimate: Estimate) -> None:
        if self.estimate is not None:
            self.incidents.end(self.estimate.time, estimate.time, self.rejection or Kind.POSE_GAP)
        self.estimate, self.rejection = estimate, None
        self._recovery.clear()

    def _undo(self, kind: Kind, since: float, measured: list[float]) -> None:
        if self.rejection is None and self._touches_down(measured):
            return
        if self.rejection is None or kind is Kind.POSE_IMPLAUSIBLE:
            self.estimate = self._ekf.undo(since)
        self._reject(kind)

    def _touches_down(self, measured: list[float]) -> bool:
        """Put a drone to rest if it is the floor that has stopped it. In the hop it cannot be."""
        if self._phase is Phase.HOP or abs(measured[HEIGHT] - self.floor) > ON_FLOOR:
            return False
        self._resting = (self._ekf.time, measured[HEIGHT])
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
            self.floor += self.body.z - body.z
        self.body = body


def _numbers(pose: Pose) -> list[float]:
    """Return (x, y, z, roll, pitch, yaw)."""
    return [*pose.position.tolist(), *euler_from_quaternion(pose.quaternion.tolist())]
