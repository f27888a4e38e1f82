"""Finds where along the centreline points lie, from a rough guess for each."""

import casadi
import numpy as np
from numpy.typing import ArrayLike

from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import Array

_NEWTON_STEPS = 3
"""Enough for a guess that is a plan's stage off."""
_LONGEST_STEP = 0.25
"""Bounds a step [m], so that it cannot reach another branch of the track."""
_LEAST_SLOPE = 0.25
"""Bounds a step's divisor, which goes to zero at the centre of a turn."""
_BLOCKS = (0, 1, 4, 7, 10)
"""Where s, p, T and dT/ds begin in a row of `Centreline.table`, and where it ends."""


class Projector:
    """Solves (x - p(s)) . T(s) = 0 by Newton's method, for a fixed number of points x.

    Its steps are bounded, so an answer stays on its guess's stretch of a path that crosses itself.
    """

    def __init__(self, count: int = 1) -> None:
        """Prepare for `count` points at a time."""
        self._newton = NumericFunction(_newton_step().map(count))
        rows, self._points, path = self._newton.inputs
        self._rows = rows.reshape(count, -1)
        self._path = path.reshape(count, 2)
        self.samples = np.zeros(count, dtype=np.intp)
        """The sample of the centreline that is nearest to each of the last answers."""

    def project(self, line: Centreline, points: ArrayLike, guesses: Array) -> Array:
        """Return the arc length [m] at which each point, shape (count, 3), lies across the path."""
        self._points[:], self._path[:] = points, (line.spacing, line.length)
        lengths, places = self._newton.outputs
        samples = np.rint(guesses / line.spacing).astype(np.intp)
        for _ in range(_NEWTON_STEPS):
            line.table.take(samples, 0, self._rows, "clip")
            self._newton.evaluate()
            samples = places.astype(np.intp)
        self.samples = samples
        return lengths.copy()


def _newton_step() -> casadi.Function:
    """Return (row of the table, point, path) -> (next s, s in samples plus a half, to truncate)."""
    row, point, path = inputs = [casadi.SX.sym("input", size) for size in (_BLOCKS[-1], 3, 2)]
    length, centre, tangent, curvature = casadi.vertsplit(row, list(_BLOCKS))
    spacing, end = casadi.vertsplit(path)
    offset = point - centre
    slope = casadi.fmax(1 - casadi.dot(offset, curvature), _LEAST_SLOPE)
    step = _clip(casadi.dot(offset, tangent) / slope, -_LONGEST_STEP, _LONGEST_STEP)
    found = _clip(length + step, 0, end)
    return casadi.Function("projection", inputs, [found, found / spacing + 0.5])


def _clip(value: casadi.SX, low: float, high: casadi.SX | float) -> casadi.SX:
    return casadi.fmin(casadi.fmax(value, low), high)
