"""Notices gaps and delays in the poses that are too brief to end a flight."""

import math

from lmpc_racing_ros.crazyflie.bodies import MEMORY
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.settings.hardware import Poses


class Stream:
    """Reports the first gap, and the first late pose, of each run of them."""

    def __init__(self, settings: Poses) -> None:
        """Judge by the rate and the age that a start needs."""
        self._longest_gap, self._oldest = 1.5 / settings.rate_min, settings.age_max
        self._previous = math.inf
        self._noted: dict[str, tuple[float, str]] = {}

    def observe(self, pose: Pose, now: float) -> None:
        """Take a pose that arrived at `now`."""
        gap, age = pose.time - self._previous, now - pose.time
        if gap > self._longest_gap:
            self._note("gap", now, f"pose gap: {1000 * gap:.0f} ms between two poses")
        if age > self._oldest:
            self._note("age", now, f"delayed poses: {1000 * age:.0f} ms old on arrival")
        self._previous = pose.time

    def problems(self, now: float) -> list[str]:
        """Return what was wrong in the last second."""
        return [words for time, words in self._noted.values() if now - time < MEMORY]

    def _note(self, kind: str, now: float, words: str) -> None:
        time, earlier = self._noted.get(kind, (-math.inf, ""))
        self._noted[kind] = now, earlier if now - time < MEMORY else words
