"""The rollout of one lap: the controller while it answers, then its last plan, then giving up."""

import math
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.controller import Controller, Output, Situation
from lmpc_racing_ros.course import Course, SharedCourse
from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.course.space import Space
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array, Plan
from lmpc_racing_ros.records.decision import Source

_PLAN_TIME = 0.15
"""How long a plan is flown without a new one [s]. Its rest is needed to brake along."""
_PAST_FINISH = 0.05
"""This far beyond the last gate [m], noise cannot put the drone before it again."""
_WIDE = 1.0
"""This much arc length beyond it [m], a lap has ended even if it passed beside the gate."""
_IN_THE_WAY = 0.3
"""A solid that is this near [m] to a drone that has stopped is why it did."""
_STOPPED_DISTANCE, _STOPPED_SPEED = 0.15, 0.4
"""This near the run-out's end [m] and this slow [m/s], the PID law can take over."""
_ASTRAY = 1.5
"""Twice the corridor's greatest width [m]."""
_STALL_DISTANCE, _STALL_TIME = 0.1, 3.0
"""A drone that gains less [m] in this time [s] is slower than any demonstration."""
_KNOCK_TIME = 0.5
"""For this long after a knock [s], each plan is checked against the next gate."""
_PLAN_SAMPLES = 200
"""That check looks at so many points of the plan, about 2 cm apart at racing speed."""


class Rollout:
    """Flies one lap and its run-out."""

    def __init__(
        self, name: str, controller: Controller, course: SharedCourse, hover: Array
    ) -> None:
        """Start with a controller that has been reset. `hover` is the command that holds still."""
        self.name, self.controller, self._course, self._hover = name, controller, course, hover
        self._answered: float | None = None
        self._length = 0.0
        self._finish = course.current.finish
        self._milestone: tuple[float, float] | None = None
        self.knocked_at = -math.inf
        self.plan: Plan | None = None
        """The last good plan."""
        self.finished = False
        """Whether the last gate is behind."""
        self.stopped = False
        """Whether the drone has come to the end of the run-out."""
        self.fault: Fault | None = None
        """Set when the lap has to be given up."""

    def step(self, now: Situation) -> tuple[Output, Source]:
        """Return the output and where it came from. It has no command once `fault` is set."""
        course = self._course.current
        self._length = ArcLengthTracker(course.centreline, self._length).locate(now.state[POSITION])
        # A lap is recorded from its first command, so it is never given up before that.
        first = self._answered is None
        if not first:
            self._watch_progress(now, course)
        if self.fault:
            return Output(None), Source.PILOT
        output = self.controller.step(replace(now, arc_length=self._length))
        if self._answered is None:
            self._answered = now.time
        if output.command is not None and math.isfinite(sum(output.command.tolist())):
            self.plan, self._answered = output.plan, now.time
            if self.plan is not None and now.time < self.knocked_at + _KNOCK_TIME:
                self.fault = _unreachable(self.plan, course, self._length)
            return output, Source.PILOT
        if (first or output.fault is None) and now.time < self._answered + _PLAN_TIME:
            if self.plan is None:
                return Output(self._hover, output.solve), Source.PILOT
            return Output(self.plan.command_at(now.time), output.solve), Source.PLAN
        status = output.solve.status if output.solve and not output.solve.usable else "not_finite"
        self.fault = output.fault or Fault(Kind.SOLVER_FAILED, f"the solver failed ({status})")
        return Output(None, output.solve), Source.PILOT

    def crosses_line(self, position: Array) -> bool:
        """Return whether the drone, last seen at `position`, has just ended a lap of a circuit."""
        course = self._course.current
        if not course.loop or self._length < self._finish:
            return False
        if (
            course.track.gates[-1].local(position)[0] < _PAST_FINISH
            and self._length < self._finish + _WIDE
        ):
            return False
        if self._finish > course.finish:
            self._length, self._milestone = self._length - course.loop, None
        self._finish = course.finish + course.loop
        return True

    def _watch_progress(self, now: Situation, course: Course) -> None:
        line, position, length = course.centreline, now.state[POSITION].tolist(), self._length
        self.finished |= length > self._finish + _PAST_FINISH and not course.loop
        if self._milestone is None or length > self._milestone[0] + _STALL_DISTANCE:
            self._milestone = (length, now.time)
        stalled = now.time - self._milestone[1] > _STALL_TIME
        if self.finished:
            close = math.dist(position, line.points[-1]) < _STOPPED_DISTANCE
            slow = math.hypot(*now.state[VELOCITY]) < _STOPPED_SPEED
            self.stopped = slow and (close or stalled)
        if stalled and not self.stopped:
            self.fault = _stall(course, now.state[POSITION])
        nearest = line.points[min(int(length / line.spacing), len(line.points) - 1)]
        if math.dist(position, nearest.tolist()) > _ASTRAY:
            self.fault = Fault(Kind.OFF_TRACK, "the drone left the track")


def _stall(course: Course, position: Array) -> Fault:
    """Return why the drone has stopped. Where objects have moved, the nearest is in its way."""
    gap, name = Space(course.track.solids, course.drone_radius).obstacle(position)
    if course.origin is not None and gap < _IN_THE_WAY:
        return Fault(Kind.BLOCKED, f"{name} blocks the way")
    return Fault(Kind.NO_PROGRESS, "the drone stopped making progress")


def _unreachable(plan: Plan, course: Course, length: float) -> Fault | None:
    """Return a fault if even the controller's best plan hits the next gate or passes beside it."""
    index = int(course.gate_lengths.searchsorted(length))
    if index == len(course.gate_lengths):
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
        return Fault(
            Kind.GATE_UNREACHABLE,
            f"a knock put gate {index % len(course.track.gates) + 1} out of reach",
        )
    return None
