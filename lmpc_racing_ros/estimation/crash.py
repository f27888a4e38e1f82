"""Knows a crash from poses that the screen no longer believes.

A stream that has failed looks much like a drone that has stopped, and cutting a flying drone is
worse than letting a fallen one spin. So a crash needs what no failed stream shows: poses that are
alive, got where they are without a jump, and lie on the floor or hang at an angle never commanded.
"""

import math
from collections import deque

from lmpc_racing_ros.estimation.pose_test import STEP
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.attitude import lean
from lmpc_racing_ros.model.signals import HEIGHT, TILT, Array, Estimate, Pose

ON_FLOOR = 0.05
"""A drone within this height [m] of where it took off may be on the floor."""
_LONGEST_GAP = 0.05
"""Poses that are further apart [s] could hide a jump."""
_KNOCK = 2.0
"""An impact may have added this to the drone's speed [m/s]."""
_REST_TIME = 0.35
"""A drone is held if it stays in one place for this long [s], which no bounce lasts."""
_REST_DISTANCE = 0.15
"""It may swing by this much [m], as in a net."""
_ASKEW = 0.3
"""It hangs if it leans this much [rad], and is as far from the tilt that it was flying at."""


def hangs(measured: list[float], flown_tilt: list[float]) -> bool:
    """Return whether (x, y, z, roll, pitch, yaw) leans in a way that was not flown."""
    return lean(*measured[3:5]) > _ASKEW and math.dist(measured[3:5], flown_tilt) > _ASKEW


class CrashWatch:
    """Give it every finite pose in flight, and `believe` those that pass the screen."""

    def __init__(self) -> None:
        """Start with no poses."""
        self._poses: deque[tuple[float, list[float]]] = deque()
        self._unbroken = False
        self._speed = 0.0
        self._numbers: list[float] = []
        self._changed_at = -math.inf
        self._noisy = self._alive = True

    def listen(self, raw: Pose, flying: bool) -> None:
        """Take each pose as it came. If noise ceases, a bridge is speaking and not a camera."""
        numbers = [*raw.position.tolist(), *raw.quaternion.tolist()]
        if numbers != self._numbers:
            self._numbers, self._changed_at = numbers, raw.time
        changing = raw.time - self._changed_at < _LONGEST_GAP
        if not flying:
            self._noisy = changing
        self._alive = changing or not self._noisy

    def observe(self, time: float, measured: list[float], speed: float, jitter: float) -> None:
        """Take (x, y, z, roll, pitch, yaw), the predicted speed, and the time's most error [s]."""
        if self._poses:
            before, last = self._poses[-1]
            step, elapsed = math.dist(measured[:3], last[:3]), time - before
            reach = STEP + (max(speed, self._speed) + _KNOCK) * (elapsed + jitter)
            self._unbroken &= elapsed < _LONGEST_GAP and step < reach
            self._speed = step / (elapsed + jitter)
        self._poses.append((time, measured))
        while len(self._poses) > 1 and self._poses[1][0] < time - _REST_TIME:
            self._poses.popleft()

    def believe(self) -> None:
        """Note that the last position was the drone's."""
        self._unbroken = True

    def crash(self, believed: Estimate, predicted: Array, floor: float) -> Fault | None:
        """Judge the poses since the last estimate, beside the state by dead reckoning."""
        (began, first), (time, last) = self._poses[0], self._poses[-1]
        held = time - began > _REST_TIME and math.dist(first[:3], last[:3]) < _REST_DISTANCE
        if not (self._alive and self._unbroken and held):
            return None
        place = "({:.2f}, {:.2f}, {:.2f}) m".format(*last)
        low = max(abs(pose[HEIGHT] - floor) for pose in (first, last)) < ON_FLOOR
        if low and believed.state[HEIGHT] > floor + 2 * ON_FLOOR:
            return Fault(Kind.DOWN, f"the drone is down on the floor at {place}")
        flown = (believed.state[TILT].tolist(), predicted[TILT].tolist())
        if all(hangs(pose, tilt) for _, pose in self._poses for tilt in flown):
            angle = math.degrees(lean(*last[3:5]))
            return Fault(Kind.CAUGHT, f"the drone is caught at {place}, {angle:.0f} degrees over")
        return None
