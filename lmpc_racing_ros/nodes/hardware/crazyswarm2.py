"""The link through crazyswarm2's server."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import Empty

from lmpc_racing_ros.crazyflie.link import (
    Feed,
    Link,
    Setpoint,
    Supervisor,
    Telemetry,
    seed_parameters,
)
from lmpc_racing_ros.crazyflie.releases import Identity
from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.model.signals import Array, Pose
from lmpc_racing_ros.nodes.hardware.parameters import ServerParameters
from lmpc_racing_ros.nodes.hardware.services import call_and_forget
from lmpc_racing_ros.nodes.launching.graph import SCREENED_POSES, SERVER_POSES
from lmpc_racing_ros.nodes.runtime import encoding
from lmpc_racing_ros.settings import Settings

PITCH_SIGN = {"crazyswarm2_cpp": 1.0, "crazyswarm2_cflib": -1.0}
"""Both back ends negate `linear.x`. The cflib one hands it to a function that does so again."""
_DEADLINE_MS = 5
"""The server hears only a publisher that promises poses as often as it asks [ms]. The cflib back
end asks for 10 ms, and the C++ one for the tracker's period, which is 5 ms at 200 Hz. Neither acts
on a missed deadline, so the link may send fewer."""


class Crazyswarm2Link(Link):
    """Uses `cmd_vel_legacy`, `status`, `pose`, `arm` and `emergency` under `/<link.name>`."""

    revival = "switch it on within the radio's range, and then restart crazyswarm2's server"

    def __init__(self, node: Node, settings: Settings) -> None:
        """Join the server's topics. Raises `SetupError` if crazyswarm2 is not installed."""
        try:
            from crazyflie_interfaces.msg import Status
            from crazyflie_interfaces.srv import Arm
            from motion_capture_tracking_interfaces.msg import NamedPose, NamedPoseArray
        except ImportError as error:
            raise SetupError(
                f"{error.name} is not installed; source crazyswarm2's workspace"
            ) from error
        self._node, self._settings, self._prefix = node, settings, f"/{settings.link.name}"
        self._named_pose, self._parameters = NamedPose, ServerParameters(node, settings.link.name)
        self._telemetry: Telemetry | None = None
        self._attitude: Array | None = None
        self._reported, self._may_differ = -math.inf, False
        self.queues = settings.link.backend == "crazyswarm2_cpp"
        # Reliable suits every back end, and with a depth of 1 no stale setpoint is sent again.
        self._commands = node.create_publisher(Twist, f"{self._prefix}/cmd_vel_legacy", 1)
        sensor = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        sensor.deadline = Duration(nanoseconds=_DEADLINE_MS * 1_000_000)
        self._poses = node.create_publisher(NamedPoseArray, SCREENED_POSES, sensor)
        self._arm = node.create_client(Arm, f"{self._prefix}/arm")
        self._emergency = node.create_client(Empty, f"{self._prefix}/emergency")
        node.create_subscription(Status, f"{self._prefix}/status", self._on_status, 1)
        node.create_subscription(PoseStamped, f"{self._prefix}/pose", self._on_pose, 1)

    def _on_status(self, message: Any) -> None:
        self._telemetry = Telemetry(message.battery_voltage, Supervisor(message.supervisor_info))

    def _on_pose(self, message: PoseStamped) -> None:
        turn = message.pose.orientation
        self._attitude = np.array([turn.x, turn.y, turn.z, turn.w])

    def problem(self) -> str:
        """Return what of the server is missing, or an empty string."""
        advice = "start crazyswarm2.launch.py, with the drone switched on and named link.name"
        if not self._commands.get_subscription_count():
            return f"no crazyswarm2 server listens on {self._prefix}/cmd_vel_legacy; {advice}"
        for client in (self._arm, self._emergency):
            if not client.service_is_ready():
                return f"no crazyswarm2 server offers {client.srv_name}; {advice}"
        if self._parameters.reading:
            return "no answer yet from crazyswarm2's server about the firmware's parameters; wait"
        # DDS counts a subscriber whose deadline is too short, but does not match it.
        if self.feed() is not Feed.SCREENED and self._node.count_subscribers(SCREENED_POSES):
            return (
                f"no pose on {SCREENED_POSES} reaches crazyswarm2's server; the deadline in "
                f"motion_capture.yaml must be at most {1000 // _DEADLINE_MS} Hz"
            )
        return ""

    def warnings(self) -> list[str]:
        """Return that the Python server gives up in a fade, unless our launch file started it."""
        if self.queues or self.feed() is Feed.SCREENED:
            return []
        return [
            "crazyswarm2's Python server drops the drone for good after 100 lost packets, and the "
            "drone then flies on unsteered: start crazyswarm2 with crazyswarm2.launch.py"
        ]

    def identity(self) -> Identity:
        """Return what the server's parameters show of the firmware."""
        return self._parameters.identity

    def feed(self) -> Feed:
        """Return what the server passes on to the drone, which depends on how it was launched."""
        if self._poses.get_subscription_count():
            return Feed.SCREENED
        tracked = self._settings.poses.topic == SERVER_POSES
        return Feed.UNSCREENED if tracked else Feed.NONE

    def poll(self, now: float, urgent: bool) -> Telemetry | None:
        """Return the status that came since the last call. No server reconnects to a lost drone."""
        telemetry, self._telemetry = self._telemetry, None
        if telemetry is not None:
            # After a silence it may be another server, or another drone.
            self._may_differ |= now - self._reported > self._settings.link.timeout
            self._reported = now
        if self._may_differ and not urgent:
            self._may_differ = False
            self._parameters.read_again()
        self._parameters.tick()
        return telemetry

    def attitude(self) -> Array | None:
        """Return the onboard quaternion that came since the last call, if one did."""
        attitude, self._attitude = self._attitude, None
        return attitude

    def send(self, setpoint: Setpoint) -> None:
        """Publish one setpoint, which the server sends once."""
        roll, pitch, yaw_rate, counts = setpoint.legacy()
        message = Twist()
        message.linear.x, message.linear.y = PITCH_SIGN[self._settings.link.backend] * pitch, roll
        message.linear.z, message.angular.z = float(counts), yaw_rate
        self._commands.publish(message)

    def forward(self, pose: Pose) -> None:
        """Publish a pose for the server, which sends only the position if the quaternion is NaN."""
        stamped = encoding.pose_message(pose)
        body = self._named_pose(name=self._settings.link.name, pose=stamped.pose)
        self._poses.publish(self._poses.msg_type(header=stamped.header, poses=[body]))

    def seed(self, pose: Pose) -> None:
        """Restart the drone's own estimator at this pose."""
        self._parameters.write(seed_parameters(pose))

    def arm(self, armed: bool) -> None:
        """Ask the firmware to arm or disarm."""
        call_and_forget(self._arm, self._arm.srv_type.Request(arm=armed))

    def emergency(self) -> None:
        """Cut the motors until the drone is restarted."""
        call_and_forget(self._emergency, Empty.Request())

    def close(self) -> None:
        """Do nothing: the server keeps the radio."""
