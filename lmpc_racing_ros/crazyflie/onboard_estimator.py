"""Looks after the drone's own estimator: feeds it, seeds it at each start, and checks it."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.crazyflie.frames import heading, up_in_body
from lmpc_racing_ros.crazyflie.link import Feed, Link
from lmpc_racing_ros.crazyflie.releases import Firmware
from lmpc_racing_ros.model.attitude import has_attitude
from lmpc_racing_ros.model.signals import Array, Pose

LATENCY = 0.15
"""A report may be this old on arrival [s], so it is held against every pose of that time."""
MOST_TILT_ERROR = math.radians(15)
"""[rad]. Healthy estimators err by up to 9 degrees in a race, and a start allows a lean of 11."""
MOST_HEADING_ERROR = math.radians(30)
"""[rad]. With more, an estimator that is fed positions turns half of each tilt into an error."""
PATIENCE = 0.25
"""An error that lasts this long [s] has been in several reports, and is no late packet."""
_POSE_PERIOD = 0.0199
"""Poses share the radio with setpoints, so only 50 a second are passed on [s, rounded down]."""
_SETTLING_TIME = 0.4
"""From a seed to the reports that count [s]: five parameters by radio, and then some poses."""
_RESEED_PERIOD = 1.5
"""A seed that has not helped after this long [s] may have been lost, and is sent again."""
_REPORT_TIMEOUT = 1.5
"""With no attitude for this long [s], even at 1 Hz, the drone does not report one."""


class OnboardAttitude:
    """Compares the drone's own attitude, which it steers by, with the poses that were believed."""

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


class OnboardEstimator:
    """Give it the poses that passed the screen, and no others."""

    def __init__(self, link: Link) -> None:
        """Start with no pose."""
        self._link, self.attitude = link, OnboardAttitude()
        self._pose: Pose | None = None
        self._seeded = self._reported = self._forwarded = -math.inf

    def observe(self, pose: Pose, now: float, firmware: Firmware) -> None:
        """Pass a pose on, without its attitude if the firmware may mishandle that."""
        self._pose = pose
        self.attitude.observe(pose.quaternion, now)
        if abs(pose.time - self._forwarded) <= _POSE_PERIOD:
            return
        self._forwarded = pose.time
        if not firmware.takes_attitude(heading(pose.quaternion)):
            pose = replace(pose, quaternion=np.full(4, math.nan))
        self._link.forward(pose)

    def listen(self, now: float) -> None:
        """Compare the drone's latest report, if one has come."""
        if (quaternion := self._link.attitude()) is not None:
            self._reported = now
            self.attitude.hear(quaternion, now, self._link.feed() is not Feed.NONE)

    def seed(self, now: float) -> None:
        """Restart the estimator. On the floor it drifts to the yaw that it was last seeded with."""
        self._seeded = now
        if self._pose is not None:
            self._link.seed(self._pose)

    def settle(self, now: float) -> bool:
        """Return whether the estimate is right since the seed, and seed again if it stays wrong."""
        if now - self._reported > _REPORT_TIMEOUT:
            return now - self._seeded > _SETTLING_TIME
        if self.attitude.compared > self._seeded + _SETTLING_TIME and not self.attitude.error:
            return True
        if now - self._seeded > _RESEED_PERIOD:
            self.seed(now)
        return False

    def refusals(self, firmware: Firmware) -> list[str]:
        """Return why the poses that the drone hears from elsewhere would upset its estimator."""
        if firmware.repaired or not self._may_diverge(firmware):
            return []
        return [
            f"onboard attitude: firmware {firmware.link.firmware} diverges on full poses at this "
            "heading; start crazyswarm2 with crazyswarm2.launch.py, or turn the drone to face +x"
        ]

    def _may_diverge(self, firmware: Firmware) -> bool:
        """Return whether the drone hears attitudes that `observe` would have kept from it."""
        if self._link.feed() is not Feed.UNSCREENED or self._pose is None:
            return False
        return not firmware.takes_attitude(heading(self._pose.quaternion))

    def warnings(self, now: float, firmware: Firmware) -> list[str]:
        """Return which of the safeguards this set-up goes without."""
        warnings = []
        if self._link.feed() is Feed.UNSCREENED:
            warnings.append(
                "crazyswarm2 sends the drone unscreened poses, and one flipped frame can upset "
                "it: start crazyswarm2 with crazyswarm2.launch.py"
            )
        if self._may_diverge(firmware):
            warnings.append(
                "at this heading those poses crash firmware before 2025.09.1: turn the drone to "
                "face +x unless you know that its release is later"
            )
        if now - self._reported > _REPORT_TIMEOUT:
            warnings.append(
                "the drone does not report its own attitude, so that is not checked: log the "
                "default topic pose in crazyflies.yaml"
            )
        return warnings
