"""The drone's own attitude estimate, as its error: a gyro that poses pull this way or that."""

import cmath
import math

Quaternion = tuple[float, ...]
"""(x, y, z, w)"""

_POSE_GAIN = 0.05
"""The share of its residual that one full pose corrects, which takes 0.4 s at 50 Hz."""
_POSITION_GAIN = 0.01
"""The same for a position, which shows the tilt only through the acceleration."""
_REVERSION = 0.1
"""On the floor the estimate drifts to level, and to the yaw that it was seeded with [1/s]."""
_MOST_RESIDUAL = 10.0
"""[rad]. It keeps the residual of a frame that is flipped exactly finite."""


def quaternion(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation Rz(yaw) Ry(pitch) Rx(roll)."""
    about_x = (math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2))
    about_y = (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    return _product((0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)), _product(about_y, about_x))


def _product(a: Quaternion, b: Quaternion) -> Quaternion:
    (x, y, z, w), (i, j, k, r) = a, b
    return (
        w * i + x * r + y * k - z * j,
        w * j - x * k + y * r + z * i,
        w * k + x * j - y * i + z * r,
        w * r - x * i - y * j - z * k,
    )


class Estimator:
    """Tilts are complex numbers, roll + i pitch, so that a product turns them about z."""

    def __init__(self, turns_corrections: bool) -> None:
        """Firmware before 2025.09.1 `turns_corrections` by its yaw."""
        self._turns_corrections = turns_corrections
        self._tilt, self._yaw = 0j, 0.0
        self.seed(0.0)

    def seed(self, yaw: float) -> None:
        """Start again, believing that the drone is level at this yaw [rad]."""
        self._seed, self.tilt_error, self.yaw_error = yaw, -self._tilt, yaw - self._yaw

    @property
    def angles(self) -> tuple[float, float, float]:
        """The estimated roll, pitch and yaw [rad]."""
        tilt = self._tilt + self.tilt_error
        return tilt.real, tilt.imag, self._yaw + self.yaw_error

    @property
    def quaternion(self) -> Quaternion:
        """The estimated attitude."""
        return quaternion(*self.angles)

    def follow(self, dt: float, roll: float, pitch: float, yaw: float, flying: bool) -> None:
        """Take the true attitude [rad], `dt` seconds after the last."""
        self._tilt, self._yaw = complex(roll, pitch), yaw
        if not flying:
            from_seed = math.remainder(yaw + self.yaw_error - self._seed, math.tau)
            self.yaw_error -= _REVERSION * dt * from_seed
            self.tilt_error -= _REVERSION * dt * self.tilt_error

    def fuse_position(self) -> None:
        """Positions show the acceleration, which a wrong yaw explains by a wrong tilt."""
        explained = self._tilt * cmath.exp(-1j * self.yaw_error)
        self.tilt_error += _POSITION_GAIN * (explained - self._tilt - self.tilt_error)

    def fuse_attitude(self, measured: Quaternion) -> None:
        """The residual is 2 v / w, as for a small angle, and so explodes on a flipped frame."""
        x, y, z, w = self.quaternion
        x, y, z, w = _product((-x, -y, -z, w), measured)
        scale = 2 / math.copysign(max(abs(w), 2 / _MOST_RESIDUAL), w)
        correction = _POSE_GAIN * scale * complex(x, y)
        if self._turns_corrections:
            correction *= cmath.exp(1j * (self._yaw + self.yaw_error))
        self.tilt_error += correction
        self.yaw_error += _POSE_GAIN * scale * z
