"""How promptly commands follow poses in a race on the wall clock."""

import array
from typing import Any

import numpy as np

from lmpc_racing_ros.messages.decoding import decision_from, seconds_from
from lmpc_racing_ros.records.decision import Phase, Source

FORMAT = 1
"""Of `timing.json`."""


class Timing:
    """Delays and missed periods within laps, for each controller that flew one."""

    def __init__(self) -> None:
        self._delays: dict[str, array.array[float]] = {}
        self._missed: dict[str, int] = {}
        self._last: Any = None

    def add(self, command: Any) -> None:
        """Take the next `Command` message that was sent to the drone."""
        if command.phase != Phase.LAP.value:
            self._last = None
        elif decision_from(command).source is not Source.WATCHDOG:
            name, sent = command.controller, seconds_from(command.stamp)
            delay = sent - seconds_from(command.pose_stamp)
            self._delays.setdefault(name, array.array("d")).append(delay)
            # A period is missed when it ends before the command that was due at its start is out.
            due = self._last.next_time if self._last else command.time
            missed = int(max(sent - due, 0) / (command.next_time - command.time))
            self._missed[name] = self._missed.get(name, 0) + missed
            self._last = command

    def summary(self) -> dict[str, Any]:
        """Return the content of `timing.json`."""
        controllers = {
            name: {
                "commands": len(delays),
                "missed_periods": self._missed[name],
                "pose_to_command_ms": {
                    label: round(1e3 * float(np.percentile(delays, share)), 3)
                    for label, share in (("median", 50), ("p99", 99), ("max", 100))
                },
            }
            for name, delays in self._delays.items()
        }
        return {"format": FORMAT, "controllers": controllers}
