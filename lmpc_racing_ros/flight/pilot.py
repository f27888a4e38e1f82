"""Flies the cycle of a race: hop, way to the start, hover, lap, brake, way back, and landing."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.tracking.reference import Reference
from lmpc_racing_ros.control.tumble import PLANNED, TumbleCheck, TumbleTimer
from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.course.blocking import blockage
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.flight.episode import Episode
from lmpc_racing_ros.flight.landing import Landing, OpenLoopLanding
from lmpc_racing_ros.flight.manoeuvres import Braking, Event, Manoeuvre
from lmpc_racing_ros.flight.rollout import Rollout
from lmpc_racing_ros.flight.schedule import Schedule
from lmpc_racing_ros.flight.take_off import TakeOff
from lmpc_racing_ros.flight.transit import Hover, Transit, way_back, way_from
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, YAW, Array, Command, Estimate
from lmpc_racing_ros.records.decision import Decision, Phase, Source
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings

Transition = Callable[[Situation], Manoeuvre | None]


class Pilot:
    """Call `step` whenever the last decision's `next_time` has come."""

    def __init__(self, course: SharedCourse, settings: Settings, predictor: Predictor) -> None:
        """Load the solvers and plan the way back. The caller gives `predictor` what is sent."""
        self._course, self._settings, self._predictor = course, settings, predictor
        self.schedule = Schedule(course, settings)
        self._limits = dynamics.command_limits(settings.drone)
        self._brakes, self._tumble = Brake(course, settings.drone), TumbleTimer(PLANNED)
        self._way_out = course.current, course.current.table(way_back, settings)
        self.phase = Phase.WAITING
        self.fault: Fault | None = None
        """Why the lap or the flight was given up."""
        self._flying: Manoeuvre | None = None
        self._heeded: Decision | None = None
        self._heading = self._floor = 0.0
        self._knocked_at, self._stop_wanted = -math.inf, False
        self._transitions: dict[type[Manoeuvre], tuple[Transition, Transition, Transition]] = {
            #                 when done       when failed      when the flight is to end
            TakeOff:         (self._set_out,  self._abort,     self._abort),
            Transit:         (self._hover,    self._brake,     self._brake),
            Hover:           (self._race,     self._land,      self._brake),
            Rollout:         (self._fly_back, self._brake,     self._brake),
            Episode:         (self._fly_back, self._brake,     self._brake),
            Braking:         (self._recover,  self._land,      self._land),
            Landing:         (self._end,      self._end,       self._end),
            OpenLoopLanding: (self._end,      self._end,       self._end),
        }  # fmt: skip

    def prepare(self, setup: LapSetup) -> None:
        """Take the setup of the next lap. On a circuit it takes effect at once, in mid-lap."""
        if self.schedule.take(setup):
            self._predictor.model = setup.model

    def start(self, estimate: Estimate) -> None:
        """Take off. Raises `InputError` if that is not possible from where the drone is."""
        if self.phase not in (Phase.WAITING, Phase.LANDED):
            raise InputError(f"cannot start in the phase {self.phase.value!r}")
        course = self._course.current
        if blocked := course.table(blockage):
            raise InputError(blocked.message)
        take_off = TakeOff(estimate.state[POSITION], self._settings, self._predictor)
        self._way_out = course, way_from(take_off.top, course, self._settings)
        self._floor = float(estimate.state[HEIGHT])
        self.begin(take_off, estimate)

    def begin(self, first: Manoeuvre, estimate: Estimate) -> None:
        """Begin a flight with any manoeuvre. Only a simulated drone can do without `start`."""
        self._heading, self._heeded = float(estimate.state[YAW]), self._predictor.decision
        self._stop_wanted, self.fault = False, None
        self._tumble.reset()
        self._enter(first)

    def stop(self, reason: Fault) -> None:
        """Brake and land."""
        if self.phase.airborne and self.phase is not Phase.LANDING:
            self._stop_wanted, self.fault = True, self.fault or reason

    def halt(self) -> None:
        """End the flight at once, for a simulated drone."""
        self._enter(None)
        self.fault = None

    def note(self, incident: Incident) -> None:
        """Take what the screen has noticed."""
        if incident.fault.kind is Kind.KNOCK:
            self._knocked_at = incident.time

    def step(self, now: float, estimate: Estimate | None) -> Decision | None:
        """Decide the next command. None leaves the drone to the watchdog."""
        self.heed_watchdog()
        if not self.phase.airborne:
            return self._motors_off(now)
        timeout = self._settings.safety.pose_timeout
        if self._flying is None or estimate is None or now - estimate.time > timeout:
            return None
        if blocked := self._course.current.table(blockage):
            self.stop(blocked)
        situation, flying = self.situation(now, estimate, self._flying), self._flying
        ending = flying.event is not None or (self._stop_wanted and flying.interruptible)
        output = Output(None) if ending else flying.step(situation)
        if ending or flying.event:
            if (following := self._advance(flying, situation)) is None:
                return self._motors_off(now)
            flying, output = following, following.step(situation)
        if output.command is None or not math.isfinite(sum(output.command.tolist())):
            return None
        self.phase = flying.phase
        thrust, roll, pitch = self.limited(output.command).tolist()
        command = Command(now, thrust, roll, pitch, self._heading)
        labels = (self.phase, self.schedule.lap, flying.name, self.fault)
        return Decision(
            command, now + flying.period, *labels, output.solve, output.plan, flying.source
        )

    def heed_watchdog(self) -> None:
        """Stay silent once the watchdog has taken over, and follow its phase to the floor."""
        sent, seen = self._predictor.decision, self._heeded
        self._heeded = sent
        if sent is None or sent is seen or sent.source is not Source.WATCHDOG:
            return
        # A command of ours whose thrust it has only raised still bears our own fault.
        ours = self._flying is not None and sent.fault == self.fault
        if sent.fault and not ours and (self.phase.airborne or sent.phase is Phase.EMERGENCY):
            self._enter(None, sent.phase)
            self.fault = sent.fault

    def situation(self, now: float, estimate: Estimate, flying: Manoeuvre) -> Situation:
        """Return the drone as it will be when a command that is sent `now` reaches it."""
        if not flying.uses_disturbance:
            estimate = replace(estimate, disturbance=np.zeros(3))
        predictor, disturbance = self._predictor, estimate.disturbance
        state, acts = predictor.predict(estimate, now), now + predictor.model.delay
        felt = TumbleCheck(PLANNED, self._settings.drone, predictor.model).felt(state, disturbance)
        return Situation(
            acts,
            state,
            disturbance,
            predictor.history.latest,
            light_for=self._tumble.observe(acts, felt),
            pose_age=now - estimate.time,
            model=predictor.model,
            estimate=estimate,
            knocked_at=self._knocked_at,
        )

    def limited(self, command: Array) -> Array:
        """Return (thrust, roll, pitch) within the drone's limits."""
        return np.minimum(np.maximum(command, self._limits[0]), self._limits[1])

    def _advance(self, flying: Manoeuvre, now: Situation) -> Manoeuvre | None:
        event = flying.event or Event.STOP
        self.fault = self.fault or flying.fault
        self._stop_wanted |= event is Event.STOP
        self._enter(self._transitions[type(flying)][list(Event).index(event)](now))
        return self._flying

    def _enter(self, flying: Manoeuvre | None, otherwise: Phase = Phase.LANDED) -> None:
        self._flying, self.phase = flying, flying.phase if flying else otherwise
        if not self.phase.racing:
            self.schedule.end_lap()

    def _motors_off(self, now: float) -> Decision:
        command, due = Command(now, 0.0, 0.0, 0.0, self._heading), now + 1 / self._settings.pid.rate
        return Decision(command, due, self.phase, self.schedule.lap, "off", self.fault)

    # The transitions. Each returns what is flown next.

    def _set_out(self, now: Situation) -> Manoeuvre:
        # The calibration may have changed what the same heading is called.
        self._heading = float(now.state[YAW])
        planned_on, way = self._way_out
        if planned_on is self._course.current:
            return self._transit(now, lambda: way)
        return self._recover(now)

    def _fly_back(self, now: Situation) -> Manoeuvre:
        return self._transit(now, lambda: self._course.current.table(way_back, self._settings))

    def _recover(self, now: Situation) -> Manoeuvre:
        if self._stop_wanted:
            return self._land(now)
        self.fault, here = None, now.state[POSITION]
        return self._transit(now, lambda: way_from(here, self._course.current, self._settings))

    def _transit(self, now: Situation, way: Callable[[], Reference]) -> Manoeuvre:
        try:
            return Transit(way(), self._course, self._settings)
        except InputError as error:
            self.fault = Fault(Kind.NO_ROUTE, error.cause)
            return self._land(now)

    def _hover(self, now: Situation) -> Manoeuvre:
        return Hover(self._course.current.start, self.schedule, self._settings)

    def _race(self, now: Situation) -> Manoeuvre:
        if self.schedule.setup and self.schedule.setup.finished:
            return self._land(now)
        self.fault = None
        return Rollout(self.schedule, self._course, self._settings)

    def _brake(self, now: Situation) -> Manoeuvre:
        plan = self._flying.plan if self._flying else None
        phase = Phase.BRAKE if self.schedule.in_lap else Phase.TRANSIT
        return Braking(now, plan, self._brakes, self._settings, phase)

    def _land(self, now: Situation) -> Manoeuvre:
        return Landing(now, self._floor, self._course.current, self._settings)

    def _abort(self, now: Situation) -> Manoeuvre:
        assert isinstance(self._flying, TakeOff)
        return self._flying.way_down(now, self._course.current)

    def _end(self, now: Situation) -> None:
        return None
