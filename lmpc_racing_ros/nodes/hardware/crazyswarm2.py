"""The link through crazyswarm2's server."""

from typing import Any

from geometry_msgs.msg import Twist
from rclpy.node import Node
from std_srvs.srv import Empty

from lmpc_racing_ros.crazyflie.link import Setpoint, Supervisor, Telemetry
from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.settings.hardware import Link

PITCH_SIGN = {"crazyswarm2_cpp": 1.0, "crazyswarm2_cflib": -1.0}
"""Both back ends negate `linear.x`. The cflib one hands it to a function that does so again."""


class Crazyswarm2Link:
    """Uses `cmd_vel_legacy`, `status`, `arm` and `emergency` under `/<link.name>`."""

    def __init__(self, node: Node, settings: Link) -> None:
        """Join the server's topics. Raises `SetupError` if crazyswarm2 is not installed."""
        try:
            from crazyflie_interfaces.msg import Status
            from crazyflie_interfaces.srv import Arm
        except ImportError as error:
            raise SetupError(
                "crazyflie_interfaces is not installed: source crazyswarm2's workspace"
            ) from error
        self._prefix, self._pitch_sign = f"/{settings.name}", PITCH_SIGN[settings.backend]
        self._telemetry: Telemetry | None = None
        # Reliable suits every back end, and with a depth of 1 no stale setpoint is sent again.
        self._commands = node.create_publisher(Twist, f"{self._prefix}/cmd_vel_legacy", 1)
        self._arm = node.create_client(Arm, f"{self._prefix}/arm")
        self._emergency = node.create_client(Empty, f"{self._prefix}/emergency")
        node.create_subscription(Status, f"{self._prefix}/status", self._on_status, 1)

    def _on_status(self, message: Any) -> None:
        self._telemetry = Telemetry(message.battery_voltage, Supervisor(message.supervisor_info))

    def problem(self) -> str:
        """Return what of the server is missing, or an empty string."""
        if not self._commands.get_subscription_count():
            return f"no crazyswarm2 server listens on {self._prefix}/cmd_vel_legacy"
        for client in (self._arm, self._emergency):
            if not client.service_is_ready():
                return f"no crazyswarm2 server offers {client.srv_name}"
        return ""

    def poll(self, may_reconnect: bool) -> Telemetry | None:
        """Return the status that came since the last call, if one did."""
        telemetry, self._telemetry = self._telemetry, None
        return telemetry

    def send(self, setpoint: Setpoint) -> None:
        """Publish one setpoint, which the server sends once."""
        roll, pitch, yaw_rate, counts = setpoint.legacy()
        message = Twist()
        message.linear.x, message.linear.y = self._pitch_sign * pitch, roll
        message.linear.z, message.angular.z = float(counts), yaw_rate
        self._commands.publish(message)

    def forward(self, pose: Pose) -> None:
        """Do nothing: the server forwards `/poses` itself."""

    def arm(self, armed: bool) -> None:
        """Ask the firmware to arm or disarm."""
        _call(self._arm, self._arm.srv_type.Request(arm=armed))

    def emergency(self) -> None:
        """Cut the motors until the drone is restarted."""
        _call(self._emergency, Empty.Request())

    def close(self) -> None:
        """Do nothing: the server keeps the radio."""


def _call(client: Any, request: Any) -> None:
    # The server's answers are empty, so none is waited for.
    client.remove_pending_request(client.call_async(request))
