"""The extended Kalman filter that fuses poses with the model and the commands.

Its state is the model's twelve, and a slow acceleration that the model does not explain, such as
a sagging battery or a draught. It measures position and attitude, and believes whatever it is
given: judging a pose is the screen's job. It remembers its past, so that a pose can be undone.
"""

import math
from collections import deque

import numpy as np

from lmpc_racing_ros.estimation.belief import DISTURBANCE, MEASURED, Belief
from lmpc_racing_ros.estimation.prediction import MEMORY, Predictor
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.attitude import quaternion_from_euler, rotate
from lmpc_racing_ros.model.signals import (
    ATTITUDE,
    POSITION,
    STATE_SIZE,
    THRUST,
    VELOCITY,
    Array,
    Estimate,
)
from lmpc_racing_ros.settings import Settings

_UNKNOWN_DISTURBANCE = np.array([0.3, 0.3, 1.5])
"""Its deviation before a fit [m/s^2]: a draught, and a thrust that may be 15 % off."""
_FITTED_DISTURBANCE = np.full(3, 0.1)
"""Its deviation [m/s^2] once a fitted model holds what it stood for."""
_AT_REST = 0.01
"""Deviation of the velocity [m/s] and the tilt rates [rad/s] of a drone that was placed."""
_SPIN_UP = 3.0
"""The motors have forgotten a command after so many of their time constants."""
_UNDO_TIME = MEMORY - 0.5
"""How far back a pose can be undone [s]. The commands from before then are still needed."""
_STEADY_TIME = 1.0
"""The disturbance changes little in this time [s], and a few false poses do not fill it."""


class Ekf:
    """`predict` to each pose, and `correct` with it."""

    def __init__(self, settings: Settings, predictor: Predictor) -> None:
        """Use the noise levels in `settings`, and the commands in `predictor`."""
        self._drone, self._predictor, self.model = settings.drone, predictor, predictor.model
        noise = settings.estimation
        self._pose_variances = np.repeat([noise.position_noise, noise.attitude_noise], 3) ** 2
        variance_rates = np.square(
            [0.0] * 3 + [noise.acceleration_noise] * 3 + [noise.tilt_noise] * 3 + [1.0, 1.0, 0.0]
            + [noise.disturbance_noise] * 3
        )  # fmt: skip
        belief = self._belief = Belief(variance_rates, self._pose_variances)
        belief.constants[:] = dynamics.constants(self._drone, self.model)
        self.state, self.variances = belief.mean, belief.variances
        """Views of the mean and of the covariance's diagonal at `time`, shape (15,)."""
        self.time = -math.inf
        self._disturbance_spread = _UNKNOWN_DISTURBANCE
        self._past: deque[tuple[Estimate, Array]] = deque()
        """Each estimate, and the belief then."""

    def follow_model(self) -> bool:
        """Change to the predictor's model, and return whether that is another.

        What was believed under the old one cannot be returned to.
        """
        model = self._predictor.model
        if model is self.model or model == self.model:
            self.model = model
            return False
        before = self._modelled_acceleration()
        self.state[THRUST] *= model.thrust_gain / self.model.thrust_gain
        self.model = model
        self._belief.constants[:] = dynamics.constants(self._drone, model)
        self._disturbance_spread = _FITTED_DISTURBANCE
        # The drone is the same as a moment ago, so the disturbance is what the new model leaves.
        self.state[DISTURBANCE] += before - self._modelled_acceleration()
        self.shift(np.zeros(6))
        return True

    def distrust_thrust(self) -> None:
        """Expect any disturbance from the next `place` on, as after a change of battery."""
        self._disturbance_spread = _UNKNOWN_DISTURBANCE

    def place(self, time: float, measured: Array) -> Estimate:
        """Start afresh, at rest in the pose (x, y, z, roll, pitch, yaw)."""
        self.time = time
        self.state[:STATE_SIZE] = 0
        self.state[MEASURED] = measured
        self.state[THRUST] = self._thrust_at(time)
        self._belief.covariance[:] = 0
        self.variances[:] = _AT_REST**2
        self.variances[MEASURED], self.variances[THRUST] = self._pose_variances, 0
        self.state[DISTURBANCE], self.variances[DISTURBANCE] = 0, self._disturbance_spread**2
        self._past.clear()
        return self._remember(measured)

    def predict(self, time: float) -> None:
        """Move on to `time` by the model and the commands, unless that is in the past."""
        begin, delay = max(self.time, time - MEMORY), self.model.delay
        for command, duration in self._predictor.history.pieces(begin - delay, time - delay):
            self._belief.predict(command, duration)
        self.time = max(time, self.time)

    def correct(self, measured: Array, with_attitude: bool, position_variances: Array) -> Estimate:
        """Fuse a pose taken at `time`. Its position is no surer than the settings say."""
        self._belief.pose_variances[:3] = np.maximum(position_variances, self._pose_variances[:3])
        self._belief.correct(measured, with_attitude)
        if not with_attitude:
            measured = np.concatenate([measured[:3], self.state[MEASURED[3:]]])
        return self._remember(measured)

    def undo(self, time: float) -> Estimate:
        """Forget the poses after `time`, predict to the present again, and return what is left."""
        now = self.time
        while len(self._past) > 1 and self._past[-1][0].time > time:
            self._past.pop()
        estimate, self._belief.both[:] = self._past[-1]
        self.time = estimate.time
        self.predict(now)
        return estimate

    def steady_disturbance(self) -> None:
        """Coast from the last pose with the recent median of the disturbance."""
        last, both = self._past[-1]
        recent = [past for past, _ in self._past if past.time > last.time - _STEADY_TIME]
        both[0, DISTURBANCE] = np.median([past.disturbance for past in recent], axis=0)
        self.undo(last.time)

    def position_without(self, time: float) -> Array:
        """Return the position that an undo to `time` would give, and undo nothing."""
        both, past = self._belief.both.copy(), self._past.copy()
        self.undo(time)
        position = self.state[POSITION].copy()
        self._belief.both[:], self._past = both, past
        return position

    def shift(self, change: Array) -> None:
        """Add to (x, y, z, roll, pitch, yaw), for good: nothing before it can be returned to."""
        self.state[MEASURED] += change
        self._past.clear()
        self._remember(self.state[MEASURED])

    def take_up(self, position: Array, velocity: Array) -> None:
        """Add what dead reckoning has got wrong. An undo to before now takes it back."""
        self._remember(self.state[MEASURED])
        self.state[POSITION] += position
        self.state[VELOCITY] += velocity

    def unsettle(self, speed: float, since: float) -> None:
        """Doubt the velocity by `speed` [m/s], and keep the disturbance that was known at `since`.

        So the next poses change the velocity, and a knock is not taken for a lasting force.
        """
        earlier = [estimate for estimate, _ in self._past if estimate.time <= since]
        if earlier:
            self.state[DISTURBANCE] = earlier[-1].disturbance
        self.variances[VELOCITY] += speed**2
        self.variances[POSITION] += self._pose_variances[:3]

    def estimate(self) -> Estimate:
        """Return the belief at `time`, with no pose behind it."""
        state = self.state.copy()
        return Estimate(self.time, state[:STATE_SIZE], state[DISTURBANCE], state[MEASURED])

    def _thrust_at(self, time: float) -> float:
        """Return what the motors deliver after the last commands [N]. They may be spinning up."""
        model, lag = self.model, max(self.model.thrust_lag, dynamics.SHORTEST_LAG)
        since = time - model.delay - _SPIN_UP * lag
        thrust = float(self._predictor.history.at(since)[0])
        for command, duration in self._predictor.history.pieces(since, time - model.delay):
            thrust = command[0] + (thrust - command[0]) * math.exp(-duration / lag)
        return model.thrust_gain * thrust

    def _modelled_acceleration(self) -> Array:
        """Return the terms of the acceleration that depend on the model [m/s^2]."""
        model = self.model
        up = rotate(quaternion_from_euler(*self.state[ATTITUDE].tolist()), (0.0, 0.0, 1.0))
        drag = np.array([model.drag_horizontal, model.drag_horizontal, model.drag_vertical])
        bias = np.array([model.bias_x, model.bias_y, model.bias_z])
        push = self.state[THRUST] / self._drone.mass * np.array(up)
        return np.asarray(push - drag * self.state[VELOCITY] + bias)

    def _remember(self, measured: Array) -> Estimate:
        both = self._belief.both.copy()
        mean = both[0].copy()
        estimate = Estimate(self.time, mean[:STATE_SIZE], mean[DISTURBANCE], measured)
        self._past.append((estimate, both))
        while self._past[0][0].time < self.time - _UNDO_TIME:
            self._past.popleft()
        return estimate
