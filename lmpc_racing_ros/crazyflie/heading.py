"""Holds the heading through the yaw rate."""

import math
import statistics
from collections import deque

from lmpc_racing_ros.crazyflie.frames import heading
from lmpc_racing_ros.model.signals import Pose

GAIN = 2.0
"""Yaw rate per heading error [1/s]. Slow beside the drone's own loop and the link's delay."""
MOST_RATE = 1.0
"""[rad/s]. Turning takes thrust from the motors."""
MEMORY = 0.15
"""Headings of this long vote, so a flipped marker set does not turn the drone [s]."""
FLIP = 1.3
"""An error above this is a symmetric marker set seen the wrong way round, not a turn [rad]."""
LOST_ERROR = 0.6
"""Above this error [rad] the loop asks for its full rate."""
LOST_TIME = 0.5
"""An error that stays so large for this long [s] is not one that the loop is closing."""
_MOST_VOTES = 64
"""Enough headings to fill the memory at 400 Hz."""


class HeadingHold:
    """rate = GAIN wrap(wanted - measured), on the median of the latest measurements."""

    def __init__(self) -> None:
        """Start with no measurement."""
        self._headings: deque[tuple[float, float]] = deque(maxlen=_MOST_VOTES)
        self._last_held = 0.0
        self.lost = False
        """Whether the drone has turned away and stays there."""

    def observe(self, pose: Pose, now: float) -> None:
        """Take a pose that has an attitude, and arrived at `now`."""
        self._headings.append((now, heading(pose.quaternion)))

    def reset(self, now: float) -> None:
        """Begin a flight."""
        self._last_held, self.lost = now, False

    def rate(self, now: float, wanted: float) -> float:
        """Return the yaw rate [rad/s]. With no fresh pose it is 0, and the drone's gyro holds."""
        errors = [
            math.remainder(wanted - measured, math.tau)
            for time, measured in self._headings
            if now - time < MEMORY
        ]
        error = statistics.median_low(errors) if errors else 0.0
        if abs(error) < LOST_ERROR:
            self._last_held = now
        self.lost = self.lost or now - self._last_held > LOST_TIME
        if self.lost or abs(error) > FLIP:
            return 0.0
        return min(max(GAIN * error, -MOST_RATE), MOST_RATE)
