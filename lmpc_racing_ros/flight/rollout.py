"""One attempt at a lap: the controller while it answers, then its last plan, then giving up."""

import math

import numpy as np

from lmpc_racing_ros.control.controller import Controller, Output
from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.flight.manoeuvres import Situation
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array, Plan

_PLAN_TIME = 0.15
"""How long a plan is flown without a new one [s]. Its rest is needed to brake along."""
_PAST_FINISH = 0.05
_STOPPED_DISTANCE, _STOPPED_SPEED = 0.15, 0.4
_ASTRAY = 1.5
_STALL_DISTANCE, _STALL_TIME = 0.1, 3.0


class Rollout:
    """Flies one lap and its run-out."""

    def __init__(
        self, controller: Controller, course: Course, tracker: ArcLengthTracker, hover: Array
    ) -> None:
        """Start with a controller that has been reset. `hover` is the command that holds still."""
        self._hover = hover
        self._answered: float | None = None
        self.controller, self._course, self._tracker = controller, course, tracker
        tracker.reset(0.0)
        self.plan: Plan | None = None
        """The last good plan."""
        self.finished = False
        """Whether the last gate is behind."""
        self.stopped = False
        """Whether the drone has come to the end of the run-out."""
        self.fault = ""
        """Set when the lap has to be given up."""
        self._milestone: tuple[float, float] | None = None

    def step(self, now: Situation) -> tuple[Output, str]:
        """Return the output and who made it. It has no command once `fault` is set."""
        length = self._tracker.locate(now.state[POSITION])
        self._watch_progress(now, length)
        if self.fault:
            return Output(None), ""
        output = self.controller.step(now.time, now.state, now.disturbance, length)
        if self._answered is None:
            self._answered = now.time
        if output.command is not None and math.isfinite(sum(output.command.tolist())):
            self.plan, self._answered = output.plan, now.time
            return output, self.controller.name
        if now.time < self._answered + _PLAN_TIME:
            if self.plan is None:
                return Output(self._hover, output.solve), self.controller.name
            return Output(self.plan.command_at(now.time), output.solve), "plan"
        status = output.solve.status if output.solve and not output.solve.usable else "not_finite"
        self.fault = f"the solver failed ({status})"
        return Output(None, output.solve), ""

    def _watch_progress(self, now: Situation, length: float) -> None:
        centreline, position = self._course.centreline, now.state[POSITION].tolist()
        self.finished |= length > self._course.gate_lengths[-1] + _PAST_FINISH
        if self._milestone is None or length > self._milestone[0] + _STALL_DISTANCE:
            self._milestone = (length, now.time)
        stalled = now.time - self._milestone[1] > _STALL_TIME
        if self.finished:
            close = math.dist(position, centreline.points[-1]) < _STOPPED_DISTANCE
            self.stopped = bool(np.linalg.norm(now.state[VELOCITY]) < _STOPPED_SPEED) and (
                close or stalled
            )
        if stalled and not self.stopped:
            self.fault = "the drone stopped making progress"
        nearest = centreline.points[
            min(int(length / centreline.spacing), len(centreline.points) - 1)
        ]
        if math.dist(position, nearest.tolist()) > _ASTRAY:
            self.fault = "the drone left the track"
