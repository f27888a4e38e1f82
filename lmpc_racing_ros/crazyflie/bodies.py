"""Picks the drone and the gates out of what motion capture reports."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.crazyflie.frames import is_whole
from lmpc_racing_ros.model.signals import Array, Pose

MEMORY = 1.0
"""How long something that was seen once is still reported [s]."""
NAMES_LISTED = 12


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


class Landmark:
    """A body that should stand still, such as a gate, averaged over its latest poses."""

    def __init__(self, count: int) -> None:
        """Average over at most `count` poses."""
        self.poses: deque[Pose] = deque(maxlen=count)

    def observe(self, pose: Pose) -> None:
        """Take a pose, unless part of it is missing."""
        if is_whole(pose):
            self.poses.append(pose)

    def position(self) -> Array:
        """Return the median position, shape (3,)."""
        return np.asarray(np.median([pose.position for pose in self.poses], axis=0))

    def rotation(self) -> Array:
        """Return the mean rotation, leaving out marker flips, as a matrix of shape (3, 3)."""
        quaternions = np.array([pose.quaternion for pose in self.poses])
        agreement = np.abs(quaternions @ quaternions.T)
        typical = agreement[agreement.sum(axis=1).argmax()]
        kept = quaternions[typical >= 0.99 * typical.max()]
        return np.asarray(Rotation.from_quat(kept).mean().as_matrix())

    def spread(self) -> float:
        """Return the distance from the median within which nine poses in ten lie [m]."""
        offsets = np.array([pose.position for pose in self.poses]) - self.position()
        return float(np.quantile(np.linalg.norm(offsets, axis=1), 0.9))
