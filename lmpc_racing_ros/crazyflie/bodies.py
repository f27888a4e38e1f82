"""Picks the drone and the gates out of what motion capture reports."""

import math
from collections.abc import Sequence

from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.signals import Array, Pose

MEMORY = 1.0
"""How long something that was seen once is still reported [s]."""
NAMES_LISTED = 12
"""A refusal lists this many of the other bodies, which fill one line."""


class Body:
    """Follows one named body through frames in which it may be missing, or there twice."""

    def __init__(self, name: str) -> None:
        """Start with nothing seen."""
        self.name = name
        self._position: Array | None = None
        self._missing = self._doubled = -math.inf
        self._others: Sequence[str] = ()

    def choose(self, now: float, candidates: Sequence[Pose], names: Sequence[str]) -> Pose | None:
        """Return the body's pose in one frame, given those under its name and all the names.

        Of two, it is the one nearer to where the body last was.
        """
        if not candidates:
            self._missing, self._others = now, names
            return None
        chosen = candidates[0]
        if len(candidates) > 1:
            self._doubled = now
            chosen = min(candidates, key=self._distance)
        if is_whole(chosen):
            self._position = chosen.position
        return chosen

    def _distance(self, pose: Pose) -> float:
        if not is_whole(pose):
            return math.inf
        return 0.0 if self._position is None else math.dist(pose.position, self._position)

    def problems(self, now: float) -> list[str]:
        """Return what was wrong with the body in the last second."""
        problems = []
        if now - self._missing < MEMORY:
            others = ", ".join(repr(name) for name in sorted(set(self._others))[:NAMES_LISTED])
            problems.append(
                f"body missing: motion capture has no {self.name!r} (link.name), "
                f"only {others or 'empty frames'}"
            )
        if now - self._doubled < MEMORY:
            problems.append(f"body named twice: motion capture has two bodies {self.name!r}")
        return problems
