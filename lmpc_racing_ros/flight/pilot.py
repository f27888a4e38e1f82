"""Flies the cycle of a race: hop, way to the start, hover, lap, brake, way back, and landing."""

import math

import numpy as np

from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.control.controller import Controller, Output
from lmpc_racing_ros.control.lap_setup import LapSetup
from lmpc_racing_ros.control.lmpc.controller import Lmpc
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tracking.pid import Pid
from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.flight.decision import WATCHDOG, Decision, Phase
from lmpc_racing_ros.flight.manoeuvres import Braking, Follow, Landing, Situation
from lmpc_racing_ros.flight.rollout import Rollout
from lmpc_racing_ros.flight.take_off import TakeOff
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.prediction import CommandHistory, Predictor
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY, YAW, Array, Command, Estimate
from lmpc_racing_ros.settings import Settings

_LEAST_HOVER = 0.6
_START_TOLERANCE = 0.02
"""How near the start a lap begins [m], per second of waiting, so a draught cannot block it."""


def _demonstrator(course: Course, settings: Settings) -> Controller:
    if settings.race.init == "mpcc":
        from lmpc_racing_ros.control.mpcc.controller import Mpcc

        return Mpcc(course, settings)
    return Pid(course, settings)


class Pilot:
    """Call `step` whenever the last decision's `next_time` has come."""

    def __init__(self, course: Course, settings: Settings) -> None:
        """Load the solvers and plan the way back. The drone is on the floor."""
        self._course, self._settings = course, settings
        self.demonstrator, self.learner = _demonstrator(course, settings), Lmpc(course, settings)
        self._predictor = Predictor(settings.drone, settings.model)
        self._limits = [side.tolist() for side in dynamics.command_limits(settings.drone)]
        self._brakes = Brake(course, settings.drone)
        self._arc_length = ArcLengthTracker(course.centreline)
        self._way_back = self._way_to_start(course.centreline.points[-1])
        self._way_out = self._way_back
        self.phase = Phase.WAITING
        self.lap = 0
        """The lap being flown, or the next one."""
        self.fault = ""
        """Why the lap or the flight was given up."""
        self._setup: LapSetup | None = None
        self._flying: Rollout | Follow | None = None
        self._heading = self._floor = 0.0
        self._stop_wanted = self._must_level = self._yielded = False

    def learn(self, setup: LapSetup) -> None:
        """Take the lesson for the next lap. One for a lap that is past is ignored."""
        if setup.lap < self.lap + self.phase.racing:
            return
        self._setup = setup
        if not self.phase.racing:
            self.lap = setup.lap
        self._predictor.set_model(setup.model)
        if isinstance(self._flying, Follow):
            self._flying.set_model(setup.model)

    def start(self, estimate: Estimate) -> None:
        """Take off. Raises `InputError` if that is not possible from where the drone is."""
        if self.phase not in (Phase.WAITING, Phase.LANDED):
            raise InputError(f"cannot start in the phase {self.phase.value!r}")
        hop = TakeOff(estimate.state[POSITION], self._settings, self._predictor.model)
        self._way_out = self._way_to_start(hop.top)
        self._heading, self._floor = float(estimate.state[YAW]), float(estimate.state[HEIGHT])
        self._stop_wanted = self._must_level = self._yielded = False
        self.phase, self._flying, self.fault = Phase.HOP, hop, ""

    def start_lap(self, estimate: Estimate) -> None:
        """Begin the next lap at once, for a simulated drone that was put at the start."""
        hover = dynamics.hover_command(self._settings.drone, self._predictor.model)
        self._predictor.history = CommandHistory(hover)
        self._heading = float(estimate.state[YAW])
        if self._setup is None:
            raise InputError("a lap needs a lesson")
        self._begin_lap(self._setup)

    def stop(self, reason: str) -> None:
        """Brake and land."""
        if self.phase.airborne and self.phase is not Phase.LANDING:
            self._stop_wanted, self.fault = True, self.fault or reason

    def yield_to_watchdog(self, decision: Decision) -> None:
        """Follow what the watchdog sends. Once it has taken over, stay silent until it lands."""
        if decision.controller != WATCHDOG:
            return
        self._predictor.history.add(decision.command)
        if decision.fault and (self.phase.airborne or decision.phase is Phase.EMERGENCY):
            self._enter(decision.phase, None)
            self._yielded, self.fault = decision.phase.airborne, decision.fault

    def step(self, now: float, estimate: Estimate | None) -> Decision | None:
        """Decide the next command. None leaves the drone to the watchdog."""
        if not self.phase.airborne:
            return self._decide(now, Output(np.zeros(3)), "off")
        stale = estimate is None or now - estimate.time > self._settings.safety.pose_timeout
        if estimate is None or stale or self._yielded:
            return None
        # The paper's fixed model knows of no disturbance, but its PID has integral action.
        if not self._settings.learning.model and self._on_solver():
            estimate = Estimate(estimate.time, estimate.state, np.zeros(3), estimate.measured)
        state = self._predictor.predict(estimate, now)
        acts, sent = now + self._predictor.model.delay, self._predictor.history.latest
        situation = Situation(acts, state, estimate.disturbance, sent)
        if isinstance(self._flying, TakeOff):
            self._flying.observe(estimate.measured[3:5])
        self._advance(situation)
        return self._decide(now, *self._fly(situation))

    def _on_solver(self) -> bool:
        return isinstance(self._flying, Rollout) and self._flying.controller.name != "pid"

    def _fly(self, now: Situation) -> tuple[Output, str]:
        output = Output(np.zeros(3))
        if isinstance(rollout := self._flying, Rollout):
            output, name = rollout.step(now)
            if not rollout.fault:
                return output, name
            self.fault = self.fault or rollout.fault
            self._brake(now)
        if not isinstance(self._flying, Follow):
            return output, "off"
        command = self._flying.command(now)
        if self._must_level:
            command[1:] = 0
        return Output(command, output.solve, self._flying.plan), self._flying.name

    def _advance(self, now: Situation) -> None:
        """Move on to the next phase where this one is over."""
        flying = self._flying
        if isinstance(flying, TakeOff) and (flying.fault or self._stop_wanted):
            self.fault, self._must_level = self.fault or flying.fault, True
            self._land(now)
        elif self._stop_wanted and not isinstance(flying, Braking | Landing):
            self._brake(now)
        elif isinstance(flying, Rollout):
            if flying.stopped:
                self._enter(Phase.TRANSIT, self._follow(self._way_back))
            elif flying.finished:
                self.phase = Phase.BRAKE
        elif flying is not None and self.phase is Phase.HOVER:
            self._wait_for_lap(now, flying.elapsed)
        elif flying is not None and flying.done:
            self._after(flying, now)

    def _after(self, manoeuvre: Follow, now: Situation) -> None:
        if isinstance(manoeuvre, Landing):
            self._enter(Phase.LANDED, None)
        elif isinstance(manoeuvre, Braking):
            self._after_braking(now)
        elif isinstance(manoeuvre, TakeOff):
            self._enter(Phase.TRANSIT, self._follow(self._way_out))
        else:
            self._enter(Phase.HOVER, self._follow(reference.hold(self._course.start)))

    def _wait_for_lap(self, now: Situation, waited: float) -> None:
        setup = self._setup
        if setup is None or setup.lap != self.lap:
            if waited > self._settings.safety.lesson_timeout:
                self.fault = f"the recorder did not answer for {waited:.0f} s"
                self._land(now)
        elif setup.finished:
            self._land(now)
        elif waited > _LEAST_HOVER:
            error = math.dist(now.state[POSITION], self._course.start)
            error += 0.3 * math.hypot(*now.state[VELOCITY])
            if error < _START_TOLERANCE * max(waited, 1.0):
                self._begin_lap(setup)

    def _begin_lap(self, setup: LapSetup) -> None:
        controller = self.learner if setup.safe_set else self.demonstrator
        controller.reset(setup.model, setup.margins, setup.safe_set)
        self.phase, self.lap, self.fault = Phase.LAP, setup.lap, ""
        hover = dynamics.hover_command(self._settings.drone, setup.model)
        self._flying = Rollout(controller, self._course, self._arc_length, hover)

    def _brake(self, now: Situation) -> None:
        plan = self._flying.plan if isinstance(self._flying, Rollout) else None
        braking = Braking(now, plan, self._brakes, self._settings, self._predictor.model)
        self._enter(Phase.BRAKE if self.phase.racing else Phase.TRANSIT, braking)

    def _after_braking(self, now: Situation) -> None:
        try:
            way = None if self._stop_wanted else self._way_to_start(now.state[POSITION])
        except InputError as error:
            way, self.fault = None, f"{self.fault}; {error.cause}"
        if way is None:
            self._land(now)
        else:
            self._enter(Phase.TRANSIT, self._follow(way))
            self.fault = ""

    def _land(self, now: Situation) -> None:
        model = self._predictor.model
        self._enter(Phase.LANDING, Landing(now, self._floor, self._course, self._settings, model))

    def _enter(self, phase: Phase, flying: Follow | None) -> None:
        if self.phase.racing and not phase.racing:
            self.lap += 1
        self.phase, self._flying = phase, flying

    def _follow(self, motion: reference.Reference) -> Follow:
        return Follow(motion, self._settings, self._predictor.model)

    def _way_to_start(self, origin: Array) -> reference.Reference:
        route = self._course.route(origin, self._course.start)
        return reference.along(route, self._settings.pid.transit_speed)

    def _decide(self, now: float, output: Output, name: str) -> Decision | None:
        if output.command is None or not math.isfinite(sum(values := output.command.tolist())):
            return None
        lower, upper = self._limits
        limited = map(min, map(max, values, lower), upper)
        thrust, roll, pitch = limited if self.phase.airborne else values
        command = Command(now, thrust, roll, pitch, self._heading)
        self._predictor.history.add(command)
        period = 1 / self._settings.pid.rate
        if isinstance(self._flying, Rollout):
            period = self._flying.controller.period
        return Decision(
            command, now + period, self.phase, self.lap, name, self.fault, output.solve, output.plan
        )
