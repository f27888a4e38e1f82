"""What flows between motion capture, the estimator, the controllers and the drone.

Units are SI. The world has z up; the body has x forward, y left and z up, with
R = Rz(yaw) Ry(pitch) Rx(roll). At zero yaw, positive pitch accelerates towards +x and positive
roll towards -y. Times are seconds on the receiver's clock. Only a pose that has not passed the
screen still carries its source's stamp.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

GRAVITY = 9.81
"""The acceleration of free fall [m/s^2]."""

INSTANT = 1e-9
"""Two times that differ by less [s] are the same."""
CLOCK_ROUNDING = 1e-6
"""A clock of large or whole numbers may be this far [s] from the time that it stands for."""

STATE_NAMES = (
    "x", "y", "z", "vx", "vy", "vz", "roll", "pitch", "yaw", "roll_rate", "pitch_rate", "thrust",
)  # fmt: skip
"""The paper's nine states, then the three that a real drone's lags add."""
STATE_SIZE = len(STATE_NAMES)
"""The length of a state."""
POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9)
"""Where a state holds these [m, m/s, rad]."""
TILT, TILT_RATE = slice(6, 8), slice(9, 11)
"""Where it holds roll and pitch [rad], and their rates [rad/s]."""
HEIGHT, ROLL, PITCH, YAW, THRUST = 2, 6, 7, 8, 11
"""Single entries of a state [m, rad, rad, rad, N]. The thrust is what the motors deliver."""


@dataclass(frozen=True)
class Pose:
    """One sample of motion capture. Any of its numbers may be wrong or not finite."""

    time: float
    position: Array
    quaternion: Array
    """World from body, xyzw."""


@dataclass(frozen=True)
class Command:
    """Collective thrust [N] and attitude [rad], held until the next command."""

    time: float
    """When its computation began, so a delay counted from here includes the solver's time."""
    thrust: float
    roll: float
    pitch: float
    yaw: float

    def vector(self) -> Array:
        """Return (thrust, roll, pitch, yaw)."""
        return np.array([self.thrust, self.roll, self.pitch, self.yaw])


@dataclass(frozen=True)
class Estimate:
    """The estimator's belief at the time of a pose that it accepted."""

    time: float
    state: Array
    """Shape (12,), in the order of `STATE_NAMES`."""
    disturbance: Array
    """Acceleration that the model does not explain [m/s^2], world frame, shape (3,)."""
    measured: Array
    """The pose itself as (x, y, z, roll, pitch, yaw)."""


@dataclass(frozen=True)
class Plan:
    """What a predictive controller expects to fly."""

    times: Array
    """When the drone is in each state, shape (N + 1,)."""
    states: Array
    """Shape (N + 1, 12)."""
    commands: Array
    """(thrust, roll, pitch) acting on the drone from each state to the next, shape (N, 3)."""
    safe_set: Array
    """Positions of the local safe set, shape (K1, 3). May be empty."""
    shifted_safe_set: Array
    """Positions of its shifted copy, shape (K2, 3). May be empty."""

    def command_at(self, time: float) -> Array:
        """Return the planned (thrust, roll, pitch) that acts at `time`."""
        stage = int(self.times.searchsorted(time, "right")) - 1
        return np.array(self.commands[min(max(stage, 0), len(self.commands) - 1)])


@dataclass(frozen=True)
class Solve:
    """How one call of the solver went."""

    status: str
    """`ok`, `iteration_limit` (both usable), or the kind of failure."""
    seconds: float
    """Time spent inside acados."""

    @property
    def usable(self) -> bool:
        """Whether the answer may be flown."""
        return self.status in ("ok", "iteration_limit")
