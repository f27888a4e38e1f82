"""Turns a rough path into a short, gentle and clear curve.

The control points of a cubic B-spline minimise, by Levenberg-Marquardt, the integral of its
stretch, its squared curvature and the squared shortfall of its gap. A sample depends on four
control points, so the normal equations are banded and a step costs time linear in the length.
SciPy's `least_squares` has no banded solver, and a route must be ready within a control step or
two.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from lmpc_racing_ros.course.curve import Curve, clamped_knots
from lmpc_racing_ros.course.space import Space, needed_gap

_SAMPLES_PER_SPAN = 4
"""The cost is sampled this often between two knots. At the default step that is every 3 cm, which
is well within a drone's radius, so no solid slips between two samples."""
_LONGEST_MOVE = 0.1
"""No control point moves further in one step [m], so that the curve cannot hop over a frame."""
_NUDGE = 1e-6
"""The step of the finite differences, in the unit of what is nudged: metres for a position."""
_BAND = 12
"""The width of the normal equations' band: four control points of three coordinates each."""
_UNEVEN_WEIGHT = 0.7
"""On the spline's relative change of speed [m], which keeps its control points evenly spread."""
_TOO_TIGHT = 2.0
"""A turn costs extra once its curvature is this many times that of the aim's turn radius."""
_TIGHT_WEIGHT = 2.0
"""On that excess, with no unit, so that one kink costs more than a longer, even turn."""
_GAP_WEIGHT = 150.0
"""On a shortfall of the needed gap [1/m]. A metre that is 1 cm short adds 2.25 m to the cost."""
_COMFORT_WEIGHT = 12.0
"""On a shortfall of the comfortable gap [1/m]. A metre that is 5 cm short adds 0.36 m."""


@dataclass(frozen=True)
class Aim:
    """What a smoothed curve should be like.

    Attributes:
        gap: Defended at almost any cost in length and turning [m].
        comfortable_gap: Worth a small detour [m].
        turn_radius: Where a gentler turn is no longer worth a longer way [m].
        step: Between control points [m].
        iterations: The most steps to take.
    """

    gap: float = 0.13
    comfortable_gap: float = 0.25
    turn_radius: float = 0.35
    step: float = 0.12
    iterations: int = 60


def smooth(
    space: Space,
    path: np.ndarray,
    aim: Aim,
    leaving: np.ndarray | None = None,
    arriving: np.ndarray | None = None,
) -> tuple[Curve, float]:
    """Return the best curve near a polyline, with the same ends, and its cost [m].

    Args:
        space: What to keep clear of.
        path: The polyline, shape (n, 3). It decides on which side of each solid the curve passes.
        aim: What to aim for.
        leaving: The unit tangent at the first point, if it is fixed.
        arriving: The same at the last point.
    """
    controls = Curve.following(path, aim.step).controls
    length = max(float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum()), 0.05)
    handle = length / (len(controls) - 3) / 3
    if leaving is not None:
        controls[1] = controls[0] + handle * leaving
    if arriving is not None:
        controls[-2] = controls[-1] - handle * arriving
    free = slice(1 if leaving is None else 2, len(controls) - (1 if arriving is None else 2))
    controls, cost = _minimise(_Energy(space, aim, controls, length), controls, free)
    # The stretch of a curve that keeps its length is twice that length, less one of it here, so
    # that costs from paths of different lengths compare.
    return Curve(controls), cost + length


class _Energy:
    """The residuals at each sample of a spline, and their normal equations."""

    def __init__(self, space: Space, aim: Aim, controls: np.ndarray, length: float) -> None:
        self.space, self.aim = space, aim
        count = (len(controls) - 3) * _SAMPLES_PER_SPAN
        variable = (np.arange(count) + 0.5) / count
        self._spans = np.arange(count)[:, None] // _SAMPLES_PER_SPAN + np.arange(4)
        # Only four neighbouring basis functions are not zero, so four combs tell them apart.
        combs = BSpline(clamped_knots(len(controls)), np.eye(4)[np.arange(len(controls)) % 4], 3)
        rows = np.arange(count)[:, None], self._spans % 4
        self._basis = np.stack([combs(variable, k)[rows] / length**k for k in range(3)], axis=1)
        self._weight = np.sqrt(length / count)
        first, last = space.gaps(controls[[0, -1]])
        self._needed = np.minimum(
            needed_gap(aim.gap, first, length * variable),
            needed_gap(aim.gap, last, length * (1 - variable)),
        )

    def cost(self, controls: np.ndarray) -> float:
        states = self._basis @ controls[self._spans]
        return float((self._residuals(states, self.space.gaps(states[:, 0])) ** 2).sum())

    def normal_equations(self, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower band of J'J and the vector J'r."""
        # The first copy of the states is not nudged. Each of the other nine is nudged in one
        # coordinate of the position, the velocity or the acceleration.
        nudges = _NUDGE * np.vstack([np.zeros(9), np.eye(9)]).reshape(10, 1, 3, 3)
        states = self._basis @ controls[self._spans] + nudges
        # Only a nudge of the position changes a gap, so the last six copies take the first's.
        gaps = self.space.gaps(states[:4, :, 0])
        gaps = np.vstack([gaps, np.tile(gaps[0], (6, 1))])
        residuals = self._residuals(states, gaps)
        slopes = ((residuals[1:] - residuals[0]) / _NUDGE).reshape(3, 3, *residuals[0].shape)
        jacobian = self._basis.transpose(0, 2, 1)[:, None] @ slopes.transpose(2, 3, 0, 1)
        jacobian = jacobian.reshape(len(controls) - 3, -1, _BAND)
        blocks = jacobian.transpose(0, 2, 1) @ jacobian
        pulls = (residuals[0].reshape(len(blocks), 1, -1) @ jacobian)[:, 0]
        band, gradient = np.zeros((_BAND, controls.size)), np.zeros(controls.size)
        for column in range(_BAND):
            places = slice(column, column + 3 * len(blocks), 3)
            band[: _BAND - column, places] += blocks[:, column:, column].T
            gradient[places] += pulls[:, column]
        return band, gradient

    def _residuals(self, states: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        velocity, acceleration = states[..., 1, :], states[..., 2, :]
        squared_speed = (velocity * velocity).sum(axis=-1, keepdims=True) + 1e-4
        speeding = (velocity * acceleration).sum(axis=-1, keepdims=True) / squared_speed
        bending = self.aim.turn_radius * (acceleration - speeding * velocity) / squared_speed
        tightness = np.sqrt((bending * bending).sum(axis=-1, keepdims=True))
        parts = [
            velocity,
            np.sqrt(2) * bending * squared_speed**0.25,
            _UNEVEN_WEIGHT * speeding,
            _TIGHT_WEIGHT * np.maximum(tightness - _TOO_TIGHT, 0),
            _GAP_WEIGHT * np.maximum(self._needed - gaps, 0)[..., None],
            _COMFORT_WEIGHT * np.maximum(self.aim.comfortable_gap - gaps, 0)[..., None],
        ]
        return self._weight * np.concatenate(parts, axis=-1)


def _minimise(energy: _Energy, controls: np.ndarray, free: slice) -> tuple[np.ndarray, float]:
    variables = slice(3 * free.start, 3 * free.stop)
    cost, damping = energy.cost(controls), 10.0
    for _ in range(energy.aim.iterations):
        band, gradient = energy.normal_equations(controls)
        while True:
            damped = band[:, variables].copy()
            damped[0] = damped[0] * (1 + 1e-9) + damping
            move = solveh_banded(damped, -gradient[variables], lower=True).reshape(-1, 3)
            trial = controls.copy()
            trial[free] += move / max(1.0, np.abs(move).max() / _LONGEST_MOVE)
            trial_cost = energy.cost(trial)
            if trial_cost < cost:
                break
            damping *= 6
            if damping > 1e9:
                return controls, cost
        gain = cost - trial_cost
        controls, cost = trial, trial_cost
        damping = max(damping / 4, 0.01)
        if gain < 1e-3:
            break
    return controls, cost
