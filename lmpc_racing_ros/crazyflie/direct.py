"""The link through cflib, with no server in between."""

import math
import time
import warnings
from typing import Any

from lmpc_racing_ros.crazyflie.connection import Connection
from lmpc_racing_ros.crazyflie.link import Feed, Link, Setpoint, Telemetry, seed_parameters
from lmpc_racing_ros.crazyflie.releases import Identity
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.model.attitude import has_attitude
from lmpc_racing_ros.model.signals import Array, Pose
from lmpc_racing_ros.settings import hardware

_RETRY_PERIOD = 1.0
"""Between two attempts to connect on the floor [s], where nothing is lost by waiting."""
_URGENT_RETRY_PERIOD = 0.05
"""The same in flight [s]: a tenth of the silence after which the firmware levels out."""
_URGENT_PATIENCE = 0.3
"""For the first answer in flight [s]. A radio that was opened in a fade may never get one."""
_CLOSE_TIMEOUT = 4.0
"""cflib takes up to 2 s to send and 2 s to close [s]. After that it is stuck for good."""


class CflibLink(Link):
    """Connects to `link.uri`, and again whenever the drone is lost, on the floor or in flight."""

    def __init__(self, settings: hardware.Link) -> None:
        """Start connecting. Raises `RacingError` without a URI or without cflib."""
        if not settings.uri:
            raise InputError("cflib needs the drone's address; set link.uri")
        # Older firmware takes other packets, which cflib picks by itself and then warns about.
        warnings.filterwarnings("ignore", message="The supervisor subsystem requires")
        self._settings, self._connection = settings, Connection(settings, settings.timeout)
        self._last_failure = ""
        self._reported = self._worked = -math.inf

    def problem(self) -> str:
        """Return why the drone is not fully connected, or an empty string."""
        if self._connection.ready and not self._connection.broken:
            return ""
        failure = self._connection.failure or self._last_failure
        cause = f"({failure})" if failure else "yet"
        return (
            f"no connection to {self._settings.uri} {cause}; plug in the radio, switch the drone "
            "on, and check link.uri"
        )

    def identity(self) -> Identity:
        """Return the tag and the protocol's version, as they were read when connecting."""
        return self._connection.identity

    def feed(self) -> Feed:
        """Return that the drone hears what `forward` is given."""
        return Feed.SCREENED

    def poll(self, now: float, urgent: bool) -> Telemetry | None:
        """Return the newest report, and replace a connection that has failed."""
        connection = self._connection
        report = connection.reports.popleft() if connection.reports else None
        if report is not None or not connection.ready or self._reported == -math.inf:
            self._reported = now
        if now - self._reported > 2 * self._settings.timeout:
            connection.fail("the drone stopped answering")
        if not connection.broken:
            self._worked = time.monotonic()
        elif self._may_retry(urgent):
            connection.fail("cflib closed the link")
            patience = _URGENT_PATIENCE if urgent else self._settings.timeout
            self._last_failure, self._reported = connection.failure, -math.inf
            self._connection = Connection(self._settings, patience)
        return report

    def _may_retry(self, urgent: bool) -> bool:
        now, old = time.monotonic(), self._connection
        if urgent:
            return now - old.began > _URGENT_RETRY_PERIOD
        # The old thread may hold the radio until it ends.
        ended = not old.thread.is_alive() or now - max(self._worked, old.began) > _CLOSE_TIMEOUT
        return ended and now - old.began > _RETRY_PERIOD

    def attitude(self) -> Array | None:
        """Return the onboard quaternion that came since the last call, if one did."""
        attitudes = self._connection.attitudes
        return attitudes.popleft() if attitudes else None

    def send(self, setpoint: Setpoint) -> None:
        """Send one setpoint, even if the handshake is not over."""
        connection, values = self._connection, setpoint.legacy()
        connection.post(connection.setpoints, lambda drone: drone.commander.send_setpoint(*values))

    def forward(self, pose: Pose) -> None:
        """Pass a pose to the drone's own estimator, or its position if it has no attitude."""

        def send(drone: Any) -> None:
            if has_attitude(pose.quaternion):
                drone.extpos.send_extpose(*pose.position, *pose.quaternion)
            else:
                drone.extpos.send_extpos(*pose.position)

        self._connection.post(self._connection.poses, send)

    def seed(self, pose: Pose) -> None:
        """Restart the drone's own estimator at this pose."""

        def send(drone: Any) -> None:
            for name, value in seed_parameters(pose).items():
                drone.param.set_value(name, value)

        if not self.problem():
            self._connection.post(self._connection.requests, send)

    def arm(self, armed: bool) -> None:
        """Ask the firmware to arm or disarm, in the packet that its protocol's version takes."""
        if not self.problem():
            self._connection.post(
                self._connection.requests, lambda drone: drone.supervisor.send_arming_request(armed)
            )

    def emergency(self) -> None:
        """Cut the motors until the drone is restarted, even if the handshake is not over."""
        connection = self._connection
        connection.post(connection.requests, lambda drone: drone.supervisor.send_emergency_stop())

    def close(self) -> None:
        """Disconnect, which sends zero thrust."""
        self._connection.close()
        self._connection.thread.join(timeout=_CLOSE_TIMEOUT)
