"""Stands between the controller and the drone, and lands the drone when the controller cannot."""

import math
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.estimation.ekf import Estimator
from lmpc_racing_ros.flight.decision import WATCHDOG, Decision, Phase
from lmpc_racing_ros.flight.manoeuvres import Braking, Follow, Landing, Situation
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.prediction import Predictor
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, Array, Command, Estimate, Plan, Pose
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_BRIDGE_AFTER = 0.02
"""A command this late [s] is replaced by the next one of the plan."""
_SLOW_TIMEOUT = 0.35
"""A slow drone may wait this long [s], which lets the controller plan a route."""
_POSE_LATENCY = 0.15
_ATTITUDE_TIMEOUT = 0.6
_NEVER = Command(-math.inf, 0.0, 0.0, 0.0, 0.0)


class Watchdog:
    """It has its own estimator and uses no acados, so it needs no other process to be alive."""

    def __init__(self, course: Course, settings: Settings) -> None:
        """Start with the drone on the floor."""
        self._course, self._settings = course, settings
        self.estimator = Estimator(settings)
        self._predictor = Predictor(settings.drone, settings.model)
        self._limits = dynamics.command_limits(settings.drone)
        self._brake = Brake(course, settings.drone)
        self._fence = geofence(course, settings.safety.geofence_margin)
        self._estimate: Estimate | None = None
        self._pose_time = -math.inf
        self._floor = 0.0
        self._last = Decision(_NEVER, -math.inf, Phase.WAITING, 0, "off")
        self._due = math.inf
        self._plan: Plan | None = None
        self._flying: Follow | None = None
        self.phase = Phase.WAITING
        self.fault = ""
        """Why the watchdog took over. Empty while the controller flies."""

    @property
    def flying_itself(self) -> bool:
        """Whether the controller's commands are being ignored in the air."""
        return bool(self.fault) and self.phase.airborne

    @property
    def has_seen_the_drone(self) -> bool:
        """Whether any usable pose has come."""
        return self._estimate is not None

    def observe(self, pose: Pose) -> None:
        """Take the next pose."""
        if (estimate := self.estimator.update(pose)) is not None:
            self._estimate, self._pose_time = estimate, estimate.time
            if not self.phase.airborne:
                self._floor = float(estimate.state[HEIGHT])

    def set_model(self, model: Model) -> None:
        """Use the model that was fitted last."""
        self.estimator.set_model(model)
        self._predictor.set_model(model)
        if self._flying is not None:
            self._flying.set_model(model)

    def take_over(self, reason: str) -> None:
        """Brake and land, whatever the controller says."""
        if self.phase.airborne and not self.fault:
            self.fault = reason

    def emergency(self) -> None:
        """Cut the motors for good."""
        self.phase, self.fault, self._flying = Phase.EMERGENCY, "emergency stop", None
        self._last = replace(self._last, next_time=-math.inf)

    def receive(self, decision: Decision, now: float) -> Decision | None:
        """Check the controller's decision. Returns what to send, if anything."""
        command = decision.command
        if self.flying_itself or self.phase is Phase.EMERGENCY:
            return None
        if not math.isfinite(command.vector().sum() + command.time + decision.next_time):
            self.take_over("the controller sent a command that is not finite")
            return None
        touchdown = (self.phase, decision.phase) == (Phase.LANDING, Phase.LANDED)
        if self.phase.airborne and not decision.phase.airborne and not touchdown:
            self.take_over("the controller was restarted in flight")
            return None
        if not self.phase.airborne and decision.phase.airborne:
            # Only a fresh take-off starts the motors, never the backlog of a stalled controller.
            if decision.phase is not Phase.HOP or now - command.time > _SLOW_TIMEOUT:
                return None
            # It could not land a drone that it does not see.
            self.fault = self._blindness(now)
            if self.fault:
                self.phase = Phase.LANDED
                return None
        if decision.controller != "plan":
            self._plan = decision.plan
        self.phase, self._due = decision.phase, decision.next_time
        return self._send(decision, command.vector()[:3])

    def step(self, now: float) -> Decision | None:
        """Watch the flight. Returns the watchdog's own decision when one is due."""
        if self.phase.airborne and not self.fault:
            self.fault = self._trouble(now)
            if not self.fault:
                return self._bridge(now)
        if not self.fault:
            return None
        if self.flying_itself and self._flying is None:
            return self._own(now, self._rescue(now))
        # On the floor, a controller that is alive speaks first.
        pause = _BRIDGE_AFTER if self._last.controller != WATCHDOG else 0.0
        if now < self._last.next_time + pause - 1e-9:
            return None
        return self._own(now, self._rescue(now) if self.phase.airborne else np.zeros(3))

    def _blindness(self, now: float) -> str:
        timeout = self._settings.safety.pose_timeout
        if now - self._pose_time <= timeout:
            return ""
        cause = self.estimator.last_rejection if self.estimator.rejecting else "none arrived"
        return f"no usable pose for {timeout:g} s ({cause})"

    def _trouble(self, now: float) -> str:
        safety = self._settings.safety
        if (blindness := self._blindness(now)) or self._estimate is None:
            return blindness
        if self._pose_time - self.estimator.attitude_time > _ATTITUDE_TIMEOUT:
            return (
                f"no usable attitude for {_ATTITUDE_TIMEOUT:g} s ({self.estimator.last_rejection})"
            )
        position = self._estimate.state[POSITION]
        if ((position < self._fence[0]) | (position > self._fence[1])).any():
            return "the drone crossed the geofence at ({:.2f}, {:.2f}, {:.2f}) m".format(*position)
        timeout = max(safety.command_timeout, 0 if self._plan else _SLOW_TIMEOUT)
        if now > self._due + timeout:
            return f"no command for {timeout:g} s: the controller or its estimator stalled or died"
        return ""

    def _bridge(self, now: float) -> Decision | None:
        """Fly the plan while the controller is only a little late."""
        if self._plan is None:
            return None
        if now < max(self._due + _BRIDGE_AFTER, self._last.next_time) - 1e-9:
            return None
        return self._own(now, self._plan.command_at(now + self._predictor.model.delay))

    def _rescue(self, now: float) -> Array:
        course, settings, model = self._course, self._settings, self._predictor.model
        if self._estimate is None or now - self._estimate.time > 2 * _POSE_LATENCY:
            self._estimate = self.estimator.coast(now - _POSE_LATENCY)
        state = self._predictor.predict(self._estimate, now)
        blind = now - self._pose_time > _POSE_LATENCY
        sent = self._predictor.history.latest
        situation = Situation(now + model.delay, state, self._estimate.disturbance, sent, blind)
        if self._flying is None and self.phase not in (Phase.HOP, Phase.LANDING):
            self._flying = Braking(situation, self._plan, self._brake, settings, model)
            self.phase = Phase.RESCUE
        elif self._flying is None or (self.phase is Phase.RESCUE and self._flying.done):
            self._flying = Landing(situation, self._floor, course, settings, model)
            self.phase = Phase.LANDING
        elif self._flying.done:
            self.phase, self._flying, self._plan = Phase.LANDED, None, None
            return np.zeros(3)
        return self._flying.command(situation)

    def _own(self, now: float, values: Array) -> Decision:
        command = replace(self._last.command, time=now)
        next_time = now + 1 / self._settings.pid.rate
        decision = Decision(command, next_time, self.phase, self._last.lap, WATCHDOG, self.fault)
        return self._send(decision, values)

    def _send(self, decision: Decision, values: Array) -> Decision:
        values = values.clip(*self._limits) if decision.phase.airborne else np.zeros(3)
        thrust, roll, pitch = values.tolist()
        command = replace(decision.command, thrust=thrust, roll=roll, pitch=pitch)
        self.estimator.command(command)
        self._predictor.history.add(command)
        self._last = replace(decision, command=command)
        return self._last


def geofence(course: Course, margin: float) -> Array:
    """Return the lowest and the highest corner of the box that the drone must stay in."""
    points = np.vstack([course.centreline.points, course.start])
    bounds = course.track.bounds
    fence = np.array(
        [points.min(axis=0) - margin, points.max(axis=0) + margin] if bounds is None else bounds
    )
    fence[0, HEIGHT] = -math.inf
    return fence
