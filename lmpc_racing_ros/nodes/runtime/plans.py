"""Finds the plan that belongs to a command, although the two travel apart."""

from collections import deque
from typing import Any

from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.records.decision import Decision

_ROUNDING = 1e-6
"""A stamp in whole nanoseconds may differ this much [s] from the time that it stands for."""
_OLDEST = 0.1
"""If a command's own plan is still on its way, one up to this old [s] stands in for it."""


class Plans:
    """Pairs by time, since after a backlog the order of arrival says nothing."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._waiting: deque[Any] = deque()
        self._current: Any = None

    def decision_from(self, command: Any) -> Decision:
        """Decode a `Command` with its plan. Commands must come in the order of their times."""
        self._waiting.extend(self._inbox)
        while self._waiting and _time(self._waiting[0]) < command.time + _ROUNDING:
            self._current = self._waiting.popleft()
        if self._current is None or not command.time - _time(self._current) < _OLDEST:
            return decoding.decision_from(command)
        return decoding.decision_from(command, decoding.plan_from(self._current))


def _time(plan: Any) -> float:
    return decoding.seconds_from(plan.header.stamp)
