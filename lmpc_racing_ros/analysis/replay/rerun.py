"""Runs the estimator and the controller again on a bag's poses, with other settings.

A recorded drone cannot react. So at each recorded step the controller is asked what it would have
sent, given the new estimate and the commands that the drone really got.
"""

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.analysis.replay.laps import ENDS_EARLY, BagLog, judged
from lmpc_racing_ros.analysis.replay.recording import Recording, Step
from lmpc_racing_ros.control.controller import Controller
from lmpc_racing_ros.control.lmpc.controller import Lmpc
from lmpc_racing_ros.control.tracking.pid import Pid
from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.estimation.ekf import Estimator
from lmpc_racing_ros.flight.decision import Phase
from lmpc_racing_ros.flight.lap import Lap, Samples
from lmpc_racing_ros.learning.lap_log import FlownLap
from lmpc_racing_ros.learning.learner import Learner
from lmpc_racing_ros.model.dynamics import command_limits
from lmpc_racing_ros.model.prediction import Predictor
from lmpc_racing_ros.model.signals import POSITION, Estimate
from lmpc_racing_ros.settings import Settings

_MEMORY = 2.0
"""This much from before a lap [s] is kept, for the commands that are still under way."""
_ROUNDING = 1e-6


def rerun_laps(
    recording: Recording, settings: Settings, earlier: Iterable[Lap] = ()
) -> Iterator[Lap]:
    """Yield each lap with new estimates and new commands. NaN marks a command with no answer.

    Args:
        recording: A bag that has the poses.
        settings: What to estimate, learn and control with.
        earlier: The laps before the bag's first, if the race was resumed.
    """
    recording.require("pose", purpose="to run the estimator again")
    return _Rerun(recording, settings, earlier).laps()


class _Rerun:
    def __init__(self, recording: Recording, settings: Settings, earlier: Iterable[Lap]) -> None:
        self._recording, self._settings = recording, settings
        self._course = build_course(recording.track, settings.drone.radius)
        self._learner, self._estimator = Learner(self._course, settings), Estimator(settings)
        for lap in earlier:
            self._learner.note(lap)
        self._setup = self._learner.setup()
        self._controllers: dict[str, Controller] = {}
        self._estimates: list[Estimate] = []
        self._steps: list[Step] = []

    def laps(self) -> Iterator[Lap]:
        log, announced = BagLog(), self._recording.has("model")
        self._estimator.set_model(self._setup.model)
        for entry in self._recording.read("pose", "command", "model"):
            if entry.topic == "command":
                decision = entry.value.decision
                self._estimator.command(decision.command)
                self._steps.append(entry.value)
                log.add_decision(decision)
            elif entry.topic == "pose" and (estimate := self._estimator.update(entry.value)):
                self._estimates.append(estimate)
                log.add_estimate(estimate)
            if (flown := log.finished()) is not None:
                yield self._again(flown)
            # The new model takes over when the recorded one did.
            if entry.topic == "model" or not announced:
                self._estimator.set_model(self._setup.model)
        while (flown := log.close(ENDS_EARLY)) is not None:
            yield self._again(flown)

    def _again(self, flown: FlownLap) -> Lap:
        setup, learner = self._setup, self._learner
        lap = replace(
            judged(self._recording, self._settings, flown),
            model=setup.model,
            margins=setup.margins,
            backed_off=setup.backed_off,
        )
        flight = self._command_again(flown)
        learner.note(lap)
        self._setup = learner.setup()
        error = learner.prediction_error(lap)
        return replace(lap, flight=flight, prediction_error=error, converged=learner.converged)

    def _command_again(self, flown: FlownLap) -> Samples:
        """Return the flight with the controller's new answer in place of each of its commands."""
        flight, setup, settings = flown.flight, self._setup, self._settings
        before, steps, estimates = self._take(flown)
        commands, seconds = flight.commands.copy(), flight.solve_seconds.copy()
        statuses = flight.solve_statuses.tolist()
        controller = self._controller(flown.controller)
        predictor = Predictor(settings.drone, setup.model)
        tracker = ArcLengthTracker(self._course.centreline)
        for step in before:
            predictor.history.add(step.decision.command)
        times = [estimate.time for estimate in estimates]
        for index, step in enumerate(steps):
            command = step.decision.command
            if step.decision.controller in (flown.controller, "plan"):
                commands[index, :3], seconds[index], statuses[index] = math.nan, math.nan, ""
                newest = bisect.bisect(times, (step.pose_time or command.time) + _ROUNDING)
                if controller is not None and newest:
                    estimate = estimates[newest - 1]
                    # As in the pilot: the paper's fixed model knows of no disturbance.
                    if not settings.learning.model and controller.name != "pid":
                        estimate = replace(estimate, disturbance=np.zeros(3))
                    state = predictor.predict(estimate, command.time)
                    acts = command.time + setup.model.delay
                    length = tracker.locate(state[POSITION])
                    output = controller.step(acts, state, estimate.disturbance, length)
                    if output.command is not None:
                        commands[index, :3] = output.command.clip(*command_limits(settings.drone))
                    if output.solve is not None:
                        seconds[index], statuses[index] = output.solve.seconds, output.solve.status
            predictor.history.add(command)
        return replace(
            flight, commands=commands, solve_seconds=seconds, solve_statuses=np.array(statuses)
        )

    def _take(self, flown: FlownLap) -> tuple[list[Step], list[Step], list[Estimate]]:
        """Return the steps just before a lap, its own, and the estimates; then forget the lap."""
        phases = [(step.decision.phase, step.decision.lap) for step in self._steps]
        first = phases.index((Phase.LAP, flown.number))
        end = first + len(flown.flight.commands)
        began, ended = (self._steps[index].decision.command.time for index in (first, end - 1))
        before = [s for s in self._steps[:first] if s.decision.command.time > began - _MEMORY]
        taken = before, self._steps[first:end], self._estimates
        self._steps = self._steps[end:]
        self._estimates = [estimate for estimate in self._estimates if estimate.time > ended]
        return taken

    def _controller(self, name: str) -> Controller | None:
        """Return the controller that flew a lap, ready for it. The LMPC needs a clean lap first."""
        setup = self._setup
        if name not in ("pid", "mpcc", "lmpc") or (name == "lmpc" and not setup.safe_set):
            return None
        if name not in self._controllers:
            self._controllers[name] = _make(name, self._course, self._settings)
        self._controllers[name].reset(setup.model, setup.margins, setup.safe_set)
        return self._controllers[name]


def _make(name: str, course: Course, settings: Settings) -> Controller:
    if name == "mpcc":
        from lmpc_racing_ros.control.mpcc.controller import Mpcc

        return Mpcc(course, settings)
    return Lmpc(course, settings) if name == "lmpc" else Pid(course, settings)
