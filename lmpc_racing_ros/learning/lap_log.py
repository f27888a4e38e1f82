"""Cuts the streams of estimates and decisions into laps."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.flight.decision import Decision, Phase
from lmpc_racing_ros.flight.lap import Samples
from lmpc_racing_ros.model.signals import STATE_SIZE, Command, Estimate, Solve

_MEMORY = 2.0
"""Estimates are kept this long [s], since the decision that starts a lap may arrive after them."""
_PATIENCE = 0.5


@dataclass(frozen=True)
class FlownLap:
    """A lap that has ended and is yet to be judged."""

    number: int
    controller: str
    flight: Samples
    fault: str = ""


class LapLog:
    """Give it both streams, each in order, and ask for finished laps."""

    def __init__(self) -> None:
        """Start between laps."""
        self._estimates: deque[Estimate] = deque()
        self._first: Decision | None = None
        self._steps: list[tuple[Command, Solve | None]] = []
        self._fault = ""
        self._end = math.inf
        self._now = -math.inf
        self._done: deque[FlownLap] = deque()

    def add_estimate(self, estimate: Estimate) -> None:
        """Take the next estimate."""
        if self._estimates and estimate.time <= self._estimates[-1].time:
            return
        self._estimates.append(estimate)
        while self._first is None and self._estimates[0].time < estimate.time - _MEMORY:
            self._estimates.popleft()

    def add_decision(self, decision: Decision) -> None:
        """Take the next decision that was sent to the drone."""
        self._now = decision.command.time
        if decision.phase is Phase.LAP and self._end < math.inf:
            self._cut()
        if decision.phase is Phase.LAP and self._first is None:
            self._first = decision
        if self._first is None or self._end < math.inf:
            return
        if decision.phase.racing:
            self._steps.append((decision.command, decision.solve))
            self._fault = self._fault or decision.fault
        else:
            self._end = self._now
            if decision.phase is Phase.EMERGENCY:
                self._fault = self._fault or decision.fault

    def finished(self) -> FlownLap | None:
        """Return a lap once it has ended and its estimates are in, or have stopped coming."""
        latest = self._estimates[-1].time if self._estimates else -math.inf
        if max(latest, self._now - _PATIENCE) >= self._end:
            self._cut()
        return self._done.popleft() if self._done else None

    def close(self, fault: str) -> FlownLap | None:
        """Return what there is of the last lap. If it had not ended, it fails with `fault`."""
        if self._first is not None:
            if self._end == math.inf:
                self._fault = self._fault or fault
            self._cut()
        return self.finished()

    def _cut(self) -> None:
        first = self._first
        if first is None:
            return
        began = first.command.time
        estimates = [item for item in self._estimates if began <= item.time <= self._end]
        commands, solves = zip(*self._steps, strict=True)
        flight = Samples(
            times=np.array([item.time - began for item in estimates]),
            states=np.reshape([item.state for item in estimates], (-1, STATE_SIZE)),
            disturbances=np.reshape([item.disturbance for item in estimates], (-1, 3)),
            measured=np.reshape([item.measured for item in estimates], (-1, 6)),
            command_times=np.array([command.time - began for command in commands]),
            commands=np.array([command.vector() for command in commands]),
            solve_seconds=np.array([solve.seconds if solve else np.nan for solve in solves]),
            solve_statuses=np.array([solve.status if solve else "" for solve in solves]),
        )
        self._done.append(FlownLap(first.lap, first.controller, flight, self._fault))
        self._first, self._steps, self._fault, self._end = None, [], "", math.inf
