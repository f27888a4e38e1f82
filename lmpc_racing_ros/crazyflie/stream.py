"""Notices gaps and delays in the poses that are too brief to end a flight."""

import math

from lmpc_racing_ros.crazyflie.bodies import MEMORY
from lmpc_racing_ros.estimation.clock import PoseClock
from lmpc_racing_ros.settings import Settings

_GAP_PERIODS = 1.5
"""A pause of this many periods, at the least rate that a start allows, has lost a frame."""


class Stream:
    """Reports the first gap, and the first late pose, of each run of them."""

    def __init__(self, settings: Settings, early: float) -> None:
        """Judge by the rate and the age that a start needs. `early` is that of `PoseClock`."""
        self._longest_gap = _GAP_PERIODS / settings.poses.rate_min
        self._oldest, self._clock = settings.poses.age_max, PoseClock(settings, early)
        self._previous = math.inf
        self._noted: dict[str, tuple[float, str]] = {}

    def observe(self, stamp: float, now: float, flying: bool) -> None:
        """Take a pose that arrived at `now`. A source's clock that is set makes no gap or delay."""
        time = self._clock.time(now, stamp, flying)
        if time is None:
            return
        gap, age = time - self._previous, now - time
        if gap > self._longest_gap:
            self._note("gap", now, f"pose gap: {1000 * gap:.0f} ms between two poses")
        if age > self._oldest:
            self._note("age", now, f"delayed poses: {1000 * age:.0f} ms old on arrival")
        self._previous = time

    def problems(self, now: float) -> list[str]:
        """Return what was wrong in the last second."""
        return [words for time, words in self._noted.values() if now - time < MEMORY]

    def _note(self, kind: str, now: float, words: str) -> None:
        time, earlier = self._noted.get(kind, (-math.inf, ""))
        if now - time < MEMORY:
            words = earlier
        self._noted[kind] = now, words
