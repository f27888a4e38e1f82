"""The rollout of one lap: the controller while it answers, then its last plan, then giving up."""

import math
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.course import Course, SharedCourse
from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.course.blocking import needs_planning
from lmpc_racing_ros.course.corridor import widest
from lmpc_racing_ros.course.space import Space
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.flight.manoeuvres import Event, Manoeuvre
from lmpc_racing_ros.flight.registry import LEARNING_CONTROLLER
from lmpc_racing_ros.flight.schedule import Schedule
from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array, Plan
from lmpc_racing_ros.records.decision import Phase, Source
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings

_PLAN_TIME = 0.15
"""How long a plan is flown without a new one [s]. Its rest is needed to brake along."""
_PAST_FINISH = 0.05
"""This far beyond the last gate [m], noise cannot put the drone before it again."""
_WIDE = 1.0
"""This much arc length beyond it [m], a lap has ended even if it passed beside the gate."""
_IN_THE_WAY = 0.3
"""A solid that is this near [m] to a drone that has stopped is why it did."""
_STOPPED_DISTANCE = 0.15
"""This near the run-out's end [m], the way back can begin."""
_STOPPED_SPEED = 0.4
"""Below this speed [m/s], the PID law can take over."""
_ASTRAY = 0.8
"""So far beyond the widest corridor [m], no plan leads back in time."""
_STALL_DISTANCE = 0.1
"""Less headway [m] may be a drone that only swings."""
_STALL_TIME = 3.0
"""A drone that makes none for this long [s] is slower than any demonstration."""
_KNOCK_TIME = 0.5
"""For this long after a knock [s], each plan is checked against the next gate."""
_PLAN_SAMPLES = 200
"""That check looks at so many points of the plan, about 2 cm apart at racing speed."""


class Rollout(Manoeuvre):
    """Flies one lap and its run-out, or on a circuit one lap after another.

    It must gain ground all the time, so the length of the track bounds how long it takes.
    """

    phase = Phase.LAP

    def __init__(self, schedule: Schedule, course: SharedCourse, settings: Settings) -> None:
        """Begin the lap whose setup the schedule holds."""
        super().__init__(settings)
        if schedule.setup is None:
            raise InputError("a lap needs its setup")
        self._schedule, self._course, self._setup = schedule, course, schedule.setup
        schedule.lap, schedule.in_lap = self._setup.lap, True
        self._hand_to(schedule.controller_for(self._setup))
        self._answered: float | None = None
        self._length, self._finish, self._crossed_at = 0.0, course.current.finish, math.inf
        self._milestone: tuple[float, float] | None = None

    def step(self, now: Situation) -> Output:
        """Ask the controller, unless the lap is over or must be given up."""
        course = self._course.current
        if course.loop:
            self._circle(now)
        if self._flown_by != LEARNING_CONTROLLER and course.table(needs_planning):
            self._hand_to(LEARNING_CONTROLLER)
        self._length = ArcLengthTracker(course.centreline, self._length).locate(now.state[POSITION])
        # A lap is recorded from its first command, so it is never given up before that.
        if self._answered is not None:
            self._watch_progress(now, course)
        return Output(None) if self.event else self._answer(now)

    def _answer(self, now: Situation) -> Output:
        """Return the controller's command, or for a moment that of its last good plan."""
        output = self._controller.step(replace(now, arc_length=self._length))
        self.name, self.source, first = self._flown_by, Source.PILOT, self._answered is None
        if self._answered is None:
            self._answered = now.time
        if output.command is not None and math.isfinite(sum(output.command.tolist())):
            self.plan, self._answered = output.plan, now.time
            knocked = not first and now.time < now.knocked_at + _KNOCK_TIME
            if knocked and (fault := _unreachable(self.plan, self._course.current, self._length)):
                self._end(Event.FAILED, fault)
            return output
        if (first or output.fault is None) and now.time < self._answered + _PLAN_TIME:
            if self.plan is None:
                return Output(hover_command(self._settings.drone, now.model), output.solve)
            self.name, self.source = Source.PLAN.value, Source.PLAN
            return Output(self.plan.command_at(now.time), output.solve)
        status = output.solve.status if output.solve and not output.solve.usable else "not_finite"
        failure = Fault(Kind.SOLVER_FAILED, f"the solver failed ({status})")
        self._end(Event.FAILED, output.fault or failure)
        return Output(None, output.solve)

    def _hand_to(self, name: str) -> None:
        self._flown_by, self._controller = name, self._schedule.ready(name, self._setup)
        self.period = self._controller.period
        self.uses_disturbance = self._controller.uses_disturbance

    def _circle(self, now: Situation) -> None:
        """Count the laps of a circuit, and stop after the last or when learning falls silent."""
        schedule = self._schedule
        if (setup := schedule.setup) and setup is not self._setup and setup.lap <= schedule.lap:
            self._adopt(setup)
        if now.estimate is not None and self._crosses_line(now.estimate.state[POSITION]):
            # A demonstrator's way ends with the centreline, so it cannot go round again.
            late = not self._setup.safe_set and self._setup.lap < schedule.lap
            if late and self._flown_by != LEARNING_CONTROLLER:
                self._hand_to(LEARNING_CONTROLLER)
            if schedule.lap >= self._setup.last_lap:
                self._end(Event.STOP)
            else:
                schedule.lap, self._crossed_at = schedule.lap + 1, min(self._crossed_at, now.time)
        waited = now.time - max(self._crossed_at, schedule.learning_at)
        if waited > self._settings.safety.lesson_timeout:
            message = "the last lap has not been learned from"
            self._end(Event.STOP, Fault(Kind.RECORDER_SILENT, message))

    def _adopt(self, setup: LapSetup) -> None:
        """Fly on by what has been learned from a lap that ended a moment ago."""
        self._setup, self._crossed_at = setup, math.inf
        if setup.finished:
            self._end(Event.STOP)
        elif not setup.safe_set:
            self._end(Event.FAILED, Fault(Kind.CUT_SHORT, "the demonstration must be flown again"))
        elif (name := self._schedule.controller_for(setup)) == self._flown_by:
            self._controller.update(setup)
        else:
            self._hand_to(name)

    def _crosses_line(self, position: Array) -> bool:
        """Return whether the drone, last seen at `position`, has just ended a lap of a circuit."""
        course = self._course.current
        if self._length < self._finish:
            return False
        before = course.track.gates[-1].local(position)[0] < _PAST_FINISH
        if self._length < self._finish + _WIDE * before:
            return False
        if self._finish > course.finish:
            self._length, self._milestone = self._length - course.loop, None
        self._finish = course.finish + course.loop
        return True

    def _watch_progress(self, now: Situation, course: Course) -> None:
        line, position, length = course.centreline, now.state[POSITION].tolist(), self._length
        if length > self._finish + _PAST_FINISH and not course.loop:
            self.phase = Phase.BRAKE
        if self._milestone is None or length > self._milestone[0] + _STALL_DISTANCE:
            self._milestone = (length, now.time)
        stalled = now.time - self._milestone[1] > _STALL_TIME
        close = math.dist(position, line.points[-1]) < _STOPPED_DISTANCE
        slow = math.hypot(*now.state[VELOCITY]) < _STOPPED_SPEED
        nearest = line.points[min(int(length / line.spacing), len(line.points) - 1)]
        if math.dist(position, nearest.tolist()) > widest(course.drone_radius) + _ASTRAY:
            self._end(Event.FAILED, Fault(Kind.OFF_TRACK, "the drone left the track"))
        elif self.phase is Phase.BRAKE and slow and (close or stalled):
            self._end(Event.DONE)
        elif stalled:
            self._end(*_stall(course, now.state[POSITION]))


def _stall(course: Course, position: Array) -> tuple[Event, Fault]:
    """Return why the drone has stopped. Where objects have moved, the nearest is in its way."""
    gap, name = Space(course.track.solids, course.drone_radius).obstacle(position)
    if course.origin is not None and gap < _IN_THE_WAY:
        return Event.STOP, Fault(Kind.BLOCKED, f"{name} blocks the way")
    return Event.FAILED, Fault(Kind.NO_PROGRESS, "the drone stopped making progress")


def _unreachable(plan: Plan | None, course: Course, length: float) -> Fault | None:
    """Return a fault if even the controller's best plan hits the next gate or passes beside it."""
    index = int(course.gate_lengths.searchsorted(length))
    if plan is None or index == len(course.gate_lengths):
        return None
    gate, times = (
        course.gates[index],
        np.linspace(plan.times[0], plan.times[-1], _PLAN_SAMPLES),
    )
    path = np.column_stack([np.interp(times, plan.times, x) for x in plan.states[:, POSITION].T])
    local = gate.local(path)
    crossings = np.flatnonzero((local[:-1, 0] < 0) & (local[1:, 0] >= 0))
    # A way that winds may cross the gate's plane elsewhere before it comes to the gate.
    covered = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    passed = covered > course.gate_lengths[index] - length and crossings.size > 0
    missed = passed and not gate.contains(local[crossings, 1:]).any()
    if missed or gate.distance(path).min() < course.drone_radius:
        name = course.track.gate_name(index)
        return Fault(Kind.GATE_UNREACHABLE, f"a knock put {name} out of reach")
    return None
