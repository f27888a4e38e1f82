"""Checks a fitted model against the take-off, before a fast lap is flown with it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lmpc_racing_ros.estimation.fit_data import STEP, FitData
from lmpc_racing_ros.estimation.identification import thrust_ratio
from lmpc_racing_ros.estimation.offsets import LEAST_TIME, SIGNIFICANT
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import HEIGHT, Array, Estimate
from lmpc_racing_ros.records.decision import LIFT_OFF, ROCKING_TIME, Decision, Phase
from lmpc_racing_ros.settings.drone import Model

_BEFORE_CALIBRATION = 0.1
"""The record ends this long before the rocking [s], since the poses are then corrected anew."""
_ANOTHER_THRUST = 0.15
"""A full and an empty battery differ by less than this share of the thrust."""
_ANOTHER_TILT = 0.018
"""The rocking may be missed by this [rad], as by 30 ms more delay."""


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
        lift_off = times[np.argmax(poses[:, HEIGHT] > poses[0, HEIGHT] + LIFT_OFF)]
        kept = (times >= lift_off) & (times < lift_off + ROCKING_TIME - _BEFORE_CALIBRATION)
        if not kept.any() or np.ptp(times[kept]) < LEAST_TIME:
            return None
        # The body's turn was not known yet while these poses were taken.
        tilt = (poses[:, 3] + 1j * poses[:, 4]) * np.exp(1j * body.yaw)
        poses[:, 3], poses[:, 4], poses[:, 5] = tilt.real, tilt.imag, poses[:, 5] - body.yaw
        commands = np.array([[command.time, *command.vector()] for command in sent])
        hop = FitData(times[kept], poses[kept], commands[:, 0], commands[:, 1:])
        return hop if STEP * hop.valid.sum() >= LEAST_TIME else None


def another_drone(hop: FitData, last_lap: FitData, mass: float, model: Model) -> str:
    """Return how the drone differs from the model's by more than a battery can, if it does."""
    thrust = thrust_ratio(hop, mass, model) - 1
    if abs(thrust) > _ANOTHER_THRUST:
        return f"the take-off showed {100 * thrust:+.0f} % of thrust for the drone's weight"
    # Another gain or delay gives an error that follows the expected tilt or its rate. A steady
    # error is a trim or a draught, which the estimator takes care of.
    tilt = hop.tilt(model)[hop.valid]
    shapes = [(rows - rows.mean(axis=0)).ravel() for rows in (tilt, np.gradient(tilt, axis=0))]
    basis = np.linalg.qr(np.column_stack(shapes))[0] / np.sqrt(tilt.size)
    missed = float(np.linalg.norm(_tilt_error(hop, model).ravel() @ basis))
    # The last lap's error does not depend on the rocking, so it shows what chance gives.
    wobble = _tilt_error(last_lap, model).ravel()
    chance = 0.0
    if wobble.size >= tilt.size:
        stretches = sliding_window_view(wobble, tilt.size)[:: tilt.shape[1]]
        chance = float(np.sqrt(np.square(stretches @ basis).sum(axis=1).mean()))
    if missed > max(_ANOTHER_TILT, SIGNIFICANT * chance):
        return f"the take-off showed a tilt that the model misses by {missed:.3f} rad"
    return ""


def _tilt_error(record: FitData, model: Model) -> Array:
    return np.asarray((record.tilt(model) - record.attitude[:, :2])[record.valid])
