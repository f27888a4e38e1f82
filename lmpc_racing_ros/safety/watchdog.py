"""Stands between the controller and the drone, and lands the drone when the controller cannot."""

import math
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.control.controller import Situation
from lmpc_racing_ros.control.tumble import ENFORCED, TumbleCheck, TumbleTimer
from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.estimation.incidents import CAUSES, Incidents
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.flight.landing import Landing, OpenLoopLanding
from lmpc_racing_ros.flight.manoeuvres import HOVERING, Braking, Manoeuvre
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import HEIGHT, INSTANT, VELOCITY, Array, Command, Estimate, Plan
from lmpc_racing_ros.records.decision import Decision, Phase, Source
from lmpc_racing_ros.safety.fence import breach
from lmpc_racing_ros.settings import Settings

SLOW_TIMEOUT = 0.35
"""A slow drone may wait this long for a command [s], which lets the controller plan a route."""
_BRIDGE_AFTER = 0.02
"""A command this late [s] is replaced by the next one of the plan."""
_ATTITUDE_TIMEOUT = 0.6
"""How long the filter may go by positions alone [s]. It cannot see the heading drift."""
_OVERTURNED_TIMEOUT = 0.12
"""The same if the drone seems overturned [s]. Whether it then descends shows if it is caught."""
_UNDER_FLOOR = 0.25
"""No floor is this far [m] below where a start is allowed, so such a height is false."""
_RAISED = Fault(Kind.TUMBLE_CHECK, "the watchdog raised the thrust for the firmware's tumble check")


class Watchdog:
    """It uses no acados, and in ROS it has a screen of its own, so it needs no other process.

    Whatever it returns is to be sent, and is in the screen's predictor already.
    """

    def __init__(self, course: SharedCourse, settings: Settings, screen: PoseScreen) -> None:
        """Start with the drone on the floor. The caller gives `screen` the poses."""
        self._course, self._settings = course, settings
        self._screen, self._predictor = screen, screen.predictor
        self._limits = dynamics.command_limits(settings.drone)
        self._brake, self._tumble = Brake(course, settings.drone), TumbleTimer(ENFORCED)
        self.incidents = Incidents()
        """Each time that it had to raise the thrust."""
        never = Command(-math.inf, 0.0, 0.0, 0.0, 0.0)
        self._last = Decision(never, -math.inf, Phase.WAITING, 0, "off")
        self.assume(Phase.WAITING)

    @property
    def flying_itself(self) -> bool:
        """Whether the controller's commands are being ignored in the air."""
        return self.fault is not None and self.phase.airborne

    def assume(self, phase: Phase) -> None:
        """Forget the flight so far. Only a simulated drone can be put into a phase."""
        self.phase, self._due = phase, math.inf
        self.fault: Fault | None = None
        """Why the watchdog took over. None while the controller flies."""
        self._plan: Plan | None = None
        self._flying: Manoeuvre | None = None
        self._blind = self._raising = self._hopping = False
        self._light_for = 0.0
        self._tumble.reset()

    def take_over(self, fault: Fault) -> None:
        """Brake and land, whatever the controller says."""
        if self.phase.airborne and not self.fault:
            self.fault = fault

    def emergency(self) -> None:
        """Cut the motors for good."""
        self._cut(Phase.EMERGENCY, Fault(Kind.EMERGENCY, "emergency stop"))

    def receive(self, decision: Decision, now: float) -> Decision | None:
        """Check the controller's decision. Returns what to send, if anything."""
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
            if decision.phase is not Phase.HOP or now - command.time > SLOW_TIMEOUT:
                return None
            # It could not land a drone that it does not see.
            self.fault = self._pose_fault(now)
            if self.fault:
                self.phase = Phase.LANDED
                return None
        if decision.source is not Source.PLAN:
            self._plan = decision.plan
        self.phase, self._due = decision.phase, decision.next_time
        # Dead reckoning is no use until a hop has shown the weight, nor in a landing from one.
        self._hopping = self.phase is Phase.HOP or (self._hopping and self.phase is Phase.LANDING)
        return self._send(decision, command.vector()[:3])

    def step(self, now: float) -> Decision | None:
        """Watch the flight. Returns the watchdog's own decision when one is due."""
        if self.phase.airborne and self._screen.crash:
            self._cut(Phase.LANDED, self._screen.crash)
        if self.phase.airborne and not self.fault:
            self.fault = self._trouble(now)
            if not self.fault:
                return self._bridge(now)
        if not self.fault:
            return None
        if self.flying_itself and self._flying is None:
            return self._own(now, self._rescue(now))
        # On the floor, a controller that is alive speaks first.
        pause = 0.0 if self._last.source is Source.WATCHDOG else _BRIDGE_AFTER
        if now < self._last.next_time + pause - INSTANT:
            return None
        return self._own(now, self._rescue(now) if self.phase.airborne else np.zeros(3))

    def _cut(self, phase: Phase, fault: Fault) -> None:
        self.assume(phase)
        self.fault, self._last = fault, replace(self._last, next_time=-math.inf)

    def _pose_fault(self, now: float) -> Fault | None:
        timeout, estimate = self._screen.timeout, self._screen.estimate
        if estimate is not None and now - estimate.time <= timeout:
            return None
        kind = self._screen.rejection or Kind.POSE_GAP
        return Fault(kind, f"no usable pose for {timeout:g} s ({CAUSES[kind]})")

    def _trouble(self, now: float) -> Fault | None:
        screen, attitude, estimate = self._screen, self._screen.attitude, self._screen.estimate
        if (fault := self._pose_fault(now) or screen.fault) or estimate is None:
            return fault
        timeout = _OVERTURNED_TIMEOUT if attitude.overturned else _ATTITUDE_TIMEOUT
        if attitude.rejection and estimate.time - attitude.time > timeout:
            message = f"no usable attitude for {timeout:g} s ({CAUSES[attitude.rejection]})"
            return Fault(attitude.rejection, message)
        if estimate.state[HEIGHT] < screen.floor - _UNDER_FLOOR:
            return Fault(Kind.POSE_IMPLAUSIBLE, "the poses put the drone under the floor")
        course, model, on_plan = self._course.current, self._predictor.model, self._plan is not None
        if fault := breach(course, self._settings, model, estimate.state, on_plan):
            return fault
        # The pulse that lifts the drone must not be held either.
        prompt = on_plan or self.phase is Phase.HOP
        timeout = max(self._settings.safety.command_timeout, 0 if prompt else SLOW_TIMEOUT)
        if now > self._due + timeout:
            cause = "the controller or its estimator stalled or died"
            return Fault(Kind.CONTROLLER_SILENT, f"no command for {timeout:g} s: {cause}")
        return None

    def _bridge(self, now: float) -> Decision | None:
        """Fly the plan while the controller is only a little late."""
        late = max(self._due + _BRIDGE_AFTER, self._last.next_time)
        if self._plan is None or now < late - INSTANT:
            return None
        return self._own(now, self._plan.command_at(now + self._predictor.model.delay))

    def _rescue(self, now: float) -> Array:
        """Brake if the drone is fast, and land."""
        situation, flying = self._situation(now), self._flying
        if flying is None:
            flying = self._first_manoeuvre(situation)
        elif flying.event and flying.phase is Phase.LANDING:
            self.phase, self._plan, self._flying = Phase.LANDED, None, None
            return np.zeros(3)
        elif flying.event:
            flying = self._landing(situation)
        self._flying, self.phase, self._blind = flying, flying.phase, situation.blind
        command = flying.step(situation).command
        assert command is not None
        return command

    def _first_manoeuvre(self, now: Situation) -> Manoeuvre:
        resting = self._screen.resting
        if resting or (self._hopping and now.blind):
            return OpenLoopLanding(
                now, self._settings, self._predictor.history if resting else None
            )
        fast = math.hypot(*now.state[VELOCITY]) > HOVERING
        if fast and self.phase not in (Phase.HOP, Phase.LANDING):
            return Braking(now, self._plan, self._brake, self._settings, Phase.RESCUE)
        return self._landing(now)

    def _landing(self, now: Situation) -> Manoeuvre:
        return Landing(now, self._screen.floor, self._course.current, self._settings)

    def _situation(self, now: float) -> Situation:
        predictor, estimate = self._predictor, self._screen.belief(now)
        return Situation(
            now + predictor.model.delay,
            predictor.predict(estimate, now),
            estimate.disturbance,
            predictor.history.latest,
            blind=self._pose_fault(now) is not None,
            light_for=self._light_for,
            model=predictor.model,
        )

    def _own(self, now: float, values: Array) -> Decision:
        command = replace(self._last.command, time=now)
        next_time, lap = now + 1 / self._settings.pid.rate, self._last.lap
        source = Source.WATCHDOG
        decision = Decision(command, next_time, self.phase, lap, source.value, self.fault)
        return self._send(replace(decision, source=source), values)

    def _send(self, decision: Decision, values: Array) -> Decision:
        values = values.clip(*self._limits) if decision.phase.airborne else np.zeros(3)
        thrust, roll, pitch = values.tolist()
        least = self._least_thrust(decision)
        if least > thrust and not self._raising:
            self.incidents.add(decision.command.time, _RAISED)
        self._raising = least > thrust
        if self._raising:
            decision = replace(decision, controller=Source.WATCHDOG.value, source=Source.WATCHDOG)
        command = replace(decision.command, thrust=max(thrust, least), roll=roll, pitch=pitch)
        self._last = replace(decision, command=command)
        self._predictor.add(self._last)
        return self._last

    def _least_thrust(self, decision: Decision) -> float:
        """Return what passes the firmware's tumble check until the next decision [N]."""
        screen, drone, now = self._screen, self._settings.drone, decision.command.time
        estimate: Estimate | None = screen.belief(now) if self.flying_itself else screen.estimate
        # A blind landing ends with a fading thrust, on a floor that dead reckoning cannot feel.
        maybe_down = self.flying_itself and self._blind and self.phase is Phase.LANDING
        if estimate is None or not decision.phase.airborne or screen.resting or maybe_down:
            self._tumble.reset()
            self._light_for = 0.0
            return 0.0
        check = TumbleCheck(ENFORCED, drone, self._predictor.model)
        state, disturbance = self._predictor.predict(estimate, now), estimate.disturbance
        self._light_for = self._tumble.observe(now, check.felt(state, disturbance))
        held = np.array([decision.next_time - now])
        least = check.least_thrusts(self._light_for, held, state[None], disturbance)
        return min(float(least.item()), drone.thrust_max)
