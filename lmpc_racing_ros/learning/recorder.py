"""The work between laps, in its order. `Racer`, the recorder's node and replay all use it."""

from collections import deque
from collections.abc import Callable

from lmpc_racing_ros.faults import Fault
from lmpc_racing_ros.learning.background import Background
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.lap_log import LapLog
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.records.lap import Lap, Start


class Recorder:
    """Turns what `log` has collected into judged laps, and into the setup in `iterations`."""

    def __init__(
        self,
        iterations: Iterations,
        log: LapLog,
        warn: Callable[[str], object],
        latency: float | None = 0.0,
    ) -> None:
        """Learn from a flying lap `latency` [s] after it has ended, or with None beside it."""
        self.iterations, self.log, self._warn = iterations, log, warn
        self.background = Background(iterations, latency)
        self._in_time = -1
        self._warned: deque[Fault] = deque(maxlen=1)

    def work(self, now: float, wait: bool = True) -> list[Lap]:
        """Check a take-off, learn from laps, follow moved objects, and store the faults.

        Returns the laps that have been judged. Without `wait`, that may be on a later call.
        """
        race, log, background = self.iterations, self.log, self.background
        hop = None if background.busy else log.hops.finished(log.body)
        if race.check_take_off(hop) and race.setup.backed_off:
            self._warn(race.setup.backed_off)
        laps = self._learned(now, wait)
        while (flown := log.finished()) is not None:
            if not flown.is_surplus(race.setup):
                in_time = flown.start is not Start.FLYING or flown.number == self._in_time
                background.add(flown, now, in_time)
                laps += self._learned(now, wait)
        # A lap is stored with the setup that it was flown with, so that must not change under it.
        if not background.busy and (laps or not log.recording):
            race.move(log.places)
        self._store_faults()
        return laps

    def note_delivery(self, latest: Decision | None) -> None:
        """Take it that the controller has the setup now, after the decision `latest`."""
        if latest and latest.lap == self.iterations.setup.lap and latest.phase is Phase.LAP:
            self._in_time = latest.lap

    def finish(self, now: float, fault: Fault) -> list[Lap]:
        """Do all that is left, and try again to store. A lap that has not ended gets `fault`."""
        self.log.close(fault)
        laps = self.work(now)
        self.iterations.save()
        self._store_faults()
        return laps

    def _learned(self, now: float, wait: bool) -> list[Lap]:
        return list(iter(lambda: self.background.learned(now, wait), None))

    def _store_faults(self) -> None:
        if (fault := self.iterations.fault) and fault not in self._warned:
            self._warned.append(fault)
            self._warn(str(fault))
        self.log.faults.save(self.iterations)
