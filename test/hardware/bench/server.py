"""crazyswarm2's server as its topics show it, with the firmware stand-in behind it."""

import math
import struct
import threading

from geometry_msgs.msg import PoseStamped, Twist
from rcl_interfaces.msg import SetParametersResult
from rclpy import create_node
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import Empty

from lmpc_racing_ros.nodes.hardware.services import PolledService
from lmpc_racing_ros.nodes.launching.graph import SERVER_REMAPPING
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.nodes.runtime.topics import Topic

PACKET_RATE = 350
"""The least that Bitcraze requires of the radio [1/s]."""


class Server:
    """Has the same methods as `Radio`. It acts on what has arrived when `listen` is called."""

    def __init__(self, node, firmware, backend, name="cf231", *, released=False, ready=True):
        """A `released` one has crazyswarm2's own launch file and none of the newer settings.

        One that is not `ready` reports status, and has no parameters until `mirror` is called.
        """
        from crazyflie_interfaces.msg import Status
        from crazyflie_interfaces.srv import Arm
        from motion_capture_tracking_interfaces.msg import NamedPoseArray

        remapping = [] if released else ["--ros-args", "-r", ":=".join(SERVER_REMAPPING)]
        self.node = node = create_node(
            "crazyflie_server",
            context=node.context,
            cli_args=remapping,
            allow_undeclared_parameters=backend == "cflib",
        )

        self.firmware, self._backend, self._status_type = firmware, backend, Status
        self.lose = lambda port, channel, data: False
        self.mute, self.setpoints_sent, self._report_at = False, 0, 0.0
        self._name, self._pose_at = name, math.inf if released else 0.0
        self._backlog, self._muted_at, self._drained_at = [], -math.inf, -math.inf
        # crazyswarm2's stock rate is the slowest in use.
        self._period = 1.0 if released else 0.1
        self.changed = threading.Condition()
        self._status = node.create_publisher(Status, f"/{name}/status", 10)
        self._commands = Inbox(node, Topic(f"/{name}/cmd_vel_legacy", Twist, 10, "", "", ""))
        self._arm = PolledService(node, Arm, f"/{name}/arm")
        self._emergency = PolledService(node, Empty, f"/{name}/emergency")
        self._pose = node.create_publisher(PoseStamped, f"/{name}/pose", 10)
        sensor = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        sensor.deadline = Duration(nanoseconds=5_000_000 if backend == "cpp" else 10_000_000)
        topic = "poses" if backend == "cpp" else "/poses"
        self._poses = Inbox(node, Topic(topic, NamedPoseArray, sensor, "", "", ""))
        node.declare_parameter("firmware_params.query_all_values_on_connect", not released)
        self._unmirrored = sorted(firmware.parameters.items())
        if released:
            # Without values, the C++ back end still has the names, and the other has nothing.
            names = [(name, type(value)()) for name, value in self._unmirrored]
            self._unmirrored = names if backend == "cpp" else []
        if ready:
            self.mirror()

    def mirror(self, until="~"):
        """Declare the firmware's parameters in alphabetical order, and at the end take writes."""
        while self._unmirrored and self._unmirrored[0][0] < until:
            name, value = self._unmirrored.pop(0)
            self.node.declare_parameter(f"{self._name}.params.{name}", value)
        if not self._unmirrored:
            self.node.add_on_set_parameters_callback(self._set_parameters)

    def _set_parameters(self, parameters):
        for parameter in parameters:
            self.firmware.set_parameter(parameter.name.split(".", 2)[2], parameter.value)
        return SetParametersResult(successful=True)

    @property
    def lost(self):
        """Whether the link may be holding setpoints back, having heard no status."""
        return self.firmware.time < self._muted_at + self._period

    def listen(self):
        for frame in self._poses:
            for body in frame.poses:
                if body.name == self._name:
                    self._forward(body.pose.position, body.pose.orientation)
        for twist in self._commands:
            self._command(twist)
        if call := self._arm.take():
            self._transmit(9, 1, bytes([1, call[0].arm]))
            call[1]()
        if call := self._emergency.take():
            self._transmit(9, 1, b"\x03")
            call[1]()

    def close(self):
        self.node.destroy_node()

    def reboot(self):
        self.firmware.boot()

    def report(self):
        """Publish the status and the onboard pose, and work off what a fade has left."""
        if self.mute:
            self._muted_at = self._drained_at = self.firmware.time
        self._backlog.sort(key=lambda packet: packet[0])
        while self._backlog and self._drained_at + 1 / PACKET_RATE <= self.firmware.time:
            self._drained_at += 1 / PACKET_RATE
            self.firmware.receive(*self._backlog.pop(0))
        if self.firmware.time >= self._report_at and not self.mute:
            self._report_at = self.firmware.time + self._period
            status = self._status_type(supervisor_info=self.firmware.supervisor_info)
            status.battery_voltage = float(self.firmware.voltage)
            self._status.publish(status)
        if self.firmware.time >= self._pose_at and not self.mute:
            self._pose_at, message = self.firmware.time + 0.1, PoseStamped()
            turn = message.pose.orientation
            turn.x, turn.y, turn.z, turn.w = self.firmware.attitude
            self._pose.publish(message)

    def _forward(self, point, turn):
        if math.isnan(turn.w):
            self._transmit(6, 0, struct.pack("<3f", point.x, point.y, point.z))
        else:
            numbers = (point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w)
            self._transmit(6, 1, struct.pack("<B7f", 8, *numbers))

    def _command(self, twist):
        roll, pitch, counts = twist.linear.y, -twist.linear.x, int(max(twist.linear.z, 0))
        if self._backend == "cpp":
            counts &= 0xFFFF
        else:
            pitch = -pitch  # By cflib's send_setpoint.
            if not self.setpoints_sent:
                self._transmit(3, 0, bytes(14))
        self._transmit(3, 0, struct.pack("<fffH", roll, pitch, twist.angular.z, min(counts, 60000)))
        self.setpoints_sent += 1

    def _transmit(self, port, channel, data):
        # The C++ link keeps all but the broadcast poses, and sends the lowest port first.
        if self._backend == "cpp" and port != 6 and (self.mute or self._backlog):
            self._backlog.append((port, channel, data))
        elif not self.lose(port, channel, data):
            self.firmware.receive(port, channel, data)
