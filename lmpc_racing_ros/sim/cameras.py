"""The ways in which a healthy motion capture system is less than perfect."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.model.signals import Pose


@dataclass(frozen=True)
class Cameras:
    """What lies between a true pose and its arrival. The defaults change nothing."""

    latency: float = 0.0
    """From the exposure to the earliest arrival [s]."""
    jitter: float = 0.0
    """Mean of the further delay, which is exponential [s]."""
    stamps_arrival: bool = False
    """Whether the stamp is the arrival's, as crazyswarm2's is, and not the exposure's."""
    repeats: int = 1
    """Each frame is sent this many times, in place of the frames that follow it."""
    decimals: int | None = None
    """Positions and quaternions are rounded to so many."""


def random_cameras(seed: int) -> Cameras:
    """Draw a system from the range that the default settings are meant for."""
    random = np.random.default_rng([seed, 3])
    return Cameras(
        latency=random.uniform(0.002, 0.02),
        jitter=random.uniform(0, 0.0015),
        stamps_arrival=bool(random.random() < 0.5),
        repeats=2 if random.random() < 0.2 else 1,
        decimals=3 if random.random() < 0.3 else None,
    )


class Delivery:
    """Turns each pose into what arrives, in order."""

    def __init__(self, cameras: Cameras, seed: int) -> None:
        """Draw the jitter from `seed`."""
        self._cameras, self._random = cameras, np.random.default_rng([seed, 4])
        self._count, self._arrival = 0, -math.inf
        self._frame: Pose | None = None

    def deliver(self, pose: Pose) -> tuple[float, Pose]:
        """Return when a pose arrives [s], and as what."""
        cameras = self._cameras
        if self._frame is None or self._count % cameras.repeats == 0:
            self._frame = pose
            if (decimals := cameras.decimals) is not None:
                self._frame = Pose(
                    0, pose.position.round(decimals), pose.quaternion.round(decimals)
                )
        self._count += 1
        delay = cameras.latency + cameras.jitter * self._random.exponential()
        self._arrival = max(self._arrival, pose.time + delay)
        stamp = self._arrival if cameras.stamps_arrival else pose.time
        return self._arrival, replace(self._frame, time=stamp)
