"""Stands between the controller and the drone, and lands the drone when the controller cannot."""

import math
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.control.controller import Situation
from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.estimation.incidents import CAUSES
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.flight.manoeuvres import Braking, Landing, Manoeuvre, OpenLoopLanding
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.prediction import Predictor
from lmpc_racing_ros.model.signals import HEIGHT, VELOCITY, Array, Command, Estimate, Plan
from lmpc_racing_ros.records.decision import Decision, Phase, Source
from lmpc_racing_ros.safety.fence import breach
from lmpc_racing_ros.safety.tumble import TumbleGuard
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_BRIDGE_AFTER = 0.02
"""A command this late [s] is replaced by the next one of the plan."""
_SLOW_TIMEOUT = 0.35
"""A slow drone may wait this long [s], which lets the controller plan a route."""
_POSE_LATENCY = 0.15
"""Poses may be this old on arrival [s]. Dead reckoning stays that far behind for them."""
_ATTITUDE_TIMEOUT = 0.6
"""How long the filter may go by positions alone [s]. It cannot see the heading drift."""
_OVERTURNED_TIMEOUT = 0.12
"""The same if the drone seems overturned [s]. Whether it then descends shows if it is caught."""
_UNSEEN_RISE = 0.015
"""A drone that was last believed to be this low [m] had only just left the floor."""
_HOVERING = 0.3
"""Below this speed [m/s] there is nothing to brake."""
_ROUNDING = 1e-9
"""Two times that differ by less [s] are the same."""
_NEVER = Command(-math.inf, 0.0, 0.0, 0.0, 0.0)


class Watchdog:
    """It uses no acados, and in ROS it has a screen of its own, so it needs no other process."""

    def __init__(self, course: SharedCourse, settings: Settings, screen: PoseScreen) -> None:
        """Start with the drone on the floor. The caller gives `screen` the poses."""
        self._course, self._settings, self.screen = course, settings, screen
        self._predictor = Predictor(settings.drone, settings.model)
        self._limits = dynamics.command_limits(settings.drone)
        self._brake = Brake(course, settings.drone)
        self._tumble = TumbleGuard(settings.drone, self._predictor, screen.incidents)
        self._raised: Decision | None = None
        self._last = Decision(_NEVER, -math.inf, Phase.WAITING, 0, "off")
        self._due = math.inf
        self._plan: Plan | None = None
        self._flying: Manoeuvre | None = None
        self._blind = False
        self.phase = Phase.WAITING
        self.fault: Fault | None = None
        """Why the watchdog took over. None while the controller flies."""

    @property
    def flying_itself(self) -> bool:
        """Whether the controller's commands are being ignored in the air."""
        return self.fault is not None and self.phase.airborne

    def set_model(self, model: Model) -> None:
        """Use the model that was fitted last."""
        self.screen.set_model(model)
        self._predictor.set_model(model)
        self._tumble.check.set_model(model)
        if self._flying is not None:
            self._flying.set_model(model)

    def assume_hover(self) -> None:
        """Forget the flight so far, for a simulated drone that was put at the start."""
        self.screen.assume_hover()
        self._tumble.reset()
        self.phase, self.fault, self._flying, self._plan = Phase.HOVER, None, None, None
        self._due = math.inf

    def assume_lap(self) -> None:
        """Let a lap start the motors, for a simulated drone whose episode begins on the floor."""
        self._tumble.reset()
        self.phase, self.fault, self._flying, self._plan = Phase.LAP, None, None, None
        self._due = math.inf

    def halt(self, decision: Decision) -> None:
        """Take it that the motors are off, for a simulated drone whose episode is over."""
        self.phase, self.fault, self._flying, self._plan = decision.phase, None, None, None
        self._send(decision, np.zeros(3))

    def take_over(self, fault: Fault) -> None:
        """Brake and land, whatever the controller says."""
        if self.phase.airborne and not self.fault:
            self.fault = fault

    def emergency(self) -> None:
        """Cut the motors for good."""
        self._cut(Phase.EMERGENCY, Fault(Kind.EMERGENCY, "emergency stop"))

    def receive(self, decision: Decision, now: float) -> Decision | None:
        """Check the controller's decision. Returns what to send, if anything.

        A command whose thrust had to be raised is the watchdog's own, so the next `step` returns
        it. That is how the pilot learns what was sent.
        """
        command = decision.command
        if self.flying_itself or self.phase is Phase.EMERGENCY:
            return None
        if not math.isfinite(command.vector().sum() + command.time + decision.next_time):
            self.take_over(Fault(Kind.BAD_COMMAND, "the controller's command is not finite"))
            return None
        # A second watchdog, behind the first, must let that one cut the motors.
        may_end = self.phase is Phase.LANDING and decision.phase is Phase.LANDED
        may_end |= decision.source is Source.WATCHDOG or decision.phase is Phase.EMERGENCY
        if self.phase.airborne and not decision.phase.airborne and not may_end:
            message = "the controller was restarted in flight"
            self.take_over(Fault(Kind.CONTROLLER_RESTARTED, message))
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
        if decision.source is not Source.PLAN:
            self._plan = decision.plan
        self.phase, self._due = decision.phase, decision.next_time
        sent, self._raised = self._send(decision, command.vector()[:3]), None
        if not self._tumble.raising:
            return sent
        self._raised = replace(sent, controller=Source.WATCHDOG.value, source=Source.WATCHDOG)
        return None

    def step(self, now: float) -> Decision | None:
        """Watch the flight. Returns the watchdog's own decision when one is due."""
        raised, self._raised = self._raised, None
        if self.phase.airborne and self.screen.crash:
            self._cut(Phase.LANDED, self.screen.crash)
        if self.phase.airborne and not self.fault:
            self.fault = self._trouble(now)
            if not self.fault:
                return raised or self._bridge(now)
        if not self.fault:
            return None
        if self.flying_itself and self._flying is None:
            return self._own(now, self._rescue(now))
        # On the floor, a controller that is alive speaks first.
        pause = 0.0 if self._last.source is Source.WATCHDOG else _BRIDGE_AFTER
        if now < self._last.next_time + pause - _ROUNDING:
            return None
        return self._own(now, self._rescue(now) if self.phase.airborne else np.zeros(3))

    def _cut(self, phase: Phase, fault: Fault) -> None:
        self.phase, self.fault, self._flying, self._plan = phase, fault, None, None
        self._last = replace(self._last, next_time=-math.inf)

    def _blindness(self, now: float) -> Fault | None:
        timeout, estimate = self.screen.timeout, self.screen.estimate
        if estimate is not None and now - estimate.time <= timeout:
            return None
        kind = self.screen.doubt or Kind.POSE_GAP
        return Fault(kind, f"no usable pose for {timeout:g} s ({CAUSES[kind]})")

    def _trouble(self, now: float) -> Fault | None:
        screen, attitude, estimate = self.screen, self.screen.attitude, self.screen.estimate
        if (fault := self._blindness(now) or screen.body_fault) or estimate is None:
            return fault
        timeout = _OVERTURNED_TIMEOUT if attitude.overturned else _ATTITUDE_TIMEOUT
        if attitude.doubt and estimate.time - attitude.time > timeout:
            message = f"no usable attitude for {timeout:g} s ({CAUSES[attitude.doubt]})"
            return Fault(attitude.doubt, message)
        on_plan = self._plan is not None
        if fault := breach(self._course.current, self._settings, estimate.state, on_plan):
            return fault
        # The pulse that lifts the drone must not be held either.
        prompt = on_plan or self.phase is Phase.HOP
        timeout = max(self._settings.safety.command_timeout, 0 if prompt else _SLOW_TIMEOUT)
        if now > self._due + timeout:
            cause = "the controller or its estimator stalled or died"
            return Fault(Kind.CONTROLLER_SILENT, f"no command for {timeout:g} s: {cause}")
        return None

    def _bridge(self, now: float) -> Decision | None:
        """Fly the plan while the controller is only a little late."""
        if self._plan is None:
            return None
        if now < max(self._due + _BRIDGE_AFTER, self._last.next_time) - _ROUNDING:
            return None
        return self._own(now, self._plan.command_at(now + self._predictor.model.delay))

    def _rescue(self, now: float) -> Array:
        situation = self._situation(now)
        if self._flying is None or self._flying.done or self._sight_changed(situation):
            self._flying, self._blind = self._next_manoeuvre(situation), situation.blind
        if self._flying is None:
            self.phase, self._plan = Phase.LANDED, None
            return np.zeros(3)
        self.phase = Phase.RESCUE if isinstance(self._flying, Braking) else Phase.LANDING
        return self._flying.command(situation)

    def _sight_changed(self, now: Situation) -> bool:
        """A landing is planned again when poses go or come back, from where the drone then is."""
        return isinstance(self._flying, Landing) and now.blind != self._blind

    def _next_manoeuvre(self, now: Situation) -> Manoeuvre | None:
        settings, model, last = self._settings, self._predictor.model, self._flying
        if last is not None and last.done and not isinstance(last, Braking):
            return None
        if last is None and self.screen.resting:
            return OpenLoopLanding(now, settings, model, self._predictor.history)
        if last is None and self.phase is Phase.HOP and now.blind:
            # Poses that were undone back to the lift-off have shown nothing of the climb.
            seen = self.screen.estimate
            unseen = seen is None or seen.state[HEIGHT] < self.screen.floor + _UNSEEN_RISE
            return OpenLoopLanding(
                now, settings, model, self._predictor.history if unseen else None
            )
        fast = math.hypot(*now.state[VELOCITY]) > _HOVERING
        if last is None and fast and self.phase not in (Phase.HOP, Phase.LANDING):
            return Braking(now, self._plan, self._brake, settings, model)
        return Landing(now, self.screen.floor, self._course.current, settings, model)

    def _belief(self, now: float) -> tuple[Estimate, bool]:
        """Return the estimate to fly by, and whether a pose is behind it."""
        seen: Estimate | None = self.screen.estimate
        age = math.inf if seen is None else now - seen.time
        fresh = age <= self.screen.timeout
        prompt = fresh and age <= _POSE_LATENCY
        estimate = seen if seen and prompt else self.screen.coast(now - _POSE_LATENCY)
        if now - estimate.time > 2 * _POSE_LATENCY:
            estimate = replace(estimate, time=now)
        return estimate, fresh

    def _situation(self, now: float) -> Situation:
        estimate, fresh = self._belief(now)
        state, sent = self._predictor.predict(estimate, now), self._predictor.history.latest
        acts, light_for = now + self._predictor.model.delay, self._tumble.light_for
        return Situation(acts, state, estimate.disturbance, sent, not fresh, light_for=light_for)

    def _own(self, now: float, values: Array) -> Decision:
        command = replace(self._last.command, time=now)
        next_time, lap = now + 1 / self._settings.pid.rate, self._last.lap
        source = Source.WATCHDOG
        decision = Decision(command, next_time, self.phase, lap, source.value, self.fault)
        return self._send(replace(decision, source=source), values)

    def _untumbled(self, decision: Decision, thrust: float) -> float:
        """Return a thrust that passes the tumble check. A drone on the floor passes it anyway."""
        estimate = self.screen.estimate
        # A blind landing ends with a fading thrust, on a floor that dead reckoning cannot feel.
        maybe_down = self.flying_itself and self._blind and self.phase is Phase.LANDING
        if estimate is None or not decision.phase.airborne or self.screen.resting or maybe_down:
            self._tumble.reset()
            return thrust
        if self.flying_itself:
            estimate, _ = self._belief(decision.command.time)
        return self._tumble.thrust(decision, thrust, estimate)

    def _send(self, decision: Decision, values: Array) -> Decision:
        values = values.clip(*self._limits) if decision.phase.airborne else np.zeros(3)
        thrust, roll, pitch = values.tolist()
        thrust = self._untumbled(decision, thrust)
        command = replace(decision.command, thrust=thrust, roll=roll, pitch=pitch)
        self._predictor.history.add(command)
        self._last = replace(decision, command=command)
        self.screen.follow(self._last)
        return self._last
