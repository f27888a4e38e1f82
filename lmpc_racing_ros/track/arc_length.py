"""The paper's arc-length estimate: bins, a k-d tree and a local refinement."""

import math

import numpy as np
from scipy.spatial import cKDTree

from lmpc_racing_ros.track.centreline import Centreline

_BIN_SAMPLES = 3
_WINDOW_BINS = 6
_NEWTON_STEPS = 4


class ArcLengthTracker:
    """Follows a drone along a centreline.

    The centreline is cut into bins of 6 cm. A k-d tree finds the nearest bin, and Newton's method
    then minimises the distance between that bin's neighbours, where the paper uses L-BFGS-B. One
    tree of the whole track would jump where the track crosses itself. So each bin has a tree of
    only the bins within 0.36 m of arc length, and the search starts from the last answer.
    """

    def __init__(self, centreline: Centreline, start: float = 0.0) -> None:
        """Start at the arc length `start` [m]."""
        self._spacing, self._last = centreline.spacing, len(centreline.points) - 1
        self._table = np.hstack([centreline.points, centreline.tangents, centreline.curvatures])
        bins = centreline.points[::_BIN_SAMPLES]
        self._trees = [
            cKDTree(bins[max(0, index - _WINDOW_BINS) : index + _WINDOW_BINS + 1])
            for index in range(len(bins))
        ]
        self.reset(start)

    def reset(self, s: float = 0.0) -> None:
        """Go on from the arc length `s` [m]."""
        self._s = min(max(float(s), 0.0), self._last * self._spacing)

    def locate(self, position: np.ndarray) -> float:
        """Return the arc length [m] of a position. One that is not finite changes nothing."""
        x, y, z = map(float, position)
        if math.isfinite(x * x + y * y + z * z):
            self.reset(self._refine(x, y, z, self._nearest_bin(position) * _BIN_SAMPLES))
        return self._s

    def _nearest_bin(self, position: np.ndarray) -> int:
        index = min(round(self._s / self._spacing / _BIN_SAMPLES), len(self._trees) - 1)
        # A nearest bin at the window's edge means that the drone has moved on, after a pose gap.
        for _ in self._trees:
            found = max(0, index - _WINDOW_BINS) + int(self._trees[index].query(position)[1])
            if abs(found - index) < _WINDOW_BINS:
                break
            index = found
        return found

    def _refine(self, x: float, y: float, z: float, index: int) -> float:
        """Solve (position - p) . T = 0 near a sample, in plain floats for speed."""
        low, high = max(index - _BIN_SAMPLES, 0), min(index + _BIN_SAMPLES, self._last)
        for _ in range(_NEWTON_STEPS):
            px, py, pz, tx, ty, tz, kx, ky, kz = self._table[index].tolist()
            dx, dy, dz = x - px, y - py, z - pz
            slope = max(1 - dx * kx - dy * ky - dz * kz, 0.1)
            place = index + (dx * tx + dy * ty + dz * tz) / slope / self._spacing
            place = min(max(place, low), high)
            if round(place) == index:
                break
            index = round(place)
        return float(place * self._spacing)
