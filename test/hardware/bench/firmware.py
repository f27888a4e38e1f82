"""What a Crazyflie's firmware does with the packets of a flight.

It shares no code or constant with the package, so that a wrong sign or scale there shows.
"""

import math
import struct

from bench.estimator import Estimator

BOOT_PARAMETERS = {
    "flightmode.stabModeRoll": 1,
    "flightmode.stabModePitch": 1,
    "flightmode.stabModeYaw": 0,
    "flightmode.althold": 0,
    "flightmode.poshold": 0,
    "flightmode.posSet": 0,
    "stabilizer.controller": 1,
    "stabilizer.estimator": 2,
    "kalman.resetEstimation": 0,
    "kalman.initialX": 0.0,
    "kalman.initialY": 0.0,
    "kalman.initialZ": 0.0,
    "kalman.initialYaw": 0.0,
}
RELEASES = {
    "2024.10": (8, 0.493, 0, 0),
    "2025.02": (9, 0.493, 0, 1),
    "2025.09": (10, 0.45, 11651, 2),
    "2025.09.1": (10, 0.45, 11651, 2),
    "2025.12": (10, 0.45, 11651, 2),
    "2025.12.1": (10, 0.48, 7000, 2),
    "2026.04": (12, 0.48, 7000, 3),
    "2026.08": (12, 0.48, 7000, 3),
}
"""Protocol, full thrust [N], least counts, and how many of the later parameters it has."""
LATER_PARAMETERS = ("supervisor.prefltTimeout", "health.propTestThreshold", "kalman.dragB_x")
COMMITS = {"2025.02": 0x16C56307, "2025.12": 0x2C63913F, "2026.08": 0x54F31E24}
TUMBLES = ((0.5, 1.0), (-0.2, 0.1))
"""Under this much acceleration along the body's z [g] for this long [s], the motors are cut."""
FREE_FALL = 0.1
LEVEL_OUT_AFTER, SHUT_DOWN_AFTER = 0.5, 2.0
FLYING_AFTER_THRUST, DISARM_AFTER_LANDING = 2.0, 3.0


class Firmware:
    """The commander, with its thrust lock, and the supervisor, with its watchdogs and tumble."""

    def __init__(self, release="2026.08", full_thrust=None, arms_itself=True):
        self.release = self.tag = release
        self.protocol, nominal_thrust, self.least_counts, self._later = RELEASES[release]
        self.full_thrust, self.arms_itself = full_thrust or nominal_thrust, arms_itself
        self.estimator = Estimator(turns_corrections=release <= "2025.09")
        self.time, self.voltage, self.gyro_drift = 0.0, 4.1, 0.0
        self.setpoints, self.poses = [], []
        self.boot()

    def boot(self):
        self.parameters = BOOT_PARAMETERS | dict.fromkeys(LATER_PARAMETERS[: self._later], 0)
        self.estimator.seed(0.0)
        self.crashed, self._upright = False, self.time
        self.thrust_locked, self.locked, self.armed = True, False, self.arms_itself
        self.roll = self.pitch = self.yaw = self.counts = 0
        self._commanded = self._thrusted = -math.inf
        self._wanted = [0.0, 0.0, 0.0]
        self._has_flown = False

    @property
    def flying(self):
        return self.armed and self.time - self._thrusted < FLYING_AFTER_THRUST

    @property
    def supervisor_info(self):
        able = self.armed and not self.locked
        bits = (not (self.armed or self.locked), able, self.arms_itself, able, self.flying, False)
        return sum(bit << place for place, bit in enumerate((*bits, self.locked, self.crashed)))

    @property
    def attitude(self):
        return self.estimator.quaternion

    def set_parameter(self, name, value):
        if name != "kalman.resetEstimation":
            self.parameters[name] = value
        elif value:
            self.estimator.seed(self.parameters["kalman.initialYaw"])

    def sense(self, dt, attitude, force):
        """Take the true roll, pitch and yaw, and the specific force in the body's frame [g]."""
        self.estimator.follow(dt, *attitude, self.flying)
        if force[2] >= TUMBLES[0][0] or max(map(abs, force)) < FREE_FALL:
            self._upright = self.time
        for limit, patience in TUMBLES:
            if self.flying and force[2] < limit and self.time - self._upright > patience:
                self.crashed, self.armed = True, False

    def receive(self, port, channel, data):
        """Act on a packet that has no answer."""
        if (port, channel) == (3, 0):
            self._decode_setpoint(data)
        elif (port, channel) == (6, 0):
            self.poses.append(struct.unpack("<3f", data))
            self.estimator.fuse_position()
        elif (port, channel, data[0]) == (6, 1, 8):
            self.poses.append(struct.unpack("<7f", data[1:]))
            self.estimator.fuse_attitude(self.poses[-1][3:])
        elif (port, channel, data[0]) in ((9, 1, 1), (13, 0, 1)):
            self.armed = (bool(data[1]) or self.arms_itself) and not (self.locked or self.crashed)
            self._has_flown = self._has_flown and bool(data[1])
        elif (port, channel, data[0]) in ((9, 1, 3), (6, 1, 3)):
            self.locked, self.armed = True, False

    def _decode_setpoint(self, data):
        roll, pitch, yaw, counts = struct.unpack("<fffH", data)
        self.setpoints.append((self.time, roll, pitch, yaw, counts))
        self.thrust_locked = self.thrust_locked and counts != 0
        self.counts = 0 if self.thrust_locked or counts < 1000 else min(counts, 60000)
        # The packet's pitch is the legacy one, positive with the nose up.
        self.roll, self.pitch, self.yaw = (math.radians(a) for a in (roll, -pitch, yaw))
        self._commanded = self.time

    def step(self, dt, heading):
        """Return the (thrust [N], roll, pitch, yaw) that the attitude loop is given."""
        self.time += dt
        silence = self.time - self._commanded
        if self.flying and silence > SHUT_DOWN_AFTER:
            self.locked, self.armed = True, False
        landed_for = self.time - self._thrusted - FLYING_AFTER_THRUST
        if self._has_flown and not self.crashed and landed_for > DISARM_AFTER_LANDING:
            self.armed, self._has_flown = self.arms_itself and not self.locked, False
        if not (self.armed and self.counts):
            self._wanted = [0.0, 0.0, heading]
            return [0.0, *self._wanted]
        self._thrusted, self._has_flown = self.time, True
        self._wanted[2] += self.gyro_drift * dt
        if silence > LEVEL_OUT_AFTER:
            self._wanted[:2] = 0.0, 0.0
        else:
            self._steer(dt)
        thrust = self.counts / 65535 * self.full_thrust if self.counts >= self.least_counts else 0.0
        # The attitude loop brings the estimate to the setpoint, not the truth.
        (roll, pitch, yaw), error = self._wanted, self.estimator.tilt_error
        return [thrust, roll - error.real, pitch - error.imag, yaw]

    def _steer(self, dt):
        axes = (("Roll", self.roll, 1), ("Pitch", self.pitch, 1), ("Yaw", self.yaw, -1))
        for index, (name, value, sign_as_rate) in enumerate(axes):
            if self.parameters[f"flightmode.stabMode{name}"]:
                self._wanted[index] = value
            else:
                self._wanted[index] += sign_as_rate * value * dt
