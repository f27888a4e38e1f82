"""The controller's own copy of each lap, so that none is lost with the recorder."""

import time
from collections.abc import Iterable

from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.faults import NODES_ENDED, Incident
from lmpc_racing_ros.messages.places import Move
from lmpc_racing_ros.model.signals import Estimate
from lmpc_racing_ros.nodes.runtime.streams import Streams
from lmpc_racing_ros.records.decision import Decision
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import FolderInUseError, RaceFolder

_RETRY_PERIOD = 1.0
"""Between two tries to store a lap [s], each of which reads the folder."""


class SpareLog:
    """Keeps each lap until the recorder has answered it with the next setup."""

    def __init__(self, out: str, course: SharedCourse, settings: Settings) -> None:
        self._out, self._course, self._settings = out, course.current.written, settings
        self._streams = Streams(course.current.places)
        self._setup: LapSetup | None = None
        self._unanswered: list[Lap] = []
        self._retry_at = 0.0

    def follow(
        self,
        estimates: Iterable[Estimate],
        decisions: Iterable[Decision],
        incidents: Iterable[Incident],
    ) -> None:
        """Take what has been estimated and sent since the last call."""
        self._streams.add(estimates, decisions, incidents)
        if (flown := self._streams.log.finished()) is not None:
            self._keep([*self._unanswered, flown])

    def move(self, moves: Iterable[Move]) -> None:
        """Take where the gates and poles have been seen."""
        self._streams.add(moves=moves)

    def answer(self, setup: LapSetup) -> None:
        """Drop the laps that the recorder has dealt with."""
        self._setup = setup
        self._keep(self._unanswered)

    def store(self) -> str:
        """Store the unanswered laps if the recorder is gone, and say so. Call it on the floor."""
        if not (self._unanswered and self._out) or time.monotonic() < self._retry_at:
            return ""
        self._retry_at = time.monotonic() + _RETRY_PERIOD
        try:
            folder = RaceFolder.open(self._out)
            folder.claim()
            try:
                return self._record(folder)
            finally:
                folder.release()
        except FolderInUseError:
            # A recorder that is only slow still holds its claim.
            return ""
        except (OSError, RacingError) as error:
            self._unanswered.clear()
            return f"the recorder is gone, and its last lap cannot be stored: {error}"

    def close(self) -> str:
        """As `store`, with what there is of a lap that has not ended."""
        self._streams.flush()
        self._streams.log.close(NODES_ENDED)
        self._keep([*self._unanswered, *iter(self._streams.log.finished, None)])
        self._retry_at = 0.0
        return self.store()

    def _keep(self, laps: list[Lap]) -> None:
        if (setup := self._setup) is not None:
            laps = [lap for lap in laps if lap.number >= setup.lap and not lap.is_surplus(setup)]
        self._unanswered = laps

    def _record(self, folder: RaceFolder) -> str:
        # Seldom needed, and the parts of SciPy behind it are a third of the controller's start-up.
        from lmpc_racing_ros.learning.iterations import Iterations

        recorder = Iterations(self._course, self._settings, folder, len(self._unanswered))
        laps = [flown for flown in self._unanswered if flown.number >= recorder.setup.lap]
        for flown in laps:
            # On a circuit the drone flies on with the last setup that it got.
            recorder.complete(flown, in_time=flown is laps[0])
        numbers = ", ".join(str(flown.number) for flown in laps)
        self._unanswered.clear()
        if recorder.storage_error or not numbers:
            return recorder.storage_error
        return f"the recorder is gone, so the controller stored lap {numbers}"
