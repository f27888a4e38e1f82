"""Notices a position or an attitude that stands still although the commands must have moved it.

Standing still is no fault by itself: a drone rests and hovers, and sources round or repeat frames.
"""

import math
from dataclasses import replace

from lmpc_racing_ros.estimation.ekf import Ekf
from lmpc_racing_ros.estimation.noise import Noise
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.model.signals import POSITION, TILT, VELOCITY, Array, Estimate

_SPEED_ERROR, _ACCELERATION_ERROR = 0.04, 0.3
"""What a prediction may get wrong near a hover [m/s, m/s^2], about four deviations."""
_HORIZON, _STAGGER = 0.6, 0.2
"""Predictions run this long [s], and a new one begins this often, so one is always ripe."""
_LATENESS = 0.04
"""The drone may answer a command this much later than the model says [s]."""
_SUDDEN_CHANGE, _LASTING_CHANGE, _LASTING_TIME = 0.3, 0.1, 0.35
"""A tilt must follow commands that change by this [rad], or by that over so long a time [s].
Less proves nothing, since a real attitude loop dwells at the top of a swing."""


class StillPosition:
    """Compares a position that stays put with predictions that are not shown it."""

    def __init__(self, ekf: Ekf, predictor: Predictor) -> None:
        """Predict with the filter's model and commands."""
        self._ekf, self._predictor = ekf, predictor
        self.since = -math.inf
        """When the position came to where it is."""
        self.frozen = False
        self._anchor = [math.inf] * 3
        self._predictions: list[tuple[Estimate, Estimate]] = []
        """Where each began, and how far it has come."""

    def observe(self, position: list[float], radius: float) -> bool:
        """Take the position at the filter's time, and return whether it has moved."""
        moved = math.dist(position, self._anchor) > radius
        if moved:
            self._anchor, self.since, self.frozen = position, self._ekf.time, False
            self._predictions.clear()
        return moved

    def check(self, last: Estimate, noise: Noise, tilt: Array | None) -> None:
        """Set `frozen` if the drone has surely left a position that has not moved.

        `last` is the newest estimate. A believed `tilt` keeps trims out of the predictions.
        """
        ekf, predictor = self._ekf, self._predictor
        if not self._predictions or last.time > self._predictions[-1][0].time + _STAGGER:
            self._predictions.append((last, last))
        carried = []
        for first, latest in self._predictions:
            state = predictor.predict(latest, ekf.time - ekf.model.delay)
            if tilt is not None:
                state[TILT] = tilt
            elapsed = ekf.time - first.time
            error = _SPEED_ERROR * elapsed + _ACCELERATION_ERROR / 2 * elapsed**2
            error += _LATENESS * math.dist(state[VELOCITY], first.state[VELOCITY])
            allowed = 2 * noise.position_radius + noise.slack * error
            self.frozen |= math.dist(state[POSITION], first.state[POSITION]) > allowed
            if elapsed < _HORIZON:
                carried.append((first, replace(latest, time=ekf.time, state=state)))
        self._predictions = carried


class StillTilt:
    """Compares a tilt that stays put with the change in the commands, which no trim affects."""

    def __init__(self, ekf: Ekf, predictor: Predictor) -> None:
        """Follow the filter's commands with its model's attitude poles."""
        self._ekf, self._time, self._since = ekf, -math.inf, -math.inf
        self._predictor = predictor
        self._expected = self._expected_at_anchor = (0.0, 0.0)
        self._anchor = [math.inf] * 2
        self._frozen = False

    def level(self, time: float) -> None:
        """Start afresh, with a drone that is level at `time`."""
        self._time, self._expected, self._anchor = time, (0.0, 0.0), [math.inf] * 2

    def frozen(self, tilt: list[float], noise: Noise) -> bool:
        """Take (roll, pitch) at the filter's time, and return whether it has ceased to follow."""
        ekf, model = self._ekf, self._ekf.model
        _, roll, pitch = self._predictor.history.at(
            ekf.time - model.delay - model.rate_lag
        ).tolist()
        elapsed, self._time = ekf.time - self._time, ekf.time
        self._expected = (
            roll + (self._expected[0] - roll) * math.exp(model.roll_alpha * elapsed),
            pitch + (self._expected[1] - pitch) * math.exp(model.pitch_alpha * elapsed),
        )
        if math.dist(tilt, self._anchor) > noise.tilt_radius:
            self._since = ekf.time
            self._anchor, self._expected_at_anchor, self._frozen = tilt, self._expected, False
        change = math.dist(self._expected, self._expected_at_anchor)
        limit = _LASTING_CHANGE if ekf.time - self._since > _LASTING_TIME else _SUDDEN_CHANGE
        self._frozen |= change > max(2 * noise.tilt_radius, noise.slack * limit)
        return self._frozen
