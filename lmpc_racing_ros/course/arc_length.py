"""The paper's arc-length estimate: bins, a k-d tree and a local refinement."""

import functools
import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from lmpc_racing_ros.course.centreline import Centreline

_BIN_SAMPLES = 3
"""A bin is 6 cm long, less than the radius of the tightest turn."""
_WINDOW_BINS = 6
"""A search looks this many bins each way, too few to reach another branch of the track."""
_NEWTON_STEPS = 4
"""It has mostly settled on a sample after two."""
_FOLLOWED_SAMPLES = 12
"""An answer needs no search within so many samples of the last, more than a control step covers."""
_CERTAIN_SLOPE = 0.5
"""That holds only for a position that is less than halfway to the centre of a turn."""


def nearest_length(line: Centreline, position: np.ndarray, bounds: tuple[float, float]) -> float:
    """Equation 11: return the s within `bounds` [m] that minimises |p_c(s) - p|, by L-BFGS-B."""
    spline = _spline(line)

    def half_square(s: np.ndarray) -> tuple[float, np.ndarray]:
        offset = spline(s[0]) - position
        return offset @ offset / 2, spline(s, 1) @ offset

    middle = [sum(bounds) / 2]
    return float(minimize(half_square, middle, jac=True, method="L-BFGS-B", bounds=[bounds]).x[0])


@functools.lru_cache(maxsize=1)
def _spline(line: Centreline) -> CubicHermiteSpline:
    """Return p_c(s) with a slope that has no jumps, which L-BFGS-B's line search needs."""
    return CubicHermiteSpline(line.lengths, line.points, line.tangents)


@functools.lru_cache(maxsize=2048)
def _tree(centreline: Centreline, index: int) -> cKDTree:
    """Return the k-d tree of the bins around one."""
    bins = centreline.points[::_BIN_SAMPLES]
    return cKDTree(bins[max(0, index - _WINDOW_BINS) : index + _WINDOW_BINS + 1])


class ArcLengthTracker:
    """Follows a drone along a centreline.

    The centreline is cut into bins of 6 cm. A k-d tree finds the nearest bin, and Newton's method
    then minimises the distance between that bin's neighbours, where the paper uses L-BFGS-B. One
    tree of the whole track would jump where the track crosses itself. So each bin has a tree of
    only the bins within 0.36 m of arc length, and the search starts from the last answer.
    """

    def __init__(self, centreline: Centreline, start: float = 0.0) -> None:
        """Start at the arc length `start` [m]."""
        self._centreline, self._spacing = centreline, centreline.spacing
        self._last = len(centreline.points) - 1
        self.reset(start)

    def reset(self, s: float = 0.0) -> None:
        """Go on from the arc length `s` [m]."""
        self._s = min(max(float(s), 0.0), self._last * self._spacing)

    def locate(self, position: np.ndarray) -> float:
        """Return the arc length [m] of a position. One that is not finite changes nothing.

        The last answer is usually so near that refining it gives what `search` would, sooner.
        """
        x, y, z = position.tolist()
        if not math.isfinite(x * x + y * y + z * z):
            return self._s
        s, certain = self._refine(x, y, z, round(self._s / self._spacing), _FOLLOWED_SAMPLES)
        if not certain:
            return self.search(position)
        self._s = s
        return s

    def search(self, position: np.ndarray) -> float:
        """Return the arc length [m] of a finite position, from the nearest bin."""
        x, y, z = position.tolist()
        sample = self._nearest_bin(position) * _BIN_SAMPLES
        self._s, _ = self._refine(x, y, z, sample, _BIN_SAMPLES)
        return self._s

    def bracket(self, position: np.ndarray) -> tuple[float, float]:
        """Return the arc lengths [m] of the bins on either side of a finite position's nearest."""
        index, size = self._nearest_bin(position), _BIN_SAMPLES * self._spacing
        return max(index - 1, 0) * size, min((index + 1) * size, self._centreline.length)

    def _nearest_bin(self, position: np.ndarray) -> int:
        last_bin = self._last // _BIN_SAMPLES
        index = min(round(self._s / self._spacing / _BIN_SAMPLES), last_bin)
        # A nearest bin at the window's edge means that the drone has moved on, after a pose gap.
        for _ in range(last_bin + 1):
            nearest = _tree(self._centreline, index).query(position)[1]
            found = max(0, index - _WINDOW_BINS) + int(nearest)
            if abs(found - index) < _WINDOW_BINS:
                break
            index = found
        return found

    def _refine(self, x: float, y: float, z: float, index: int, reach: int) -> tuple[float, bool]:
        """Solve (position - p) . T = 0 within `reach` of a sample, in plain floats for speed.

        The answer is certain if it is inside that range, and far from the centre of a turn.
        """
        low, high = max(index - reach, 0), min(index + reach, self._last)
        certain = False
        for _ in range(_NEWTON_STEPS):
            _, px, py, pz, tx, ty, tz, kx, ky, kz = self._centreline.table[index].tolist()
            dx, dy, dz = x - px, y - py, z - pz
            slope = max(1 - dx * kx - dy * ky - dz * kz, 0.1)
            place = index + (dx * tx + dy * ty + dz * tz) / slope / self._spacing
            place = min(max(place, low), high)
            if round(place) == index:
                certain = low < place < high and slope > _CERTAIN_SLOPE
                break
            index = round(place)
        return float(place * self._spacing), certain
