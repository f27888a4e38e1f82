"""The interface of a link to the drone, and what crosses it."""

import math
from dataclasses import dataclass
from enum import Enum, IntFlag, auto

from lmpc_racing_ros.crazyflie.frames import heading
from lmpc_racing_ros.crazyflie.releases import Identity
from lmpc_racing_ros.model.signals import Array, Pose


@dataclass(frozen=True)
class Setpoint:
    """Right-handed roll and pitch [rad], yaw rate [rad/s] and thrust [counts].

    Yaw goes as a rate because that is the firmware's mode after every boot, and because it does
    not depend on the drone's own idea of where north is.
    """

    roll: float = 0.0
    pitch: float = 0.0
    yaw_rate: float = 0.0
    counts: int = 0

    def legacy(self) -> tuple[float, float, float, int]:
        """Return the arguments of cflib's `send_setpoint`: degrees, with yaw rate clockwise."""
        angles = math.degrees(self.roll), math.degrees(self.pitch), -math.degrees(self.yaw_rate)
        return (*angles, self.counts)


MOTORS_OFF = Setpoint()
"""Also releases the thrust lock that the firmware has after a boot."""


class Supervisor(IntFlag):
    """The bits of the firmware's `supervisor.info`."""

    CAN_ARM = 1
    ARMED = 2
    ARMS_ITSELF = 4
    CAN_FLY = 8
    FLYING = 16
    TUMBLED = 32
    LOCKED = 64
    CRASHED = 128


@dataclass(frozen=True)
class Telemetry:
    """One report from the drone."""

    voltage: float
    supervisor: Supervisor

    @property
    def grounded(self) -> str:
        """Why the firmware will not run the motors. Empty if it will."""
        if self.supervisor & Supervisor.LOCKED:
            return "the firmware has locked the motors; switch the drone off and on"
        if self.supervisor & (Supervisor.TUMBLED | Supervisor.CRASHED):
            return "the firmware reports a tumble; stand the drone up and switch it off and on"
        return ""


class Feed(Enum):
    """Which poses the drone's own estimator hears."""

    SCREENED = auto()
    """Those that `Link.forward` is given."""
    UNSCREENED = auto()
    """All that the tracker publishes, because crazyswarm2 was started with its own launch file."""
    NONE = auto()


def seed_parameters(pose: Pose) -> dict[str, float]:
    """Return the firmware's parameters that restart its estimator at a pose, in their order."""
    x, y, z = pose.position.tolist()
    return {
        "kalman.initialX": x,
        "kalman.initialY": y,
        "kalman.initialZ": z,
        "kalman.initialYaw": heading(pose.quaternion),
        "kalman.resetEstimation": 1,
    }


class Link:
    """A way to reach the drone. No method blocks, and none confirms: only telemetry does.

    This one reaches none. It takes the place of a link that cannot be opened.
    """

    queues = False
    """Whether what is sent during a fade is all delivered after it."""
    revival = "switch it on, within the radio's range"
    """What to do about a drone that is silent."""

    def __init__(self, reason: str = "") -> None:
        """Keep the reason, which every start is refused with."""
        self._reason = reason

    def problem(self) -> str:
        """Return why the drone is not fully connected and what to do, or an empty string."""
        return self._reason

    def warnings(self) -> list[str]:
        """Return how this link is weaker than it could be."""
        return []

    def identity(self) -> Identity:
        """Return what could be read of the firmware. It holds while there is no problem."""
        return Identity()

    def feed(self) -> Feed:
        """Return which poses the drone hears."""
        return Feed.NONE

    def poll(self, now: float, urgent: bool) -> Telemetry | None:
        """Return the report that came since the last call. If `urgent`, the motors may turn."""
        return None

    def attitude(self) -> Array | None:
        """Return the onboard quaternion that came since the last call, if one did."""
        return None

    def send(self, setpoint: Setpoint) -> None:
        """Send one setpoint. Nothing repeats it."""

    def forward(self, pose: Pose) -> None:
        """Pass a pose to the drone's own estimator. A NaN quaternion leaves the position."""

    def seed(self, pose: Pose) -> None:
        """Restart the drone's own estimator at this pose."""

    def arm(self, armed: bool) -> None:
        """Ask the firmware to arm or disarm."""

    def emergency(self) -> None:
        """Cut the motors until the drone is restarted."""

    def close(self) -> None:
        """Let go of the drone, which must be on the floor."""
