"""The drone's own attitude estimate, as its error: a gyro that poses pull this way or that."""

import cmath
import math

POSE_GAIN, POSITION_GAIN = 0.05, 0.01
"""The share of its residual that one packet corrects."""
REVERSION = 0.1
"""On the floor the estimate drifts to level, and to the yaw it was seeded with [1/s]."""
MOST_RESIDUAL = 10.0


def quaternion(roll, pitch, yaw):
    """Return (x, y, z, w) of Rz(yaw) Ry(pitch) Rx(roll)."""
    about_x = (math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2))
    about_y = (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    return _product((0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)), _product(about_y, about_x))


def _product(a, b):
    (x, y, z, w), (i, j, k, r) = a, b
    return (
        w * i + x * r + y * k - z * j,
        w * j - x * k + y * r + z * i,
        w * k + x * j - y * i + z * r,
        w * r - x * i - y * j - z * k,
    )


class Estimator:
    """Tilts are complex numbers, roll + i pitch, so that a product turns them about z."""

    def __init__(self, turns_corrections):
        """Firmware before 2025.09.1 `turns_corrections` by its yaw."""
        self._turns_corrections = turns_corrections
        self._tilt, self._yaw = 0j, 0.0
        self.seed(0.0)

    def seed(self, yaw):
        self._seed, self.tilt_error, self.yaw_error = yaw, -self._tilt, yaw - self._yaw

    @property
    def quaternion(self):
        tilt = self._tilt + self.tilt_error
        return quaternion(tilt.real, tilt.imag, self._yaw + self.yaw_error)

    def follow(self, dt, roll, pitch, yaw, flying):
        self._tilt, self._yaw = complex(roll, pitch), yaw
        if not flying:
            from_seed = math.remainder(yaw + self.yaw_error - self._seed, math.tau)
            self.yaw_error -= REVERSION * dt * from_seed
            self.tilt_error -= REVERSION * dt * self.tilt_error

    def fuse_position(self):
        """Positions show the acceleration, which a wrong yaw explains by a wrong tilt."""
        explained = self._tilt * cmath.exp(-1j * self.yaw_error)
        self.tilt_error += POSITION_GAIN * (explained - self._tilt - self.tilt_error)

    def fuse_attitude(self, measured):
        """The residual is 2 v / w, as for a small angle, and so explodes on a flipped frame."""
        x, y, z, w = self.quaternion
        x, y, z, w = _product((-x, -y, -z, w), measured)
        scale = 2 / math.copysign(max(abs(w), 2 / MOST_RESIDUAL), w)
        correction = POSE_GAIN * scale * complex(x, y)
        if self._turns_corrections:
            correction *= cmath.exp(1j * (self._yaw + self.yaw_error))
        self.tilt_error += correction
        self.yaw_error += POSE_GAIN * scale * z
