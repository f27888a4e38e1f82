"""Replaces a piece of the centreline that collides or turns too tightly."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmpc_racing_ros.course.curve import Curve
from lmpc_racing_ros.course.search import search
from lmpc_racing_ros.course.smoothing import Aim, smooth
from lmpc_racing_ros.course.space import LEAST_GAP, Space, Standard
from lmpc_racing_ros.track.vectors import across, unit

FINE = Standard(gap=0.07, turn_radius=0.09)
"""A Hermite piece that meets this stays. The Split-S's half loop has a radius of 0.10 m."""
FLYABLE = Standard(gap=LEAST_GAP, turn_radius=0.05)
"""The least that a piece must meet, or the track is refused."""
_GOOD = Standard(gap=0.11, turn_radius=0.14)
"""A repair that meets this ends the search for a better one."""

_LEAD = 0.3
"""A rough path leaves and meets a gate along its axis for this far [m], to get clear of the frame
before it turns."""
_LOOP = 0.35
"""How far a detour swings ahead and aside [m]. It is the turn radius that smoothing aims for."""


class Leg(NamedTuple):
    """The ends of a piece and its unit tangents there. From a hover it may leave any way."""

    origin: np.ndarray
    leaving: np.ndarray | None
    goal: np.ndarray
    arriving: np.ndarray

    def hermite(self) -> Curve:
        """Return the paper's piece."""
        leaving = unit(self.goal - self.origin) if self.leaving is None else self.leaving
        return Curve.hermite(self.origin, leaving, self.goal, self.arriving)


def repair(space: Space, leg: Leg) -> Curve | None:
    """Return the best clear and gentle curve for a leg, or None if no flyable one is found."""
    standards = (_GOOD, FINE, FLYABLE)
    # A curve ranks by the number of standards that it fails, and then by its cost. No cost is
    # below zero, so one that fails them all never wins.
    best, best_rank = None, (len(standards), 0.0)
    for paths in _rough_paths(space, leg):
        for path in paths:
            curve, cost = _smoothed(space, leg, path)
            failed = len([each for each in standards if space.fault(curve, each)])
            if (failed, cost) < best_rank:
                best, best_rank = curve, (failed, cost)
        if best_rank[0] == 0:
            break
    return best


def _smoothed(space: Space, leg: Leg, path: np.ndarray) -> tuple[Curve, float]:
    curve, _ = smooth(space, path, Aim(step=0.18, iterations=30), leg.leaving, leg.arriving)
    # Smoothing changes the length, so the control points are spread out again, and closer.
    return smooth(space, curve.evenly(0.02)[0], Aim(), leg.leaving, leg.arriving)


def _rough_paths(space: Space, leg: Leg) -> Iterator[list[np.ndarray]]:
    """Yield polylines to start from, in groups that take ever longer to find."""
    out = leg.origin if leg.leaving is None else _lead(space, leg.origin, leg.leaving)
    into = _lead(space, leg.goal, -leg.arriving)
    searched = (np.vstack([leg.origin, path, leg.goal]) for path in search(space, out, into))
    first = next(searched, None)
    plain, _, _ = leg.hermite().evenly(0.05)
    yield [plain] if first is None else [plain, first]
    yield [np.vstack([leg.origin, out, *loop, into, leg.goal]) for loop in _loops(leg, out, into)]
    for path in searched:
        yield [path]


def _lead(space: Space, point: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return a point a little way along a gate's axis, short of anything that stands on it."""
    points = point + np.linspace(0, _LEAD, 16)[:, None] * direction
    gaps = space.gaps(points)
    blocked = np.flatnonzero(gaps < min(_GOOD.gap, 0.8 * gaps[0]))
    if blocked.size == 0:
        return points[-1]
    return points[max(blocked[0] - 1, 1)]


def _loops(leg: Leg, out: np.ndarray, into: np.ndarray) -> Iterator[list[np.ndarray]]:
    """Yield detours to each side, for turns that a shortest path would take on the spot."""
    leaving = -leg.arriving if leg.leaving is None else leg.leaving
    left, up = _LOOP * across(leaving)
    ahead, behind = out + _LOOP * leaving, into - _LOOP * leg.arriving
    for side in (left, -left, up, -up):
        yield [ahead + side, behind - side]
        yield [ahead + side, out + 2 * side, into + 2 * side, behind + side]
