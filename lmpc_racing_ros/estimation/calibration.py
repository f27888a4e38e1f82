"""Calibrates the rigid body at every take-off, and its origin again in the demonstration."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.estimation.offsets import SIGNIFICANT, Offsets, measure_offsets
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.records.decision import ROCKING_TIME, Decision, Phase

_MOST_YAW = math.radians(25)
"""A body that is turned further [rad] was made wrongly, and may be wrong in other ways."""
_MOST_ORIGIN = 0.06
"""The same for its origin [m]."""
_LEAST_TILT = math.radians(1.5)
"""A smaller tilt [rad] is left to the model fit, which takes it for a trim."""
_LEAST_YAW = math.radians(2.5)
"""Roll and pitch disturb each other on a real drone, by as much as a smaller turn would [rad]."""
_LEAST_ORIGIN = 0.007
"""An origin that is off by less [m] is well within the least margin."""
_FLOOR_POSES = 50
"""The tilt on the floor is the median of this many poses."""
_DEMONSTRATION_TIME = 10.0
"""This much of the demonstration is used [s], which keeps its fit within a control step."""
_GENTLE = 0.35
"""A demonstration that tilts more [rad] is fast enough for its drag to pass for an offset."""


class Calibration:
    """Give it every command that was sent, and every believed pose as motion capture gave it."""

    def __init__(self) -> None:
        """Start with a body that is right."""
        self.body = Body()
        self.fault: Fault | None = None
        """Set if the body is too far off to race with."""
        self._floor_tilts: deque[list[float]] = deque(maxlen=_FLOOR_POSES)
        self._poses: list[list[float]] = []
        self._commands: list[list[float]] = []
        self._phase, self._collecting = Phase.WAITING, False
        self._measurements: list[Offsets] = []

    def follow(self, decision: Decision) -> None:
        """Take a decision that was sent."""
        phase, command = decision.phase, decision.command
        if phase is not self._phase:
            if self._phase is Phase.LAP and self._poses and not decision.fault:
                self._refine()
            self._poses, self._commands, self._phase = [], [], phase
            self._collecting = phase is Phase.HOP or (phase is Phase.LAP and decision.lap == 0)
            if phase is Phase.HOP:
                # Until the hop has shown more, the floor is taken to be level.
                self.body = Body(*_significant(self._floor_tilt(), _LEAST_TILT))
                self.fault, self._measurements = None, []
            elif not phase.airborne:
                # The body may be made again before the next flight.
                self.body = Body()
        if self._collecting:
            self._commands.append([command.time, command.thrust, command.roll, command.pitch])

    def rest(self, measured: list[float]) -> None:
        """Take (x, y, z, roll, pitch, yaw) of a drone whose motors are off."""
        self._floor_tilts.append(measured[3:5])

    def fly(self, time: float, measured: list[float]) -> None:
        """Take (x, y, z, roll, pitch, yaw) of a drone in the air."""
        if not self._collecting:
            return
        self._poses.append([time, *measured])
        hop = self._phase is Phase.HOP
        if time - self._poses[0][0] > (ROCKING_TIME if hop else _DEMONSTRATION_TIME):
            self._collecting = False
            if hop:
                self._calibrate()

    def _floor_tilt(self) -> Array:
        return np.asarray(np.median(self._floor_tilts or [[0.0, 0.0]], axis=0))

    def _calibrate(self) -> None:
        if (offsets := self._measure()) is None:
            self.fault = Fault(Kind.POSE_GAP, "too few poses came to calibrate the rigid body")
            return
        # A sloping floor, a trim or a draught each misleads one of the three.
        in_flight = (offsets.tilt_by_commands, offsets.tilt_by_motion)
        witnesses = [_significant(tilt, SIGNIFICANT * offsets.tilt_deviation) for tilt in in_flight]
        witnesses.append(self._floor_tilt().tolist())
        roll, pitch = _significant(np.median(witnesses, axis=0), _LEAST_TILT)
        least_yaw = max(_LEAST_YAW, SIGNIFICANT * offsets.yaw_deviation)
        (yaw,) = _significant(np.array([offsets.yaw]), least_yaw)
        self._adopt(Body(roll, pitch, yaw))

    def _refine(self) -> None:
        gentle = np.abs(np.array(self._poses)[:, 4:6]).max() < _GENTLE
        if gentle and self._measurements and self._measure() is not None:
            self._adopt(self.body)

    def _measure(self) -> Offsets | None:
        tilt = np.array([self.body.roll, self.body.pitch])
        offsets = measure_offsets(np.array(self._poses), np.array(self._commands), tilt)
        if offsets is not None:
            self._measurements.append(offsets)
        return offsets

    def _adopt(self, body: Body) -> None:
        """Take over the angles of `body`, with the origin that all measurements point to."""
        weights = np.array([1 / (item.origin_deviation**2 + 1e-12) for item in self._measurements])
        origin = np.average([item.origin for item in self._measurements], 0, weights)
        deviations = 1 / np.sqrt(weights.sum(axis=0))
        off_centre = any(_significant(origin, np.maximum(SIGNIFICANT * deviations, _LEAST_ORIGIN)))
        # A body that is off centre along one axis is likely to be so along the others.
        x, y, z = _significant(origin, deviations if off_centre else math.inf)
        self.body = replace(body, x=x, y=y, z=z)
        if abs(body.yaw) > _MOST_YAW or math.hypot(x, y, z) > _MOST_ORIGIN:
            self.fault = Fault(Kind.BODY_OFFSET, f"{self.body}. {Kind.BODY_OFFSET.value}")


def _significant(values: Array, least: Array | float) -> list[float]:
    return [round(value, 4) for value in np.where(np.abs(values) > least, values, 0.0).tolist()]
