"""A stretch of flight, on the even time grid that identification works on."""

import cmath

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.signal import lfilter

from lmpc_racing_ros.model.dynamics import SHORTEST_LAG
from lmpc_racing_ros.model.signals import GRAVITY, Array
from lmpc_racing_ros.settings.drone import Model

STEP = 0.01
"""Of the grid [s]: the usual rate of motion capture, and shorter than any lag that matters."""
SETTLING = 0.4
"""The start of a record [s] depends on commands from before it, so it is not compared. Nor is
as much on either side of a gap."""
LONGEST_GAP = 0.05
"""A straight line across a longer gap in the poses [s] would hide the attitude loop."""


class FitData:
    """Measured poses and the commands sent, with what a model makes of those commands.

    These are the equations of `model.dynamics` as linear filters, which run a whole lap in a
    fraction of a millisecond. A test holds the two together.
    """

    def __init__(self, times: Array, poses: Array, command_times: Array, commands: Array) -> None:
        """Take poses as (x, y, z, roll, pitch, yaw) and commands as (thrust, roll, pitch)."""
        self.times = np.arange(times[0], times[-1], STEP)
        columns = [*poses.T[:5], np.unwrap(poses[:, 5])]
        even = np.column_stack([np.interp(self.times, times, column) for column in columns])
        self.attitude: Array = even[:, 3:]
        self.velocity: Array = np.gradient(even[:, :3], STEP, axis=0)
        self.acceleration: Array = np.gradient(self.velocity, STEP, axis=0)
        self._knots = np.concatenate([[times[0] - 1], command_times, [times[-1] + 1]])
        self._knots = np.maximum.accumulate(self._knots)
        before = [np.median(commands[:, 0]), *poses[0, 3:5]]
        held = np.vstack([before, commands[:, :3]]) * np.diff(self._knots)[:, None]
        self._integrals = np.vstack([np.zeros(3), np.cumsum(held, axis=0)])
        in_gap = np.diff(times)[np.searchsorted(times[:-1], self.times, "right") - 1] > LONGEST_GAP
        near_gap = binary_dilation(in_gap, iterations=round(SETTLING / STEP))
        inside = (self.times > times[0] + SETTLING) & (self.times < times[-1] - SETTLING)
        self.valid = inside & ~near_gap
        """Which samples may be compared with a model."""
        self._arrived: dict[int, tuple[float, Array]] = {}

    def command(self, axis: int, delay: float) -> Array:
        """Return one command's mean over each step, as it arrives `delay` late."""
        # A fit changes one constant at a time, so it mostly asks for the same delay again.
        if axis not in self._arrived or self._arrived[axis][0] != delay:
            edges = np.append(self.times, self.times[-1] + STEP) - delay
            means = np.diff(np.interp(edges, self._knots, self._integrals[:, axis])) / STEP
            self._arrived[axis] = delay, means
        return self._arrived[axis][1]

    def tilt(self, model: Model) -> Array:
        """Return the roll and pitch that `model` predicts from the commands alone."""
        axes = (
            (model.roll_alpha, model.roll_beta, model.roll_trim),
            (model.pitch_alpha, model.pitch_beta, model.pitch_trim),
        )
        lags = (model.rate_lag, model.delay)
        return np.column_stack(
            [self._simulate_angle(axis, *axes[axis], *lags) for axis in range(2)]
        )

    def _simulate_angle(
        self, axis: int, alpha: float, beta: float, trim: float, rate_lag: float, delay: float
    ) -> Array:
        """Solve rate_lag angle'' + angle' = alpha angle + beta (command + trim), step by step."""
        lag = max(rate_lag, SHORTEST_LAG)
        # The small imaginary part keeps the poles apart when the loop is critically damped.
        root = cmath.sqrt(1 + 4 * lag * alpha + 1e-9j)
        slow, fast = (root - 1) / (2 * lag), (-root - 1) / (2 * lag)
        first, second = cmath.exp(slow * STEP), cmath.exp(fast * STEP)
        denominator = [1.0, -(first + second).real, (first * second).real]
        rise = (1 + (fast * first - slow * second) / (slow - fast)).real
        settled = -beta / alpha * (self.command(axis + 1, delay) + trim)
        numerator = [0.0, rise, sum(denominator) - rise]
        return _filter(numerator, denominator, settled, self.attitude[0, axis])

    def direction(self, tilt: Array) -> Array:
        """Return the body's z axis at these tilts and the measured heading."""
        roll, pitch = tilt.T
        level = np.cos(roll) * np.sin(pitch) - 1j * np.sin(roll)
        level *= np.exp(1j * self.attitude[:, 2])
        return np.column_stack([level.real, level.imag, np.cos(roll) * np.cos(pitch)])

    def unexplained(self, model: Model, mass: float, direction: Array) -> Array:
        """Return the measured acceleration less that of `model`, with thrust along `direction`."""
        kept = model.thrust_lag / (model.thrust_lag + STEP)
        command = model.thrust_gain * self.command(0, model.delay + STEP / 2)
        thrust = _filter([1 - kept], [1, -kept], command, mass * GRAVITY)
        drag = np.array([model.drag_horizontal, model.drag_horizontal, model.drag_vertical])
        steady = np.array([model.bias_x, model.bias_y, model.bias_z - GRAVITY])
        explained = direction * (thrust / mass)[:, None] - drag * self.velocity + steady
        return np.asarray(self.acceleration - explained)


def _filter(
    numerator: list[float], denominator: list[float], signal: Array, before: float
) -> Array:
    """Pass a signal that had long had the value `before` through a filter of unit gain."""
    return np.asarray(before + lfilter(numerator, denominator, signal - before))
