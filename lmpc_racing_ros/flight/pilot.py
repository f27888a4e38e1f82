"""Flies the cycle of a race: hop, way to the start, hover, lap, brake, way back, and landing."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tumble import PLANNED, TumbleCheck
from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.course.blocking import blockage, needs_planning
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.flight.episode import Episode
from lmpc_racing_ros.flight.manoeuvres import (
    Braking,
    Follow,
    Hover,
    Landing,
    Manoeuvre,
    OpenLoopLanding,
)
from lmpc_racing_ros.flight.registry import LEARNING_CONTROLLER, make_controller
from lmpc_racing_ros.flight.rollout import Rollout
from lmpc_racing_ros.flight.take_off import TakeOff
from lmpc_racing_ros.flight.ways import is_obstructed, way_back, way_from
from lmpc_racing_ros.lmpc.controller import Lmpc
from lmpc_racing_ros.lmpc.filling import with_safe_set
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.prediction import CommandHistory, Predictor
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY, YAW, Array, Command, Estimate
from lmpc_racing_ros.records.decision import Decision, Phase, Source
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_LEAST_HOVER = 0.6
"""The filter has this long [s] to settle on a new model before a lap."""
_START_TOLERANCE = 0.02
"""How near the start a lap begins [m], per second of waiting, so a draught cannot block it."""
_SETTLING_TIME = 0.3
"""A speed counts against that tolerance as the way that it covers in this time [s]."""


class Pilot:
    """Call `step` whenever the last decision's `next_time` has come."""

    def __init__(self, course: SharedCourse, settings: Settings) -> None:
        """Load the solvers and plan the way back. The drone is on the floor."""
        self._course, self._settings = course, settings
        self.demonstrator = make_controller(settings.race.init, course, settings)
        self.learner = Lmpc(course, settings)
        self._predictor = Predictor(settings.drone, settings.model)
        self._limits = dynamics.command_limits(settings.drone)
        self._brakes = Brake(course, settings.drone)
        self._tumble = TumbleCheck(PLANNED, settings.drone, settings.model)
        self._way_out: reference.Reference | None = self._way_back()
        self._known = course.current
        self._crossed_at = math.inf
        self._episode: Episode | None = None
        self._spinning_up = False
        self.phase = Phase.WAITING
        self.lap = 0
        """The lap being flown, or the next one."""
        self.fault: Fault | None = None
        """Why the lap or the flight was given up."""
        self._setup: LapSetup | None = None
        self._flying: Rollout | Manoeuvre | None = None
        self._heading = self._floor = 0.0
        self._in_lap = self._stop_wanted = self._must_level = self._yielded = False

    def prepare(self, setup: LapSetup) -> None:
        """Take the setup of the next lap. On a circuit it takes effect at once, in mid-lap."""
        if self._course.current.loop and self._setup is not None:
            if setup.lap < self._setup.lap + self._in_lap:
                return
        elif setup.lap < self.lap + self._in_lap:
            return
        self._setup = setup
        if not self._in_lap:
            self.lap = max(self.lap, setup.lap)
        self._predictor.set_model(setup.model)
        self._tumble.set_model(setup.model)
        if self._flying is not None and not isinstance(self._flying, Rollout):
            self._flying.set_model(setup.model)
        elif self._flying is not None and setup.lap <= self.lap:
            self._adopt(setup, self._flying)

    def start(self, estimate: Estimate) -> None:
        """Take off. Raises `InputError` if that is not possible from where the drone is."""
        if self.phase not in (Phase.WAITING, Phase.LANDED):
            raise InputError(f"cannot start in the phase {self.phase.value!r}")
        if blocked := self._course.current.table(blockage):
            raise InputError(blocked.message)
        model, sent = self._predictor.model, self._predictor.history
        take_off = TakeOff(estimate.state[POSITION], self._settings, model, sent)
        self._way_out = self._way_to_start(take_off.top)
        self._heading, self._floor = float(estimate.state[YAW]), float(estimate.state[HEIGHT])
        self._stop_wanted = self._must_level = self._yielded = False
        self.phase, self._flying, self.fault, self._episode = Phase.HOP, take_off, None, None

    def start_lap(self, estimate: Estimate, hovering: bool = True) -> None:
        """Begin the next lap at once, for a simulated drone that hovers or stands at the start."""
        if self._setup is None:
            raise InputError("a lap needs its setup")
        hover = dynamics.hover_command(self._settings.drone, self._predictor.model)
        self._predictor.history = CommandHistory(hover if hovering else np.zeros(3))
        self._episode = None if hovering else Episode(estimate)
        self._heading, self._known = float(estimate.state[YAW]), self._course.current
        self._stop_wanted = self._must_level = self._yielded = False
        self._begin_lap(self._setup)

    def stop(self, reason: Fault) -> None:
        """Brake and land."""
        if self.phase.airborne and self.phase is not Phase.LANDING:
            self._stop_wanted, self.fault = True, self.fault or reason

    def weigh(self, estimate: Estimate) -> Model | None:
        """Early in an episode, adapt to the drone's weight. Returns the model if it has changed."""
        if self._episode is None or self.phase is not Phase.LAP:
            return None
        if model := self._episode.weighed(estimate, self._predictor.model):
            for part in (self._predictor, self._tumble, self.learner):
                part.set_model(model)
        return model

    def wait_for_learning(self, now: float) -> None:
        """Take it that learning is alive at `now`. A caller's clock may outrun it by far."""
        if self._crossed_at < math.inf:
            self._crossed_at = now
        if isinstance(self._flying, Hover):
            self._flying.promised_at = self._flying.elapsed

    def halt(self) -> None:
        """End the flight at once, for a simulated drone whose episode is over."""
        self._enter(Phase.LANDED, None)
        self.fault = None

    def note(self, incident: Incident) -> None:
        """Take what the screen has noticed."""
        if incident.fault.kind is Kind.KNOCK and isinstance(self._flying, Rollout):
            self._flying.knocked_at = incident.time

    def yield_to_watchdog(self, decision: Decision) -> None:
        """Follow what the watchdog sends. Once it has taken over, stay silent until it lands."""
        if decision.source is not Source.WATCHDOG:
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
        situation = self._situation(now, estimate)
        self._spinning_up = self._episode is not None and self._episode.spinning_up(estimate)
        if isinstance(self._flying, TakeOff):
            self._flying.observe(estimate)
        if self._known is not self._course.current:
            self._meet_new_course(situation)
        if isinstance(self._flying, Rollout) and self._course.current.loop:
            self._circle(situation, estimate, self._flying)
        self._advance(situation)
        return self._fly(now, situation)

    def shadow(self, sent: Decision, estimate: Estimate | None) -> Output | None:
        """Follow a recorded decision, and return what the lap's controller would have answered.

        Returns None for a step that no such controller had a say in.
        """
        if sent.phase is Phase.LAP and not self._in_lap and self._setup is not None:
            self._begin_lap(self._setup)
        elif not sent.phase.racing:
            self._enter(sent.phase, None)
        output, rollout = None, self._flying
        if isinstance(rollout, Rollout) and sent.source in (Source.PILOT, Source.PLAN):
            # The recorded drone flew on, whatever this controller makes of it.
            rollout.fault, output = None, Output(None)
            if estimate is not None:
                now = self._situation(sent.command.time, estimate)
                if self._known is not self._course.current:
                    self._meet_new_course(now)
                if self._course.current.loop:
                    self._circle(now, estimate, rollout)
                answer, source = rollout.step(now)
                output = Output(None, answer.solve)
                if source is Source.PILOT and answer.command is not None:
                    output = Output(self._limited(answer.command), answer.solve)
        self._predictor.history.add(sent.command)
        return output

    def _situation(self, now: float, estimate: Estimate) -> Situation:
        flying, predictor = self._flying, self._predictor
        if isinstance(flying, Rollout) and not flying.controller.uses_disturbance:
            estimate = replace(estimate, disturbance=np.zeros(3))
        state, acts = predictor.predict(estimate, now), now + predictor.model.delay
        sent, disturbance = predictor.history.latest, estimate.disturbance
        light_for = self._tumble.observe(acts, state, disturbance)
        age = now - estimate.time
        return Situation(acts, state, disturbance, sent, light_for=light_for, pose_age=age)

    def _fly(self, now: float, situation: Situation) -> Decision | None:
        output = Output(np.zeros(3))
        if isinstance(rollout := self._flying, Rollout):
            output, source = rollout.step(situation)
            if not rollout.fault:
                name = rollout.name if source is Source.PILOT else source.value
                return self._decide(now, output, name, source)
            self.fault = self.fault or rollout.fault
            self._stop_wanted |= rollout.fault.kind is Kind.BLOCKED
            self._brake(situation)
        manoeuvre = self._flying
        if manoeuvre is None or isinstance(manoeuvre, Rollout):
            return self._decide(now, output, "off")
        command = manoeuvre.command(situation)
        if self._must_level:
            command[1:] = 0
        output = Output(command, output.solve, manoeuvre.plan)
        if isinstance(manoeuvre, Braking):
            return self._decide(now, output, Source.BRAKE.value, Source.BRAKE)
        return self._decide(now, output, "pid")

    def _meet_new_course(self, now: Situation) -> None:
        """Land if objects have blocked the way, and leave a path that now leads into one."""
        before, course = self._known, self._course.current
        self._known = course
        flying, setup = self._flying, self._setup
        if blocked := course.table(blockage):
            self.stop(blocked)
        elif isinstance(flying, Rollout) and setup is not None:
            if flying.controller is not self.learner and course.table(needs_planning):
                self._hand_to_learner(setup, flying)
        elif self.phase is Phase.HOP:
            self._way_out = None
        elif (
            self.phase is Phase.TRANSIT
            and type(flying) is Follow
            and is_obstructed(flying.ahead, before, course)
        ):
            self._brake(now)

    def _circle(self, now: Situation, estimate: Estimate, rollout: Rollout) -> None:
        """Count the laps of a circuit, and stop after the last or when learning falls silent."""
        assert self._setup is not None
        if rollout.crosses_line(estimate.state[POSITION]):
            # A demonstrator's way ends with the centreline, so it cannot go round again.
            if rollout.controller is not self.learner and self._setup.lap < self.lap:
                self._hand_to_learner(self._setup, rollout)
            if self.lap >= self._setup.last_lap:
                self._stop_wanted = True
            else:
                self.lap, self._crossed_at = self.lap + 1, min(self._crossed_at, now.time)
        if now.time - self._crossed_at > self._settings.safety.lesson_timeout:
            self.stop(Fault(Kind.RECORDER_SILENT, "the last lap has not been learned from"))

    def _adopt(self, setup: LapSetup, rollout: Rollout) -> None:
        """Fly on by what has been learned from a lap that ended a moment ago."""
        self._crossed_at = math.inf
        if setup.finished:
            self._stop_wanted = True
        elif not setup.safe_set:
            rollout.fault = Fault(Kind.CUT_SHORT, "the demonstration must be flown again")
        elif rollout.controller is self.learner:
            self.learner.update(setup)
        else:
            self._hand_to_learner(setup, rollout)

    def _hand_to_learner(self, setup: LapSetup, rollout: Rollout) -> None:
        rollout.name, rollout.controller = LEARNING_CONTROLLER, self.learner
        self.learner.reset(with_safe_set(setup, self._course.current, self._settings))

    def _advance(self, now: Situation) -> None:
        """Move on to the next phase where this one is over."""
        flying = self._flying
        if isinstance(flying, TakeOff) and (flying.fault or self._stop_wanted):
            self.fault, self._must_level = self.fault or flying.fault, True
            if flying.lifted:
                self._land(now)
            else:
                self._enter(Phase.LANDING, flying.put_down(now))
        elif self._stop_wanted and not isinstance(flying, Braking | Landing | OpenLoopLanding):
            self._brake(now)
        elif isinstance(flying, Rollout):
            if flying.stopped:
                self._return(now, self._way_back)
            elif flying.finished:
                self.phase = Phase.BRAKE
        elif isinstance(flying, Hover):
            self._wait_for_lap(now, flying)
        elif flying is not None and flying.done:
            self._after(flying, now)

    def _after(self, manoeuvre: Manoeuvre, now: Situation) -> None:
        if isinstance(manoeuvre, Landing | OpenLoopLanding):
            self._enter(Phase.LANDED, None)
        elif isinstance(manoeuvre, Braking):
            self._after_braking(now)
        elif isinstance(manoeuvre, TakeOff):
            # The calibration may have changed what the same heading is called.
            self._heading = float(now.state[YAW])
            self._return(now, lambda: self._way_out or self._way_to_start(now.state[POSITION]))
        else:
            start, model = self._course.current.start, self._predictor.model
            self._enter(Phase.HOVER, Hover(start, self._settings, model))

    def _wait_for_lap(self, now: Situation, hover: Hover) -> None:
        setup, waited = self._setup, hover.elapsed
        hover.restless = setup is None or setup.lap != self.lap
        if setup is None or hover.restless:
            if waited - hover.promised_at > self._settings.safety.lesson_timeout:
                message = f"the recorder did not answer for {waited:.0f} s"
                self.fault = Fault(Kind.RECORDER_SILENT, message)
                self._land(now)
        elif setup.finished:
            self._land(now)
        elif waited > _LEAST_HOVER:
            error = math.dist(now.state[POSITION], self._course.current.start)
            error += _SETTLING_TIME * math.hypot(*now.state[VELOCITY])
            if error < _START_TOLERANCE * max(hover.calm_time, 1.0):
                self._begin_lap(setup)

    def _begin_lap(self, setup: LapSetup) -> None:
        name, controller = self._settings.race.init, self.demonstrator
        unsafe_to_follow = self._course.current.table(needs_planning)
        if setup.safe_set or unsafe_to_follow:
            name, controller = LEARNING_CONTROLLER, self.learner
            setup = with_safe_set(setup, self._course.current, self._settings)
        controller.reset(setup)
        self._crossed_at = math.inf
        self._tumble.reset()
        self.phase, self.lap, self.fault, self._in_lap = Phase.LAP, setup.lap, None, True
        hover = dynamics.hover_command(self._settings.drone, setup.model)
        self._flying = Rollout(name, controller, self._course, hover)

    def _brake(self, now: Situation) -> None:
        plan = self._flying.plan if isinstance(self._flying, Rollout) else None
        braking = Braking(now, plan, self._brakes, self._settings, self._predictor.model)
        self._enter(Phase.BRAKE if self._in_lap else Phase.TRANSIT, braking)

    def _after_braking(self, now: Situation) -> None:
        if self._stop_wanted:
            self._land(now)
        else:
            self.fault = None
            self._return(now, lambda: self._way_to_start(now.state[POSITION]))

    def _return(self, now: Situation, way: Callable[[], reference.Reference]) -> None:
        """Fly to the start, or land if there is no way."""
        try:
            self._enter(Phase.TRANSIT, self._follow(way()))
        except InputError as error:
            self.fault = Fault(Kind.NO_ROUTE, error.cause)
            self._land(now)

    def _land(self, now: Situation) -> None:
        course, model = self._course.current, self._predictor.model
        self._enter(Phase.LANDING, Landing(now, self._floor, course, self._settings, model))

    def _enter(self, phase: Phase, flying: Manoeuvre | None) -> None:
        if self._in_lap and not phase.racing:
            self.lap, self._in_lap = self.lap + 1, False
        self.phase, self._flying = phase, flying

    def _follow(self, motion: reference.Reference) -> Follow:
        return Follow(motion, self._settings, self._predictor.model)

    def _way_to_start(self, origin: Array) -> reference.Reference:
        return way_from(origin, self._course.current, self._settings.pid.transit_speed)

    def _way_back(self) -> reference.Reference:
        return self._course.current.table(way_back, self._settings.pid.transit_speed)

    def _limited(self, command: Array) -> Array:
        return np.minimum(np.maximum(command, self._limits[0]), self._limits[1])

    def _decide(
        self, now: float, output: Output, name: str, source: Source = Source.PILOT
    ) -> Decision | None:
        if output.command is None or not math.isfinite(sum(output.command.tolist())):
            return None
        values = self._limited(output.command) if self.phase.airborne else output.command
        thrust, roll, pitch = values.tolist()
        if self._spinning_up and self.phase is Phase.LAP:
            thrust = self._settings.drone.thrust_max
        command = Command(now, thrust, roll, pitch, self._heading)
        self._predictor.history.add(command)
        period = 1 / self._settings.pid.rate
        if isinstance(self._flying, Rollout):
            period = self._flying.controller.period
        fault, solve, plan = self.fault, output.solve, output.plan
        return Decision(
            command, now + period, self.phase, self.lap, name, fault, solve, plan, source
        )
