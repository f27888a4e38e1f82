"""Says what a start is waiting for, without filling the log."""

import re

from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health


class Waiting:
    """Every new message is logged, so one that differs only in its numbers is not new."""

    def __init__(self) -> None:
        self._message = ""

    def health(self, refusals: list[str], values: dict[str, object]) -> Health:
        """Return the diagnostics of a node whose checks give `refusals`."""
        message = f"waiting: {'; '.join(refusals)}" if refusals else "checks pass"
        if _words(message) != _words(self._message):
            self._message = message
        return Health(WARN if refusals else OK, self._message, values)


def _words(message: str) -> str:
    return re.sub(r"-?[\d.]+", "", message)
