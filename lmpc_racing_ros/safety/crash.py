"""Knows a crash from poses that the screen no longer believes.

A stream that has failed looks much like a drone that has stopped, and cutting a flying drone is
worse than letting a fallen one spin. So a crash needs what no failed stream shows: poses that are
alive, got where they are without a jump, and lie on the floor or hang at an angle never commanded.
"""

import math
from collections import deque

from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.attitude import lean
from lmpc_racing_ros.model.signals import HEIGHT, TILT, Array, Estimate

ON_FLOOR = 0.05
"""A drone within this height [m] of where it took off may be on the floor."""
_LONGEST_GAP, _STEP, _KNOCK = 0.05, 0.03, 2.0
"""Without a jump, poses are at most this far apart [s], and this [m] plus a knock's way [m/s]."""
_REST_TIME, _REST_DISTANCE = 0.35, 0.15
"""A drone is held if it stays this long [s] within this distance [m], as it may swing in a net."""
_FALL = 0.1
"""It has fallen if it was last believed this far above the floor [m]."""
_ASKEW, _TWISTED = 0.6, 0.35
"""It hangs if it leans this much [rad], and is this far from the tilt that it was flying at."""


class CrashWatch:
    """Give it every finite pose in flight, and `believe` those that pass the screen."""

    def __init__(self) -> None:
        """Start with no poses."""
        self._poses: deque[tuple[float, list[float]]] = deque()
        self._unbroken = False
        self._speed = 0.0

    def observe(self, time: float, measured: list[float], speed: float) -> None:
        """Take (x, y, z, roll, pitch, yaw), and the speed that the filter predicts."""
        if self._poses:
            before, last = self._poses[-1]
            step, elapsed = math.dist(measured[:3], last[:3]), time - before
            reach = _STEP + (max(speed, self._speed) + _KNOCK) * elapsed
            self._unbroken &= elapsed < _LONGEST_GAP and step < reach
            self._speed = step / max(elapsed, 1e-3)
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
        if not (self._unbroken and held):
            return None
        place = "({:.2f}, {:.2f}, {:.2f}) m".format(*last)
        low = max(abs(pose[HEIGHT] - floor) for pose in (first, last)) < ON_FLOOR
        if low and believed.state[HEIGHT] > floor + _FALL:
            return Fault(Kind.DOWN, f"the drone is down on the floor at {place}")
        flown = (believed.state[TILT].tolist(), predicted[TILT].tolist())
        hanging = all(
            lean(*pose[3:5]) > _ASKEW and min(math.dist(pose[3:5], t) for t in flown) > _TWISTED
            for _, pose in self._poses
        )
        if hanging:
            angle = math.degrees(lean(*last[3:5]))
            return Fault(Kind.CAUGHT, f"the drone is caught at {place}, {angle:.0f} degrees over")
        return None
