"""The mean x and covariance P of the extended Kalman filter, and the two steps that change them.

    predict:  x = f(x, u),  P = A P A' + Q dt     with A = df/dx
    correct:  x += k (z - x_i),  P -= k P_i'      with k = P_i / (P_ii + r_i)

The noises of a pose's six numbers are independent, so they are taken in one by one. That gives
the same as taking them together, with no matrix to invert.
"""

import casadi
import numpy as np

from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import STATE_SIZE, YAW, Array

SIZE = STATE_SIZE + 3
"""The number of the filter's states."""
DISTURBANCE = slice(STATE_SIZE, SIZE)
"""After the model's states comes an acceleration that the model does not explain [m/s^2]."""
MEASURED = np.array([0, 1, 2, 6, 7, 8])
"""The states that a pose gives: position [m] and attitude [rad]."""


class Belief:
    """Its arrays are views of memory that the steps read, so only ever change them in place."""

    def __init__(self, variance_rates: Array, pose_variances: Array) -> None:
        """Take the diagonal of Q [units^2 / s], and r for each of `MEASURED`."""
        self._prediction = NumericFunction(_prediction())
        self.both, self._command, self._duration, self.constants, rates = self._prediction.inputs
        self._correction = NumericFunction(_correction())
        self._correction.read(0, self.both)
        _, self._measured, self._attitude_weight, self.pose_variances = self._correction.inputs
        rates[:], self.pose_variances[:] = variance_rates, pose_variances
        self.mean, self.covariance = self.both[0], self.both[1:]
        self.variances = self.covariance.reshape(-1)[:: SIZE + 1]

    def predict(self, command: Array, duration: float) -> None:
        """Hold (thrust, roll, pitch) for `duration` [s], under the model in `constants`."""
        self._command[:], self._duration[0] = command, duration
        self._prediction.evaluate()
        self.both[:] = self._prediction.outputs[0]

    def correct(self, measured: Array, with_attitude: bool) -> None:
        """Take in a finite (x, y, z, roll, pitch, yaw), or only its position."""
        self._measured[:] = measured
        self._attitude_weight[0] = 1.0 if with_attitude else 0.0
        self._correction.evaluate()
        self.both[:] = self._correction.outputs[0]


def _prediction() -> casadi.Function:
    """Return ([x P], command, duration, constants, diagonal of Q) -> [x P]."""
    both = casadi.SX.sym("belief", SIZE, 1 + SIZE)
    sizes = (dynamics.COMMAND_SIZE, 1, dynamics.CONSTANT_COUNT, SIZE)
    command, duration, constants, rates = inputs = [casadi.SX.sym("input", n) for n in sizes]
    mean, covariance = both[:, 0], _symmetric(both[:, 1:])
    disturbed = casadi.SX(constants)
    disturbed[dynamics.ACCELERATION] += mean[DISTURBANCE]
    after = casadi.vertcat(
        dynamics.step(mean[:STATE_SIZE], command, disturbed, duration), mean[DISTURBANCE]
    )
    jacobian = casadi.jacobian(after, mean)
    covariance = jacobian @ covariance @ jacobian.T + casadi.diag(rates * duration)
    result = casadi.cse(casadi.horzcat(after, _symmetric(covariance)))
    return casadi.Function("prediction", [both, *inputs], [result])


def _correction() -> casadi.Function:
    """Return ([x P], z, one to use the attitude or zero not to, r) -> [x P]."""
    both = casadi.SX.sym("belief", SIZE, 1 + SIZE)
    measured, attitude_weight, variances = inputs = [casadi.SX.sym("input", n) for n in (6, 1, 6)]
    mean, covariance = both[:, 0], _symmetric(both[:, 1:])
    for number, index in enumerate(MEASURED.tolist()):
        innovation, column = measured[number] - mean[index], covariance[:, index]
        weight = attitude_weight if number >= 3 else 1
        gain = column * (weight / (column[index] + variances[number]))
        mean += gain * (_wrap(innovation) if index == YAW else innovation)
        covariance = _symmetric(covariance - gain @ column.T)
    mean[YAW] = _wrap(mean[YAW])
    return casadi.Function("correction", [both, *inputs], [casadi.horzcat(mean, covariance)])


def _symmetric(matrix: casadi.SX) -> casadi.SX:
    """Mirror the lower half. That halves the work, and rounding cannot make P lopsided."""
    return casadi.tril2symm(casadi.tril(matrix))


def _wrap(angle: casadi.SX) -> casadi.SX:
    return casadi.remainder(angle, 2 * np.pi)
