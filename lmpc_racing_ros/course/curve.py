"""Cubic curves between two points, and their arc length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

_FINE_STEP = 0.005
"""About the length of the chords that are summed to an arc length [m]. It is a quarter of the
centreline's spacing, so that the samples are even."""
_TINY = 1e-9
"""A length or a speed below this [m] counts as zero, and is not divided by."""


def clamped_knots(count: int) -> np.ndarray:
    """Return the even knots on [0, 1] of a cubic B-spline that ends at its end control points."""
    return np.concatenate([np.zeros(3), np.linspace(0, 1, count - 2), np.ones(3)])


@dataclass(frozen=True, eq=False)
class Curve:
    """A cubic B-spline with control points of shape (k, 3). Four of them give a single cubic."""

    controls: np.ndarray

    @classmethod
    def hermite(
        cls, origin: np.ndarray, leaving: np.ndarray, goal: np.ndarray, arriving: np.ndarray
    ) -> "Curve":
        """Equation 9: return a cubic Hermite piece, whose variable runs over the chord's length."""
        third = np.linalg.norm(goal - origin) / 3
        return cls(np.array([origin, origin + third * leaving, goal - third * arriving, goal]))

    @classmethod
    def line(cls, origin: np.ndarray, goal: np.ndarray) -> "Curve":
        """Return a straight line."""
        return cls(np.linspace(origin, goal, 4))

    @classmethod
    def following(cls, path: np.ndarray, step: float) -> "Curve":
        """Return a curve that rounds off a polyline, with control points about `step` apart."""
        lengths = np.concatenate([[0.0], np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()])
        knots = clamped_knots(max(8, 3 + int(lengths[-1] / step)))
        # A control point acts most at the mean of its three inner knots, its Greville abscissa.
        places = lengths[-1] * (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3
        return cls(np.column_stack([np.interp(places, lengths, axis) for axis in path.T]))

    @cached_property
    def _spline(self) -> BSpline:
        return BSpline(clamped_knots(len(self.controls)), self.controls, 3)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """Values of the spline's variable, and the arc length at each."""
        longest = np.linalg.norm(np.diff(self.controls, axis=0), axis=1).sum()
        variable = np.linspace(0, 1, 20 + int(longest / _FINE_STEP))
        steps = np.linalg.norm(np.diff(self._spline(variable), axis=0), axis=1)
        return variable, np.concatenate([[0.0], np.cumsum(steps)])

    @property
    def length(self) -> float:
        """The arc length [m], which is never quite zero, so that it can be divided by."""
        return max(float(self._table[1][-1]), _TINY)

    def sample(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the points, unit tangents and curvature vectors at these arc lengths."""
        variable = np.interp(lengths, self._table[1], self._table[0])
        velocity, acceleration = self._spline(variable, 1), self._spline(variable, 2)
        speed = np.linalg.norm(velocity, axis=1, keepdims=True)
        moving = speed > _TINY
        speed = np.where(moving, speed, 1.0)
        tangents = np.where(moving, velocity / speed, [1.0, 0.0, 0.0])
        across = acceleration - tangents * (acceleration * tangents).sum(axis=1, keepdims=True)
        return self._spline(variable), tangents, across / speed**2

    def evenly(self, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return `sample` from end to end, at most `step` apart."""
        return self.sample(np.linspace(0, self.length, 2 + int(self.length / step)))
