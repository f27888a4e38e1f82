"""What a Crazyflie's firmware does with the packets of a flight."""

import math
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from lmpc_racing_ros.sim.practice.estimator import Estimator, Quaternion


class Port(IntEnum):
    """The ports of the radio's protocol, CRTP."""

    PARAMETERS = 2
    COMMANDER = 3
    MEMORY = 4
    LOG = 5
    LOCALIZATION = 6
    SUPERVISOR = 9
    PLATFORM = 13
    LINK = 15


class Release(NamedTuple):
    """What differs between the releases of the firmware, on the stock airframe."""

    protocol: int
    full_thrust: float
    """At 65535 counts [N]."""
    least_counts: int
    """With fewer the motors stop."""
    later_parameters: int
    """How many of `_LATER_PARAMETERS` it has."""


RELEASES = {
    "2024.10": Release(8, 0.493, 0, 0),
    "2025.02": Release(9, 0.493, 0, 1),
    "2025.09": Release(10, 0.45, 11651, 2),
    "2025.09.1": Release(10, 0.45, 11651, 2),
    "2025.12": Release(10, 0.45, 11651, 2),
    "2025.12.1": Release(10, 0.48, 7000, 2),
    "2026.04": Release(12, 0.48, 7000, 3),
    "2026.08": Release(12, 0.48, 7000, 3),
}
LOCKED = "the firmware has locked the motors"
"""What the practice node logs, within one pose of the lock."""
_COMMITS = {"2025.02": 0x16C56307, "2025.12": 0x2C63913F, "2026.08": 0x54F31E24}
"""The parameter firmware.revision0 of some releases. The others play builds of unknown origin."""
_BOOT_PARAMETERS: dict[str, float] = {
    "flightmode.stabModeRoll": 1,
    "flightmode.stabModePitch": 1,
    "flightmode.stabModeYaw": 0,
    "flightmode.althold": 0,
    "flightmode.poshold": 0,
    "flightmode.posSet": 0,
    "stabilizer.controller": 1,
    "stabilizer.estimator": 2,
    "commander.enHighLevel": 0,
    "kalman.resetEstimation": 0,
    "kalman.initialX": 0.0,
    "kalman.initialY": 0.0,
    "kalman.initialZ": 0.0,
    "kalman.initialYaw": 0.0,
    "deck.bcFlow": 0,
    "deck.bcFlow2": 0,
    "deck.bcZRanger2": 0,
    "motion.disable": 0,
}
_LATER_PARAMETERS = ("supervisor.prefltTimeout", "health.propTestThreshold", "kalman.dragB_x")
"""In the order in which releases brought them."""

_POSE = (Port.LOCALIZATION, 1, 8)
"""A packet's port, channel and first byte."""
_ARMING = ((Port.SUPERVISOR, 1, 1), (Port.PLATFORM, 0, 1))
"""The same for a request to arm or disarm, since protocol 12 and before it."""
_EMERGENCY_STOP = ((Port.SUPERVISOR, 1, 3), (Port.LOCALIZATION, 1, 3))
"""The same for an emergency stop."""
_SUPERVISOR_PROTOCOL = 12
"""The first protocol that has the supervisor's port."""
_FULL_SCALE = 65535
"""The counts that ask for full thrust."""
_COUNTS = (1000, 60000)
"""The commander takes fewer counts for none, and cuts off more."""
_TUMBLES = ((0.5, 1.0), (-0.2, 0.1))
"""Under this much acceleration along the body's z [g] for this long [s], the motors are cut."""
_FREE_FALL = 0.1
"""Less acceleration on every axis [g] is a fall, which is no tumble."""
_LEVEL_OUT_AFTER = 0.5
"""Without a setpoint for this long [s], the drone levels out and keeps its thrust."""
_SHUT_DOWN_AFTER = 2.0
"""Without one for this long [s], the motors are locked."""
_FLYING_AFTER_THRUST = 2.0
"""The drone counts as flying for this long after the last thrust [s]."""
_DISARM_AFTER_LANDING = 3.0
"""It disarms this much later [s]."""


class Firmware:
    """The commander, with its thrust lock, and the supervisor, with its watchdogs and tumble."""

    def __init__(
        self, release: str = "2026.08", full_thrust: float = 0.0, arms_itself: bool = True
    ) -> None:
        """Boot one of `RELEASES`. A `full_thrust` [N] replaces that of the stock airframe."""
        self.release = self.tag = release
        self.protocol, nominal_thrust, self.least_counts, self._later = RELEASES[release]
        self.full_thrust, self.arms_itself = full_thrust or nominal_thrust, arms_itself
        self.estimator = Estimator(turns_corrections=release <= "2025.09")
        self.time, self.voltage = 0.0, 4.1
        self.gyro_drift = 0.0
        """About the vertical [rad/s]."""
        self.position: Sequence[float] = (0.0, 0.0, 0.0)
        """As the drone was last told [m]."""
        self.boot()

    def boot(self) -> None:
        """Be switched off and on."""
        self.parameters = _BOOT_PARAMETERS | dict.fromkeys(_LATER_PARAMETERS[: self._later], 0)
        self.parameters["firmware.revision0"] = _COMMITS.get(self.release, 0)
        self.estimator.seed(0.0)
        self.crashed, self._upright = False, self.time
        self.thrust_locked, self.locked, self.armed = True, False, self.arms_itself
        self.roll = self.pitch = self.yaw = 0.0
        self.counts = 0
        self.commanded = self._thrusted = -math.inf
        self._wanted = [0.0, 0.0, 0.0]
        self._has_flown = False

    @property
    def flying(self) -> bool:
        """Whether the supervisor takes the drone to be in the air."""
        return self.armed and self.time - self._thrusted < _FLYING_AFTER_THRUST

    @property
    def supervisor_info(self) -> int:
        """The bits of the logged variable supervisor.info."""
        able = self.armed and not self.locked
        bits = (not (self.armed or self.locked), able, self.arms_itself, able, self.flying, False)
        return sum(bit << place for place, bit in enumerate((*bits, self.locked, self.crashed)))

    @property
    def attitude(self) -> Quaternion:
        """The drone's own estimate."""
        return self.estimator.quaternion

    def set_parameter(self, name: str, value: float) -> None:
        """Write a parameter. The one that resets the estimator falls back to zero at once."""
        if name != "kalman.resetEstimation":
            self.parameters[name] = value
        elif value:
            self.estimator.seed(self.parameters["kalman.initialYaw"])

    def sense(self, dt: float, attitude: Sequence[float], force: Sequence[float]) -> None:
        """Take the true roll, pitch and yaw, and the specific force in the body's frame [g]."""
        roll, pitch, yaw = attitude
        self.estimator.follow(dt, roll, pitch, yaw, self.flying)
        if force[2] >= _TUMBLES[0][0] or max(map(abs, force)) < _FREE_FALL:
            self._upright = self.time
        for limit, patience in _TUMBLES:
            if self.flying and force[2] < limit and self.time - self._upright > patience:
                self.crashed, self.armed = True, False

    def receive(self, port: int, channel: int, data: bytes) -> None:
        """Act on a packet that has no answer."""
        kind = (port, channel, data[0])
        if (port, channel) == (Port.COMMANDER, 0):
            self._take_setpoint(*struct.unpack("<fffH", data))
        elif (port, channel) == (Port.LOCALIZATION, 0):
            self._take_pose(struct.unpack("<3f", data))
        elif kind == _POSE:
            self._take_pose(struct.unpack("<7f", data[1:]))
        elif port == Port.SUPERVISOR and self.protocol < _SUPERVISOR_PROTOCOL:
            return
        elif kind in _ARMING:
            self.armed = (bool(data[1]) or self.arms_itself) and not (self.locked or self.crashed)
            self._has_flown = self._has_flown and bool(data[1])
        elif kind in _EMERGENCY_STOP:
            self.locked, self.armed = True, False

    def step(self, dt: float, heading: float) -> list[float]:
        """Return the thrust [N], roll, pitch and yaw [rad] that the attitude loop is given."""
        self.time += dt
        silence = self.time - self.commanded
        if self.flying and silence > _SHUT_DOWN_AFTER:
            self.locked, self.armed = True, False
        landed_for = self.time - self._thrusted - _FLYING_AFTER_THRUST
        if self._has_flown and not self.crashed and landed_for > _DISARM_AFTER_LANDING:
            self.armed, self._has_flown = self.arms_itself and not self.locked, False
        if not (self.armed and self.counts):
            self._wanted = [0.0, 0.0, heading]
            return [0.0, *self._wanted]
        self._thrusted, self._has_flown = self.time, True
        self._wanted[2] += self.gyro_drift * dt
        if silence > _LEVEL_OUT_AFTER:
            self._wanted[:2] = 0.0, 0.0
        else:
            self._steer(dt)
        counts = self.counts if self.counts >= self.least_counts else 0
        # The attitude loop brings the estimate to the setpoint, not the truth.
        (roll, pitch, yaw), error = self._wanted, self.estimator.tilt_error
        return [counts / _FULL_SCALE * self.full_thrust, roll - error.real, pitch - error.imag, yaw]

    def _take_pose(self, numbers: tuple[float, ...]) -> None:
        """Take a position, and the quaternion that may follow it."""
        self.position = numbers[:3]
        if attitude := numbers[3:]:
            self.estimator.fuse_attitude(attitude)
        else:
            self.estimator.fuse_position()

    def _take_setpoint(self, roll: float, pitch: float, yaw: float, counts: int) -> None:
        least, most = _COUNTS
        self.thrust_locked = self.thrust_locked and counts != 0
        self.counts = 0 if self.thrust_locked or counts < least else min(counts, most)
        # The packet's pitch is the legacy one, positive with the nose up.
        self.roll, self.pitch, self.yaw = (math.radians(a) for a in (roll, -pitch, yaw))
        self.commanded = self.time

    def _steer(self, dt: float) -> None:
        axes = (("Roll", self.roll, 1), ("Pitch", self.pitch, 1), ("Yaw", self.yaw, -1))
        for index, (name, value, sign_as_rate) in enumerate(axes):
            if self.parameters[f"flightmode.stabMode{name}"]:
                self._wanted[index] = value
            else:
                self._wanted[index] += sign_as_rate * value * dt
