"""Turns the package's own types into ROS messages. `messages.decoding` goes the other way."""

import array
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped
from numpy.typing import ArrayLike
from std_msgs.msg import Header

from lmpc_racing_ros import msg, srv
from lmpc_racing_ros.faults import Incident, fault_text
from lmpc_racing_ros.messages.decoding import LAST_LAP
from lmpc_racing_ros.messages.places import Move, named_values
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import Array, Estimate, Plan, Pose
from lmpc_racing_ros.nodes.runtime.topics import WORLD_FRAME
from lmpc_racing_ros.records.decision import Decision
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.records.setup import LapSetup, Margins
from lmpc_racing_ros.settings.drone import Model


def stamp(time: float) -> Time:
    """Encode a time in seconds."""
    whole = math.floor(time)
    carry, nanoseconds = divmod(round(1e9 * (time - whole)), 1_000_000_000)
    return Time(sec=whole + carry, nanosec=nanoseconds)


def header(time: float) -> Header:
    """Return a header in the world frame."""
    return Header(stamp=stamp(time), frame_id=WORLD_FRAME)


def pose_message(pose: Pose) -> PoseStamped:
    """Encode a pose."""
    return PoseStamped(header=header(pose.time), pose=placed(pose.position, pose.quaternion))


def state_message(estimate: Estimate) -> msg.State:
    """Encode an estimate."""
    return msg.State(
        header=header(estimate.time),
        state=estimate.state,
        disturbance=estimate.disturbance,
        measured=estimate.measured,
    )


def command_message(decision: Decision, now: float, pose_time: float = 0.0) -> msg.Command:
    """Encode a decision without its plan. `pose_time` is that of the newest pose behind it."""
    command, solve = decision.command, decision.solve
    return msg.Command(
        stamp=stamp(now),
        pose_stamp=stamp(pose_time),
        time=float(command.time),
        next_time=float(decision.next_time),
        thrust=float(command.thrust),
        roll=float(command.roll),
        pitch=float(command.pitch),
        yaw=float(command.yaw),
        phase=decision.phase.value,
        lap=decision.lap,
        controller=decision.controller,
        fault=fault_text(decision.fault),
        solve_status=solve.status if solve else "",
        solve_seconds=float(solve.seconds) if solve else math.nan,
    )


def plan_message(plan: Plan, time: float) -> msg.Plan:
    """Encode the plan of the command that was computed at `time`."""
    tables = {field.name: flat(getattr(plan, field.name)) for field in dataclasses.fields(plan)}
    return msg.Plan(header=header(time), **tables)


def values_message(values: Model | Margins | Body) -> msg.Values:
    """Encode a model, a lap's margins or the rigid body's offsets."""
    return _values(dataclasses.asdict(values))


def places_message(move: Move) -> msg.Values:
    """Encode where the gates and poles stand."""
    return _values(named_values(move))


def _values(named: Mapping[str, float]) -> msg.Values:
    return msg.Values(names=list(named), values=flat(list(named.values())))


def incident_message(incident: Incident) -> msg.Incident:
    """Encode an incident."""
    duration, fault = float(incident.duration), str(incident.fault)
    return msg.Incident(stamp=stamp(incident.time), duration=duration, fault=fault)


def lap_message(lap: Lap, now: float) -> msg.Lap:
    """Encode a lap without its samples."""
    verdict = lap.verdict
    return msg.Lap(
        stamp=stamp(now),
        number=lap.number,
        controller=lap.controller,
        time=math.nan if verdict.time is None else float(verdict.time),
        crossings=[
            msg.Crossing(**{name: float(value) for name, value in vars(crossing).items()})
            for crossing in verdict.crossings
        ],
        clearance=float(verdict.clearance),
        nearest=verdict.nearest,
        failure=verdict.failure,
        model=values_message(lap.model),
        caution=values_message(lap.margins),
        backed_off=lap.backed_off,
        prediction_error=float(lap.prediction_error),
        converged=bool(lap.converged),
    )


def setup_request(setup: LapSetup) -> Any:
    """Encode a lap's setup as a request of `UpdateSafeSet`."""
    safe_set = [
        msg.Trajectory(
            lap=trajectory.lap,
            lap_time=float(trajectory.lap_time),
            step=float(trajectory.step),
            states=flat(trajectory.states),
            commands=flat(trajectory.commands),
            lengths=flat(trajectory.lengths),
        )
        for trajectory in setup.safe_set
    ]
    return srv.UpdateSafeSet.Request(
        lap=setup.lap,
        model=values_message(setup.model),
        caution=_values({**dataclasses.asdict(setup.margins), LAST_LAP: setup.last_lap}),
        safe_set=safe_set,
        backed_off=setup.backed_off,
        finished=setup.finished,
    )


def placed(position: Array, quaternion: Array) -> PoseMessage:
    """Encode a position and an xyzw quaternion."""
    pose = PoseMessage()
    point, turn = pose.position, pose.orientation
    point.x, point.y, point.z = map(float, position)
    turn.x, turn.y, turn.z, turn.w = map(float, quaternion)
    return pose


def flat(table: ArrayLike, kind: str = "d") -> "array.array[float]":
    """Encode a table as an `array`, which a message takes as it is. It would check a list."""
    return array.array(kind, np.asarray(table, dtype=kind).tobytes())
