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
from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.logs.replay.laps import ENDS_EARLY, read_flight
from lmpc_racing_ros.logs.replay.recording import Recording, Step
from lmpc_racing_ros.model.signals import Estimate
from lmpc_racing_ros.racer import Racer
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.settings import Settings

_ESTIMATES = 200
"""So many are kept, since a command was computed from one that is not the bag's newest."""
_MOST_FAILURES = Settings().definitions()["safety.failed_laps"].maximum or sys.maxsize
"""The most laps that may fail in a row."""
_ROUNDING = 1e-6
"""A stamp in whole nanoseconds may differ this much [s] from the time that it stands for."""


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
    """Lets a `Racer` follow the recorded flight, and collects what it would have sent."""

    def __init__(self, recording: Recording, settings: Settings, earlier: Iterable[Lap]) -> None:
        course = build_course(recording.track, settings.drone.radius, settings.race.continuous)
        # Only the recording says when the race is over.
        endless = {"race.demonstration": "", "safety.failed_laps": _MOST_FAILURES}
        race = Iterations(course, settings.updated(endless), None, sys.maxsize)
        race.recall(earlier)
        self._recording, self._racer = recording, Racer.of(course, settings, race)
        self._estimates: deque[Estimate] = deque(maxlen=_ESTIMATES)
        self._answers: dict[int, list[Output | None]] = {}
        self._now, self._places, self._racing = -math.inf, course.places, False

    def laps(self) -> Iterator[Lap]:
        racer, announced = self._racer, self._recording.has("model")
        for entry in read_flight(self._recording, "pose", "model"):
            if entry.topic == "pose":
                pose, self._now = entry.value, max(self._now, entry.time)
                racer.observe(self._now, pose.position, pose.quaternion, pose.time)
                if racer.screen.estimate is not None:
                    self._estimates.append(racer.screen.estimate)
            elif entry.topic == "places":
                self._places = entry.value.places
            elif entry.topic == "command":
                self._answer(entry.value)
            # The new model takes over when the recorded one did.
            if entry.topic == "model" or not announced:
                racer.learn()
            yield from self._new_laps()
        racer.end_lap(ENDS_EARLY)
        yield from self._new_laps()

    def _answer(self, step: Step) -> None:
        sent = step.decision
        if sent.phase is Phase.LAP and sent.lap not in self._answers:
            # A flying lap does not wait for its setup.
            if not self._racing:
                self._racer.learn()
            self._answers[sent.lap] = []
        self._racing = sent.phase.racing
        latest = (step.pose_time or sent.command.time) + _ROUNDING
        estimate = next((item for item in reversed(self._estimates) if item.time <= latest), None)
        answer = self._racer.shadow(sent, estimate, self._places)
        if sent.phase.racing and sent.lap in self._answers:
            self._answers[sent.lap].append(answer)

    def _new_laps(self) -> Iterator[Lap]:
        while self._racer.laps:
            lap = self._racer.laps.pop(0)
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
