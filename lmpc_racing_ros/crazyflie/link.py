"""The interface of a link to the drone, and what crosses it."""

import math
from dataclasses import dataclass
from enum import IntFlag
from typing import Protocol

from lmpc_racing_ros.model.signals import Pose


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
            return "the firmware has locked the motors: switch the drone off and on"
        if self.supervisor & (Supervisor.TUMBLED | Supervisor.CRASHED):
            return "the firmware reports a tumble: stand the drone up and switch it off and on"
        return ""


class Link(Protocol):
    """A way to reach the drone. No method blocks, and none confirms: only telemetry does."""

    def problem(self) -> str:
        """Return why nothing can be sent at present, or an empty string."""

    def poll(self, may_reconnect: bool) -> Telemetry | None:
        """Return the report that came since the last call, if one did."""

    def send(self, setpoint: Setpoint) -> None:
        """Send one setpoint. Nothing repeats it."""

    def forward(self, pose: Pose) -> None:
        """Pass a finite pose to the drone's own estimator, unless something else does."""

    def arm(self, armed: bool) -> None:
        """Ask the firmware to arm or disarm."""

    def emergency(self) -> None:
        """Cut the motors until the drone is restarted."""

    def close(self) -> None:
        """Let go of the drone, which must be on the floor."""


class NoLink:
    """Takes the place of a link that the settings or the installation do not allow."""

    def __init__(self, reason: str) -> None:
        """Keep the reason, which every start is refused with."""
        self._reason = reason

    def problem(self) -> str:
        """Return the reason."""
        return self._reason

    def poll(self, may_reconnect: bool) -> Telemetry | None:
        """Hear nothing."""
        return None

    def send(self, setpoint: Setpoint) -> None:
        """Reach no drone."""

    def forward(self, pose: Pose) -> None:
        """Reach no drone."""

    def arm(self, armed: bool) -> None:
        """Reach no drone."""

    def emergency(self) -> None:
        """Reach no drone."""

    def close(self) -> None:
        """Hold nothing."""
