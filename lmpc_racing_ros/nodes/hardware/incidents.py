"""Logs the faults that a flight survives, which nothing else would mention."""

from collections import Counter
from collections.abc import Callable

from lmpc_racing_ros.estimation.incidents import CAUSES
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.records.decision import Decision


class Incidents:
    """Counts them as they happen, and gives one line for each kind when asked."""

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        self._solves: Counter[str] = Counter()
        self._rejections: Counter[Kind] = Counter()

    def follow(self, decision: Decision) -> None:
        """Take a decision that was sent."""
        if decision.solve is not None and not decision.solve.usable:
            self._solves[decision.solve.status] += 1

    def report(self, rejections: Counter[Kind], airborne: bool) -> None:
        """Log what is new. `rejections` is a screen's running count."""
        if airborne:
            for cause, count in (rejections - self._rejections).items():
                self._warn(f"poses not believed: {count} ({CAUSES[cause]})")
        for status, count in self._solves.items():
            self._warn(f"solves that failed: {count} ({status})")
        self._solves, self._rejections = Counter(), rejections.copy()
