"""A smooth path, tabulated by arc length."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lmpc_racing_ros.course.curve import Curve

SPACING = 0.02
"""Between samples [m]. In a turn of 0.1 m radius, a chord this long is within 0.5 mm of the arc."""


@dataclass(frozen=True, eq=False)
class Centreline:
    """The path p(s) at even steps of its arc length s. Between samples it is linear.

    Attributes:
        points: p(s) in the world [m], shape (n, 3).
        tangents: The unit tangents T(s), shape (n, 3).
        curvatures: dT/ds, which points to the inside of a turn [1/m], shape (n, 3).
        spacing: Arc length from one sample to the next [m].
    """

    points: np.ndarray
    tangents: np.ndarray
    curvatures: np.ndarray
    spacing: float

    @classmethod
    def along(cls, curves: Sequence[Curve]) -> "Centreline":
        """Sample curves that follow one another, about `SPACING` apart."""
        starts = np.cumsum([0.0] + [curve.length for curve in curves])
        lengths = np.linspace(0, starts[-1], max(2, round(starts[-1] / SPACING) + 1))
        groups = np.split(lengths, np.searchsorted(lengths, starts[1:-1]))
        parts = [
            curve.sample(group - start)
            for curve, group, start in zip(curves, groups, starts[:-1], strict=True)
        ]
        points, tangents, curvatures = (np.concatenate(part) for part in zip(*parts, strict=True))
        return cls(points, tangents, curvatures, float(lengths[1]))

    @property
    def length(self) -> float:
        """The whole arc length [m]."""
        return self.spacing * (len(self.points) - 1)

    @cached_property
    def lengths(self) -> np.ndarray:
        """The arc length of each sample [m], shape (n,)."""
        return self.spacing * np.arange(len(self.points))

    @cached_property
    def table(self) -> np.ndarray:
        """Rows of (s, p, T, dT/ds), shape (n, 10), for those who look up all of them at once."""
        return np.column_stack([self.lengths, self.points, self.tangents, self.curvatures])

    def point(self, s: ArrayLike) -> np.ndarray:
        """Return p(s), with s clamped to the path."""
        return self.interpolate(self.points, s)

    def tangent(self, s: ArrayLike) -> np.ndarray:
        """Return the unit tangent T(s), with s clamped to the path."""
        tangent = self.interpolate(self.tangents, s)
        return tangent / np.sqrt((tangent * tangent).sum(axis=-1, keepdims=True))

    def interpolate(self, table: np.ndarray, s: ArrayLike) -> np.ndarray:
        """Return the value at s of any table with one row for each sample."""
        last = len(self.points) - 1
        place = np.minimum(np.maximum(np.asarray(s) / self.spacing, 0.0), last)
        index = np.minimum(place.astype(np.intp), last - 1)
        # One share serves a whole row of the table, however many axes the row has.
        row_axes = (1,) * (table.ndim - 1)
        share = (place - index).reshape(np.shape(place) + row_axes)
        before = table[index]
        return before + share * (table[index + 1] - before)
