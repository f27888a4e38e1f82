"""Says what a start is waiting for, without filling the log."""

import re

from lmpc_racing_ros.messages.checks import check_values
from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health

Checks = dict[str, list[str] | None]
"""Each check's refusals by its name, or None if it cannot be judged yet."""


def refusals_in(checks: Checks) -> list[str]:
    """Return the refusals of all checks."""
    return [refusal for refusals in checks.values() for refusal in refusals or ()]


class Waiting:
    """Every new message is logged, so one that differs only in its numbers is not new."""

    def __init__(self) -> None:
        self._message = ""

    def health(self, checks: Checks, warnings: list[str], values: dict[str, object]) -> Health:
        """Return the diagnostics of a node on the floor."""
        refusals, values = refusals_in(checks), values | check_values(checks, warnings)
        message = f"waiting: {'; '.join(refusals)}" if refusals else "checks pass"
        if _words(message) != _words(self._message):
            self._message = message
        return Health(WARN if refusals else OK, self._message, values)


def _words(message: str) -> str:
    return re.sub(r"-?[\d.]+", "", message)
