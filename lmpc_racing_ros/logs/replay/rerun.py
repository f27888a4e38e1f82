"""Runs the estimator and the controller again on a bag's poses, with other settings.

A recorded drone cannot react. So at each recorded step the controller is asked what it would have
sent, given the new estimate and the commands that the drone really got.
"""

import math
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.controller import Output
from lmpc_racing_ros.course import SharedCourse, build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.flight.manoeuvres import Event
from lmpc_racing_ros.flight.pilot import Pilot
from lmpc_racing_ros.flight.rollout import Rollout
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.lap_log import LapLog
from lmpc_racing_ros.learning.recorder import Recorder
from lmpc_racing_ros.logs.replay.laps import ENDS_EARLY, read_flight
from lmpc_racing_ros.logs.replay.recording import Recording, Step
from lmpc_racing_ros.model.signals import CLOCK_ROUNDING, Estimate, Pose
from lmpc_racing_ros.records.decision import Phase, Source
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.settings import Settings

_ESTIMATES = 200
"""So many are kept, since a command was computed from one that is not the bag's newest."""
_MOST_FAILURES = Settings().definitions()["safety.failed_laps"].maximum or sys.maxsize
"""The most laps that may fail in a row."""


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
    if settings.race.continuous != recording.settings.race.continuous:
        raise InputError("race.continuous cannot be changed for a flight that was recorded")
    return _Rerun(recording, settings, earlier).laps()


class _Rerun:
    """Wires the race's parts to the recorded flight, and collects what they would have sent."""

    def __init__(self, recording: Recording, settings: Settings, earlier: Iterable[Lap]) -> None:
        course = build_course(recording.track, settings.drone.radius, settings.race.continuous)
        # Only the recording says when the race is over.
        endless = {"race.demonstration": "", "safety.failed_laps": _MOST_FAILURES}
        race = Iterations(course, settings.updated(endless), None, sys.maxsize)
        race.recall(earlier)
        self._recording, self._settings, self._course = recording, settings, SharedCourse(course)
        self._screen, self._log = PoseScreen(settings), LapLog()
        self._log.add_places(-math.inf, course.places)
        self._pilot = Pilot(self._course, settings, self._screen.predictor)
        self._pilot.prepare(race.setup)
        self._recorder = Recorder(race, self._log, lambda _: None)
        self._estimates: deque[Estimate] = deque(maxlen=_ESTIMATES)
        self._answers: dict[int, list[Output | None]] = {}
        self._laps: deque[Lap] = deque()
        self._now = -math.inf
        self._rollout: Rollout | None = None

    def laps(self) -> Iterator[Lap]:
        announced = self._recording.has("model")
        for entry in read_flight(self._recording, "pose", "model"):
            if entry.topic == "pose":
                self._observe(entry.time, entry.value)
            elif entry.topic == "places":
                self._course.current = self._course.current.moved(entry.value.places)
                self._log.add_places(self._now, entry.value.places)
            elif entry.topic == "command":
                self._follow(entry.value)
            # The new model takes over when the recorded one did.
            if entry.topic == "model" or not announced:
                self._learn()
            yield from self._new_laps()
        self._laps += self._recorder.finish(self._now, ENDS_EARLY)
        yield from self._new_laps()

    def _observe(self, arrival: float, pose: Pose) -> None:
        self._now = max(self._now, arrival)
        if (estimate := self._screen.observe(self._now, pose)) is not None:
            self._log.add_estimate(estimate)
            self._estimates.append(estimate)
        self._log.body = self._screen.body
        for incident in self._screen.incidents.take():
            self._log.add_incident(incident)

    def _learn(self) -> None:
        self._laps += self._recorder.work(self._now)
        if (setup := self._recorder.iterations.setup) is not self._pilot.schedule.setup:
            self._pilot.prepare(setup)
            self._recorder.note_delivery(self._screen.predictor.decision)

    def _follow(self, step: Step) -> None:
        sent, schedule = step.decision, self._pilot.schedule
        if sent.phase is Phase.LAP and self._rollout is None:
            self._learn()
            self._rollout = Rollout(schedule, self._course, self._settings)
        elif not sent.phase.racing:
            self._rollout = None
            schedule.end_lap()
        if self._rollout is not None:
            self._answers.setdefault(sent.lap, []).append(self._answer(step, self._rollout))
        self._screen.predictor.add(sent)
        self._log.add_decision(sent)

    def _answer(self, step: Step, rollout: Rollout) -> Output | None:
        """Return what the lap's controller would have sent, if it had a say in this step."""
        sent = step.decision
        if sent.source not in (Source.PILOT, Source.PLAN):
            return None
        latest = (step.pose_time or sent.command.time) + CLOCK_ROUNDING
        estimate = next((item for item in reversed(self._estimates) if item.time <= latest), None)
        if estimate is None:
            return Output(None)
        # The recorded drone flew on, whatever this controller made of the last step.
        rollout.event = None
        answer = rollout.step(self._pilot.situation(sent.command.time, estimate, rollout))
        if rollout.event is Event.DONE:
            return None
        if answer.command is None or rollout.source is not Source.PILOT:
            return Output(None, answer.solve)
        return Output(self._pilot.limited(answer.command), answer.solve)

    def _new_laps(self) -> Iterator[Lap]:
        while self._laps:
            lap = self._laps.popleft()
            yield _answered(lap, self._answers.pop(lap.number))


def _answered(lap: Lap, answers: list[Output | None]) -> Lap:
    """Return the lap with the controller's new answer in place of each of its commands."""
    flight = lap.flight
    commands, seconds = flight.commands.copy(), flight.solve_seconds.copy()
    statuses = flight.solve_statuses.tolist()
    for index, answer in enumerate(answers[: len(commands)]):
        if answer is not None:
            commands[index, :3] = math.nan if answer.command is None else answer.command
            seconds[index] = answer.solve.seconds if answer.solve else math.nan
            statuses[index] = answer.solve.status if answer.solve else ""
    statuses = np.array(statuses)
    return replace(
        lap,
        flight=replace(flight, commands=commands, solve_seconds=seconds, solve_statuses=statuses),
    )
