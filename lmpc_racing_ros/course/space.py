"""The free space as a drone of a given size sees it, and how much of it a path leaves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmpc_racing_ros.course.curve import Curve
from lmpc_racing_ros.track.solids import Solids

LEAST_GAP = 0.04
"""With less between the drone and a solid [m], even the slow demonstration may touch it."""

_REACH = 0.5
"""Gaps are measured up to this [m]. No rule asks for more, and further solids can be skipped."""
_CHECK_STEP = 0.01
"""Between the points at which a curve is checked [m]. A gap is then missed by 5 mm at most."""
_END_SHARE = 0.85
"""Near a fixed end, a path must keep only this share of the end's gap, so it has room to bend."""
_END_LENGTH = 0.15
"""That holds for this far from the end [m], about the way out of a gate for the drone's body."""
_END_SLOPE = 0.2
"""After that, the gap asked for grows by this much per metre of path [m/m]."""
_LARGEST_CRAZYFLIE = 0.1
"""The radius [m] up to which a course has the same lengths for every drone."""


def scale(drone_radius: float) -> float:
    """Return the factor on a course's lengths. A larger drone flies faster, on wider turns."""
    return max(drone_radius / _LARGEST_CRAZYFLIE, 1.0)


class Standard(NamedTuple):
    """The least gap [m] and the least turn radius [m] that a path must have."""

    gap: float
    turn_radius: float


@dataclass(frozen=True)
class Space:
    """Solids, and the radius [m] of the drone among them."""

    solids: Solids
    drone_radius: float

    def gaps(self, points: np.ndarray) -> np.ndarray:
        """Return the gap [m] between the drone at each point and any solid, up to half a metre."""
        return self.solids.distance(points, self.drone_radius + _REACH) - self.drone_radius

    def obstacle(self, point: np.ndarray) -> tuple[float, str]:
        """Return the gap [m] at one point, and the name of the nearest solid."""
        distances, indices = self.solids.nearest(point[None])
        return float(distances[0]) - self.drone_radius, self.solids.names[indices[0]]

    def fault(self, curve: Curve, standard: Standard) -> str:
        """Say how a curve falls short of a standard, as in "touches pole 2", or return ""."""
        points, tangents, _ = curve.evenly(_CHECK_STEP)
        gaps = self.gaps(points)
        lengths = np.linspace(0, curve.length, len(points))
        needed = np.minimum(
            needed_gap(standard.gap, gaps[0], lengths),
            needed_gap(standard.gap, gaps[-1], curve.length - lengths),
        )
        if (gaps < needed).any():
            gap, name = self.obstacle(points[np.where(gaps < needed, gaps, np.inf).argmin()])
            return f"passes {100 * gap:.1f} cm from {name}" if gap > 0 else f"hits {name}"
        # Turning is measured between samples, which also catches a curve that doubles back.
        turn = np.linalg.norm(np.diff(tangents, axis=0), axis=1).max()
        if lengths[1] < standard.turn_radius * turn:
            return f"turns with a radius of {100 * lengths[1] / turn:.1f} cm"
        return ""


def needed_gap(wanted: float, end_gap: float | np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Return the gap to ask for at some distance along a path from an end that cannot move.

    A small gate leaves less than is wanted elsewhere, and so may the place where a drone stopped.
    """
    at_end = np.minimum(end_gap, np.maximum(_END_SHARE * end_gap, LEAST_GAP)) - 1e-3
    return np.minimum(wanted, at_end + _END_SLOPE * np.maximum(distance - _END_LENGTH, 0))
