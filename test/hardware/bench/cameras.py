"""Motion capture as its drivers publish it, with a relay in which poses can be spoiled."""

from dataclasses import replace

from geometry_msgs.msg import PoseStamped
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.nodes.runtime import encoding

DRONE = "cf231"
VRPN = {
    "poses.message": "PoseStamped",
    "poses.topic": "/vrpn_mocap/{}/pose",
    "poses.axes": "x -z y",
    "poses.unit": "mm",
}
"""The settings for `Cameras(vrpn=True)`."""


def untouched(pose):
    return [[(DRONE, pose)]]


class Cameras:
    """Publishes `/poses` as crazyswarm2's tracker does, or a topic a body with y up and in mm."""

    def __init__(self, node, track, vrpn):
        self.relay = untouched
        """Turns the drone's pose into frames, each a list of (name, pose)."""
        self.gates = {
            f"gate{number}": Pose(0.0, gate.position, Rotation.from_matrix(gate.rotation).as_quat())
            for number, gate in enumerate(track.gates, 1)
        }
        self._vrpn = vrpn
        sensor = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        if vrpn:
            self._publishers = {
                name: node.create_publisher(PoseStamped, f"/vrpn_mocap/{name}/pose", sensor)
                for name in (DRONE, *self.gates)
            }
        else:
            from motion_capture_tracking_interfaces import msg

            sensor.deadline, self._types = Duration(nanoseconds=5_000_000), msg
            self._publisher = node.create_publisher(msg.NamedPoseArray, "/poses", sensor)

    def publish(self, pose, with_gates):
        for frame in self.relay(pose):
            time = frame[0][1].time if frame else pose.time
            bodies = [*frame, *(self.gates.items() if with_gates else ())]
            if self._vrpn:
                for name, body in bodies:
                    self._publishers[name].publish(_y_up_in_millimetres(replace(body, time=time)))
            elif bodies:
                named = [
                    self._types.NamedPose(name=name, pose=encoding.pose_message(body).pose)
                    for name, body in bodies
                ]
                array = self._types.NamedPoseArray(header=encoding.header(time), poses=named)
                self._publisher.publish(array)


def _y_up_in_millimetres(pose):
    (x, y, z), (i, j, k, w) = 1000 * pose.position, pose.quaternion
    return encoding.pose_message(Pose(pose.time, (x, z, -y), (i, k, -j, w)))
