"""Turns the package's ROS messages into its own types.

Only field names are used, so the messages may come from rclpy or from a bag, without ROS.
"""

import math
import sys
from typing import Any

import numpy as np

from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import STATE_SIZE, Array, Command, Estimate, Plan, Pose, Solve
from lmpc_racing_ros.records.decision import Decision, Phase, Source
from lmpc_racing_ros.records.lap import Crossing, Verdict
from lmpc_racing_ros.records.setup import LapSetup, Margins, SafeStates
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.storage.format_1 import faults_in

LAST_LAP = "last_lap"
"""The name of `LapSetup.last_lap` among a request's margins. The service has no field for it."""
_SOURCES = {source.value: source for source in Source}


def seconds_from(stamp: Any) -> float:
    """Decode a `builtin_interfaces/Time`."""
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def pose_from(message: Any) -> Pose:
    """Decode a `geometry_msgs/PoseStamped`."""
    point, turn = message.pose.position, message.pose.orientation
    return Pose(
        seconds_from(message.header.stamp),
        np.array([point.x, point.y, point.z]),
        np.array([turn.x, turn.y, turn.z, turn.w]),
    )


def estimate_from(message: Any) -> Estimate:
    """Decode a `State`."""
    time = seconds_from(message.header.stamp)
    return Estimate(time, message.state, message.disturbance, message.measured)


def decision_from(message: Any, plan: Plan | None = None) -> Decision:
    """Decode a `Command`. Its plan travels apart from it."""
    return Decision(
        Command(message.time, message.thrust, message.roll, message.pitch, message.yaw),
        message.next_time,
        Phase(message.phase),
        message.lap,
        message.controller,
        Fault.parse(message.fault),
        Solve(message.solve_status, message.solve_seconds) if message.solve_status else None,
        plan,
        _SOURCES.get(message.controller, Source.PILOT),
    )


def plan_from(message: Any) -> Plan:
    """Decode a `Plan`."""
    return Plan(
        np.array(message.times),
        _rows(message.states, STATE_SIZE),
        _rows(message.commands, 3),
        _rows(message.safe_set, 3),
        _rows(message.shifted_safe_set, 3),
    )


def model_from(message: Any) -> Model:
    """Decode the `Values` of a model."""
    return Model(**_named(message))


def margins_from(message: Any) -> Margins:
    """Decode the `Values` of a lap's margins."""
    return Margins(**_named(message))


def body_from(message: Any) -> Body:
    """Decode the `Values` of the rigid body's offsets."""
    return Body(**_named(message))


def incident_from(message: Any) -> Incident:
    """Decode an `Incident`."""
    fault = Fault.parse(message.fault) or Fault(Kind.POSE_GAP, "")
    return Incident(seconds_from(message.stamp), message.duration, fault)


def verdict_from(message: Any) -> Verdict:
    """Decode the judge's part of a `Lap`."""
    crossings = tuple(
        Crossing(item.time, item.left, item.up, item.speed, item.clearance)
        for item in message.crossings
    )
    time = None if math.isnan(message.time) else message.time
    return Verdict(time, crossings, message.clearance, message.nearest, faults_in(message.failure))


def setup_from(request: Any) -> LapSetup:
    """Decode a request of `UpdateSafeSet`."""
    safe_set = tuple(
        SafeStates(
            item.lap,
            item.lap_time,
            item.step,
            _rows(item.states, STATE_SIZE),
            _rows(item.commands, 3),
            np.array(item.lengths),
        )
        for item in request.safe_set
    )
    caution = _named(request.caution)
    last_lap = int(min(caution.pop(LAST_LAP, math.inf), sys.maxsize))
    model, margins = model_from(request.model), Margins(**caution)
    return LapSetup(
        request.lap, model, margins, safe_set, request.backed_off, request.finished, last_lap
    )


def _rows(values: Any, width: int) -> Array:
    return np.array(values, dtype=float).reshape(-1, width)


def _named(message: Any) -> dict[str, float]:
    return dict(zip(message.names, map(float, message.values), strict=True))
