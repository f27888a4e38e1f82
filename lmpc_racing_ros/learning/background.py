"""Learning beside a flight that does not stop for it."""

import math
from collections import deque
from concurrent.futures import Future

from joblib.externals.loky import ProcessPoolExecutor

from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.records.lap import Lap

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
"""The other process takes one core at most, and leaves the rest to the flight."""


class Background:
    """Learns from one lap after another, in a process of its own.

    A thread would hold Python's lock for milliseconds at a time, and so delay commands. The process
    works on a copy of the race, so nothing is lost if it dies: that lap is then learned here.
    """

    def __init__(self, race: Iterations, latency: float | None = None) -> None:
        """With a `latency` [s], learn in this process and answer that late, as a simulation can."""
        self._race, self._latency, self._due = race, latency, -math.inf
        self._waiting: deque[tuple[Lap, bool]] = deque()
        self._pool: ProcessPoolExecutor | None = None
        self._job: Future[tuple[Iterations, Lap]] | None = None
        self._broken = False

    @property
    def busy(self) -> bool:
        """Whether a lap has yet to be learned from. The race must be left alone until then."""
        return bool(self._waiting)

    @property
    def working(self) -> bool:
        """Whether a lap is being learned from, however slowly."""
        return self.busy and not self._broken

    def open(self) -> None:
        """Start the process, which takes a second or two that the first lap should not wait for."""
        if self._latency is None and self._pool is None:
            self._pool, self._broken = ProcessPoolExecutor(1, env=_ONE_THREAD), False
            self._pool.submit(_load)

    def close(self) -> None:
        """End the process."""
        if self._pool is not None:
            self._pool.shutdown(wait=False)
        self._pool = None

    def add(self, flown: Lap, now: float, in_time: bool) -> None:
        """Take a lap that has just ended. `in_time` says whether it got its own setup."""
        self._waiting.append((flown, in_time))
        self._due = max(self._due, now) + (self._latency or 0.0)

    def learned(self, now: float, wait: bool = False) -> Lap | None:
        """Return the next lap once it has been learned from. With `wait`, that is at once."""
        if not self._waiting:
            return None
        if self._pool is not None and not self._broken:
            try:
                self._job = self._job or self._pool.submit(_complete, self._race, *self._waiting[0])
                if not (wait or self._job.done()):
                    return None
                copy, lap = self._job.result()
            except (RuntimeError, OSError):
                self._broken, self._job = True, None
            else:
                self._race.catch_up(copy)
                self._waiting.popleft()
                self._job = None
                return lap
        if wait or (self._latency is not None and now >= self._due):
            return self._race.complete(*self._waiting.popleft())
        return None


def _load() -> None:
    """Do nothing, so that the process imports this module and all that learning needs."""


def _complete(race: Iterations, flown: Lap, in_time: bool) -> tuple[Iterations, Lap]:
    return race, race.complete(flown, in_time)
