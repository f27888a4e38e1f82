"""Gives a lap log what arrives in batches, on several topics, in the order that it happened."""

import math
from collections import deque
from collections.abc import Iterable

from lmpc_racing_ros.faults import Incident
from lmpc_racing_ros.learning.lap_log import LapLog
from lmpc_racing_ros.messages.places import Move
from lmpc_racing_ros.model.signals import Estimate
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.track.places import Places


class Streams:
    """A flying lap is cut at the next one's first command, so its estimates must be in by then."""

    def __init__(self, places: Places) -> None:
        """Begin with the objects at `places`."""
        self.log = LapLog()
        self.log.add_places(-math.inf, places)
        self._decisions: deque[Decision] = deque()
        self._incidents: deque[Incident] = deque()
        self._moves: deque[Move] = deque()

    def add(
        self,
        estimates: Iterable[Estimate] = (),
        decisions: Iterable[Decision] = (),
        incidents: Iterable[Incident] = (),
        moves: Iterable[Move] = (),
    ) -> None:
        """Take what has arrived since the last call."""
        self._decisions.extend(decisions)
        self._incidents.extend(incidents)
        self._moves.extend(moves)
        for estimate in estimates:
            self._pass_on(estimate.time)
            self.log.add_estimate(estimate)
        # A lap ends soon when the estimates have stopped, so nothing waits for long.
        if self._decisions and self._decisions[-1].phase is not Phase.LAP:
            self._pass_on(math.inf)
        while self._incidents:
            self.log.add_incident(self._incidents.popleft())

    def flush(self) -> None:
        """Pass on all that waits, since no more estimates will come."""
        self._pass_on(math.inf)

    def _pass_on(self, before: float) -> None:
        while self._decisions and self._decisions[0].command.time < before:
            decision = self._decisions.popleft()
            while self._moves and self._moves[0].time <= decision.command.time:
                move = self._moves.popleft()
                self.log.add_places(move.time, move.places)
            while self._incidents and self._incidents[0].time <= decision.command.time:
                self.log.add_incident(self._incidents.popleft())
            self.log.add_decision(decision)
