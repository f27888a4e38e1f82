"""crazyswarm2's server as its topics show it, with the firmware stand-in behind it."""

import struct
import threading

from geometry_msgs.msg import Twist
from std_srvs.srv import Empty

from lmpc_racing_ros.nodes.hardware.services import PolledService
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.nodes.runtime.topics import Topic


class Server:
    """Has the same methods as `Radio`. It acts on what has arrived when `listen` is called."""

    def __init__(self, node, firmware, backend, name="cf231"):
        from crazyflie_interfaces.msg import Status
        from crazyflie_interfaces.srv import Arm

        self.firmware, self._backend, self._status_type = firmware, backend, Status
        self.lose = lambda port, channel, data: False
        self.mute, self.setpoints_sent, self._report_at = False, 0, 0.0
        self.changed = threading.Condition()
        self._status = node.create_publisher(Status, f"/{name}/status", 10)
        self._commands = Inbox(node, Topic(f"/{name}/cmd_vel_legacy", Twist, 10, "", "", ""))
        self._arm = PolledService(node, Arm, f"/{name}/arm")
        self._emergency = PolledService(node, Empty, f"/{name}/emergency")

    def listen(self):
        for twist in self._commands:
            self._command(twist)
        if call := self._arm.take():
            self._transmit(9, 1, bytes([1, call[0].arm]))
            call[1]()
        if call := self._emergency.take():
            self._transmit(9, 1, b"\x03")
            call[1]()

    def close(self):
        pass

    def reboot(self):
        self.firmware.boot()

    def report(self):
        """Publish the status at crazyswarm2's stock rate of 1 Hz, the slowest in use."""
        if self.firmware.time >= self._report_at and not self.mute:
            self._report_at = self.firmware.time + 1.0
            status = self._status_type(supervisor_info=self.firmware.supervisor_info)
            status.battery_voltage = float(self.firmware.voltage)
            self._status.publish(status)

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
        if not self.lose(port, channel, data):
            self.firmware.receive(port, channel, data)
