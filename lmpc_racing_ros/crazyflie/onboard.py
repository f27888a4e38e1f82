"""Compares the drone's own attitude estimate, which it steers by, with motion capture."""

import math
from collections import deque

from lmpc_racing_ros.crazyflie.frames import heading, up_in_body
from lmpc_racing_ros.model.attitude import has_attitude
from lmpc_racing_ros.model.signals import Array

LATENCY = 0.15
"""A report may be this old on arrival [s], so it is held against every pose of that time."""
MOST_TILT_ERROR = math.radians(15)
"""[rad]. Healthy estimators err by up to 9 degrees in a race, and a start allows a lean of 11."""
MOST_HEADING_ERROR = math.radians(30)
"""[rad]. With more, an estimator that is fed positions turns half of each tilt into an error."""
PATIENCE = 0.25
"""An error that lasts this long [s] has been in several reports, and is no late packet."""


class OnboardAttitude:
    """Give it the poses that were believed, and each attitude that the drone reports."""

    def __init__(self) -> None:
        """Start with nothing heard."""
        self._seen: deque[tuple[float, Array]] = deque()
        self._wrong_since = math.inf
        self.compared = -math.inf
        """When a report was last compared."""
        self.error = ""
        """How that report was wrong. Empty if it was right."""

    @property
    def lost(self) -> bool:
        """Whether the estimate has been wrong for too long to fly on."""
        return self.compared - self._wrong_since > PATIENCE

    def observe(self, quaternion: Array, now: float) -> None:
        """Take an attitude from motion capture."""
        self._seen.append((now, quaternion))
        while now - self._seen[0][0] > LATENCY:
            self._seen.popleft()

    def hear(self, quaternion: Array, now: float, with_heading: bool) -> None:
        """Take the drone's estimate. One that is given no poses cannot know its heading."""
        recent = [seen for time, seen in self._seen if now - time <= LATENCY]
        if not recent:
            self._wrong_since = math.inf
            return
        self.compared, self.error = now, _error(quaternion, recent, with_heading)
        self._wrong_since = min(self._wrong_since, now) if self.error else math.inf


def _error(onboard: Array, recent: list[Array], with_heading: bool) -> str:
    if not has_attitude(onboard):
        return "the drone's own estimate is not finite"
    up, yaw = up_in_body(onboard), heading(onboard)
    cosine = max(float(up @ up_in_body(seen)) for seen in recent)
    tilt = math.acos(min(max(cosine, -1.0), 1.0))
    turn = min(abs(math.remainder(yaw - heading(seen), math.tau)) for seen in recent)
    if tilt > MOST_TILT_ERROR:
        return f"the drone's own tilt is {math.degrees(tilt):.0f} degrees from motion capture's"
    if with_heading and turn > MOST_HEADING_ERROR:
        return f"the drone's own heading is {math.degrees(turn):.0f} degrees from motion capture's"
    return ""
