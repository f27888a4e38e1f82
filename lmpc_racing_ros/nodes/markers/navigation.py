"""The state and the paths as `nav_msgs`, which other packages read without this one."""

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry, Path

from lmpc_racing_ros.model.attitude import quaternion_from_euler, rotate
from lmpc_racing_ros.model.signals import (
    ATTITUDE,
    POSITION,
    ROLL,
    TILT_RATE,
    VELOCITY,
    Array,
    Estimate,
)
from lmpc_racing_ros.nodes.runtime import encoding


def odometry_message(estimate: Estimate, frame: str) -> Odometry:
    """Encode an estimate. As the message asks, its twist is in the drone's own `frame`.

    The yaw rate is not estimated and counts as zero. The covariances are left at zero.
    """
    state = estimate.state
    x, y, z, w = quaternion_from_euler(*state[ATTITUDE])
    message = Odometry(header=encoding.header(estimate.time), child_frame_id=frame)
    message.pose.pose = encoding.placed(state[POSITION], np.array([x, y, z, w]))
    linear, angular = message.twist.twist.linear, message.twist.twist.angular
    linear.x, linear.y, linear.z = rotate((-x, -y, -z, w), state[VELOCITY].tolist())
    roll_rate, pitch_rate = state[TILT_RATE].tolist()
    angular.x = roll_rate
    angular.y = pitch_rate * float(np.cos(state[ROLL]))
    angular.z = -pitch_rate * float(np.sin(state[ROLL]))
    return message


def transform_message(odometry: Odometry) -> TransformStamped:
    """Return the transform from the world to the drone's frame."""
    message = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    shift, position = message.transform.translation, odometry.pose.pose.position
    shift.x, shift.y, shift.z = position.x, position.y, position.z
    message.transform.rotation = odometry.pose.pose.orientation
    return message


def path_message(time: float, times: Array, states: Array) -> Path:
    """Encode rows of states, each at its own time [s], as a path that was made at `time`."""
    poses = [
        PoseStamped(
            header=encoding.header(at),
            pose=encoding.placed(
                state[POSITION], np.array(quaternion_from_euler(*state[ATTITUDE]))
            ),
        )
        for at, state in zip(times.tolist(), states, strict=True)
    ]
    return Path(header=encoding.header(time), poses=poses)


def line_message(time: float, points: Array) -> Path:
    """Encode points as a path that has no attitudes and no times of its own."""
    header, level = encoding.header(time), np.array([0.0, 0.0, 0.0, 1.0])
    poses = [PoseStamped(header=header, pose=encoding.placed(point, level)) for point in points]
    return Path(header=header, poses=poses)
