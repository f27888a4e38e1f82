"""Gates and poles as motion capture sees them, beside where the track has them."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.signals import Array, Pose
from lmpc_racing_ros.settings.hardware import Poses
from lmpc_racing_ros.track import Track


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


def gate_refusals(track: Track, seen: Mapping[int, Landmark], settings: Poses) -> list[str]:
    """Return the gates, among those seen and keyed by number, that are not where the file says."""
    refusals = []
    for number, landmark in sorted(seen.items()):
        gate = track.gates[number - 1]
        shift = math.dist(landmark.position(), gate.position)
        travel, _, up = np.einsum("ij,ij->j", landmark.rotation(), gate.rotation)
        # The same frame may be flown through either way.
        turn = math.acos(min(abs(travel), abs(up), 1.0))
        if shift > settings.gate_shift or turn > settings.gate_turn:
            refusals.append(
                f"gate {number} has moved: {settings.gate(number)} is {100 * shift:.1f} cm and "
                f"{math.degrees(turn):.0f} degrees from the track; put it back, or save the gates "
                "with `lmpc-racing gates`"
            )
    return refusals
