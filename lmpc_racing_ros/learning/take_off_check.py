"""Checks a fitted model against the take-off, before a fast lap is flown with it."""

import numpy as np

from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import GRAVITY, HEIGHT, Estimate
from lmpc_racing_ros.records.decision import ROCKING_TIME, Decision, Phase
from lmpc_racing_ros.settings.drone import Model

_LIFTED = 0.015
"""The drone is in the air once it is this far above where it stood [m]."""
_LEAST_SAMPLES = 80
"""Fewer usable samples of a hop, at 100 a second, show too little."""
_THRUST_CHANGE = 0.04
"""The share by which the thrust may differ. A battery sags by less between two laps."""
_TILT_ERROR, _TILT_GROWTH = 0.018, 1.5
"""The tilt may be missed by this [rad], as by 30 ms more delay, or this many times as before."""


class HopLog:
    """Keeps the poses and commands of each take-off."""

    def __init__(self) -> None:
        """Start on the floor."""
        self._decisions: list[Decision] = []
        self._estimates: list[Estimate] = []
        self._passed = False

    def add_decision(self, decision: Decision) -> None:
        """Take the next decision that was sent."""
        if decision.phase is Phase.HOP:
            self._decisions.append(decision)
        elif decision.fault or not decision.phase.airborne:
            self._decisions, self._estimates, self._passed = [], [], False
        else:
            self._passed = bool(self._decisions)

    def add_estimate(self, estimate: Estimate) -> None:
        """Take the next estimate."""
        if not self._decisions or estimate.time > self._decisions[-1].next_time:
            return
        while self._estimates and estimate.time <= self._estimates[-1].time:
            self._estimates.pop()
        self._estimates.append(estimate)

    def finished(self, body: Body) -> FitData | None:
        """Return a take-off once, after it has gone well. `body` is what it calibrated."""
        if not self._passed:
            return None
        sent, estimates = [item.command for item in self._decisions], self._estimates
        self._decisions, self._estimates, self._passed = [], [], False
        if not estimates:
            return None
        times = np.array([estimate.time for estimate in estimates])
        poses = np.array([estimate.measured for estimate in estimates])
        lift_off = times[np.argmax(poses[:, HEIGHT] > poses[0, HEIGHT] + _LIFTED)]
        kept = (times >= lift_off) & (times < lift_off + ROCKING_TIME - 0.1)
        if kept.sum() < _LEAST_SAMPLES:
            return None
        # The body's turn was not known yet while these poses were taken.
        tilt = (poses[:, 3] + 1j * poses[:, 4]) * np.exp(1j * body.yaw)
        poses[:, 3], poses[:, 4], poses[:, 5] = tilt.real, tilt.imag, poses[:, 5] - body.yaw
        commands = np.array([[command.time, *command.vector()] for command in sent])
        return FitData(times[kept], poses[kept], commands[:, 0], commands[:, 1:])


def misfit(hop: FitData, mass: float, model: Model) -> tuple[float, float]:
    """Return the share by which the thrust exceeds the model's, and the tilt's error [rad]."""
    measured = hop.attitude[:, :2]
    unexplained = hop.unexplained(model, mass, hop.direction(measured))
    # A steady error in tilt is a trim or a draught, which the estimator takes care of.
    swing = (hop.tilt(model) - measured)[hop.valid].std(axis=0).max()
    return float(unexplained[hop.valid, HEIGHT].mean() / GRAVITY), float(swing)


def change_in(hop: FitData, last_lap: FitData, mass: float, model: Model) -> str:
    """Return how the drone differs from the one that `model` was fitted to, if it does."""
    if hop.valid.sum() < _LEAST_SAMPLES or not last_lap.valid.any():
        return ""
    thrust, tilt = misfit(hop, mass, model)
    if abs(thrust) > _THRUST_CHANGE:
        return f"the take-off showed {100 * thrust:+.0f} % of thrust for the drone's weight"
    if tilt > max(_TILT_ERROR, _TILT_GROWTH * misfit(last_lap, mass, model)[1]):
        return f"the take-off showed a tilt that the model misses by {tilt:.3f} rad"
    return ""
