"""Gates and poles as motion capture sees them, beside where the track has them."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.signals import Array, Pose
from lmpc_racing_ros.settings.hardware import Poses
from lmpc_racing_ros.track.gate import rotation_from_angles
from lmpc_racing_ros.track.places import Places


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


def move_warnings(
    written: Places, seen: Places, settings: Poses, numbers: Sequence[int] = ()
) -> list[str]:
    """Name the objects that stand so far from the track's places that it may be by mistake."""
    moved, numbers = [], numbers or range(1, len(written.gates) + 1)
    for index, (number, old, new) in enumerate(
        zip(numbers, written.gates, seen.gates, strict=True)
    ):
        # A frame that is flown twice is named once.
        if any(other[:3] == old[:3] for other in written.gates[:index]):
            continue
        shift = math.dist(old[:3], new[:3])
        between = rotation_from_angles(*old[3:6]).T @ rotation_from_angles(*new[3:6])
        turn = float(Rotation.from_matrix(between).magnitude())
        if shift > settings.gate_shift or turn > settings.gate_turn:
            degrees = math.degrees(turn)
            moved.append(f"gate {number} stands {100 * shift:.1f} cm and {degrees:.0f} degrees")
    for number, (old, new) in enumerate(zip(written.poles, seen.poles, strict=True), 1):
        if (shift := math.dist(old[:3], new[:3])) > settings.gate_shift:
            moved.append(f"pole {number} stands {100 * shift:.1f} cm")
    return [f"{words} from its place in the track, and the course follows it" for words in moved]
