"""The controller's own copy of each lap, so that none is lost with the recorder."""

import fcntl
import os
import time
from collections.abc import Iterable
from pathlib import Path

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.flight.decision import Decision
from lmpc_racing_ros.learning.lap_log import FlownLap, LapLog
from lmpc_racing_ros.model.signals import Estimate
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder

CUT_SHORT = "the nodes ended during the lap"


def claim_folder(path: Path | str) -> int | None:
    """Become a race folder's only writer, until the returned descriptor or the process ends.

    Returns None if another process is its writer.
    """
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    return descriptor


class SpareLog:
    """Keeps each lap until the recorder has answered it with the next lesson."""

    def __init__(self, out: str, course: Course, settings: Settings) -> None:
        self._out, self._course, self._settings = out, course, settings
        self._log = LapLog()
        self._unanswered: list[FlownLap] = []
        self._retry_at = 0.0

    def follow(self, estimates: Iterable[Estimate], decisions: Iterable[Decision]) -> None:
        """Take what has been estimated and sent since the last call."""
        for decision in decisions:
            self._log.add_decision(decision)
        for estimate in estimates:
            self._log.add_estimate(estimate)
        if (flown := self._log.finished()) is not None:
            self._unanswered.append(flown)

    def forget_before(self, lap: int) -> None:
        """Drop the laps that the recorder has dealt with."""
        self._unanswered = [flown for flown in self._unanswered if flown.number >= lap]

    def store(self) -> str:
        """Store the unanswered laps if the recorder is gone, and say so. Call it on the floor."""
        if not (self._unanswered and self._out) or time.monotonic() < self._retry_at:
            return ""
        self._retry_at = time.monotonic() + 1
        try:
            # A recorder that is only slow still holds its claim.
            if (claim := claim_folder(self._out)) is None:
                return ""
            try:
                return self._record(RaceFolder.open(self._out))
            finally:
                os.close(claim)
        except (OSError, RacingError) as error:
            self._unanswered.clear()
            return f"the recorder is gone, and its last lap cannot be stored: {error}"

    def close(self) -> str:
        """As `store`, with what there is of a lap that has not ended."""
        if (flown := self._log.close(CUT_SHORT)) is not None:
            self._unanswered.append(flown)
        self._retry_at = 0.0
        return self.store()

    def _record(self, folder: RaceFolder) -> str:
        # Seldom needed, and the parts of SciPy behind it are a third of the controller's start-up.
        from lmpc_racing_ros.learning.iterations import Iterations

        recorder = Iterations(self._course, self._settings, folder, len(self._unanswered))
        self.forget_before(recorder.setup.lap)
        numbers = ", ".join(str(recorder.record(flown).number) for flown in self._unanswered)
        self._unanswered.clear()
        stored = numbers and f"the recorder is gone, so the controller stored lap {numbers}"
        return recorder.storage_error or stored
