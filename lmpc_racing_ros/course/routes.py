"""Flying outside the race: ways between two points, and places to land."""

import itertools

import numpy as np

from lmpc_racing_ros.course.curve import Curve
from lmpc_racing_ros.course.search import search
from lmpc_racing_ros.course.smoothing import Aim, smooth
from lmpc_racing_ros.course.space import LEAST_GAP, Space, Standard, needed_gap
from lmpc_racing_ros.track.vectors import across, unit

_ROOMY = Standard(gap=0.2, turn_radius=0.1)
"""A straight line or a single arch that meets this is taken without a search."""
_FAIR = Standard(gap=0.1, turn_radius=0.05)
"""A searched route that misses this is smoothed again, and a reused one is dropped."""
_TIGHT = Standard(gap=LEAST_GAP, turn_radius=0.02)
"""The least that any route must meet. Its turns may be tight, since it is not raced."""
_AIM = Aim(gap=0.18, comfortable_gap=0.3, step=0.18, iterations=15)
"""Wider gaps than a race needs, and few control points and steps, since a drone may be waiting."""

_REUSE_DISTANCE = 0.3
"""A known route is bent to an origin at most this far from its own [m]."""
_BULGES = (0.3, 0.6, 1.0, 1.5)
"""How far the inner control points of an arch are moved aside [m], from a swerve to a detour."""
_LANDING_GAP = 0.2
"""A descent with this gap [m] is as good as any, like a roomy route."""
_LANDING_RINGS = (0.0, 0.2, 0.4, 0.65, 1.0, 1.5)
"""The distances [m] at which to look for a place to land, the nearest first."""
_HEADINGS = np.array([[np.cos(a), np.sin(a), 0.0] for a in np.arange(12) * np.pi / 6])
"""The level unit vectors along which to look, 30 degrees apart."""


def find_route(
    space: Space, origin: np.ndarray, goal: np.ndarray, known: np.ndarray
) -> Curve | None:
    """Return a smooth and clear curve between two points, or None.

    Args:
        space: What to keep clear of.
        origin: Where the curve starts. It may be closer to a solid than the rest.
        goal: Where it ends. So may this.
        known: A clear polyline to follow if no search finds a way, shape (n, 3).
    """
    line = Curve.line(origin, goal)
    if line.length < 0.01 or not space.fault(line, _ROOMY):
        return line
    arch = _best_arch(space, line)
    if arch is not None and not space.fault(arch, _ROOMY):
        return arch
    for path in itertools.chain(search(space, origin, goal), [_joined(origin, goal, known)]):
        curve, _ = smooth(space, path, _AIM)
        if space.fault(curve, _FAIR):
            curve, _ = smooth(space, curve.evenly(0.02)[0], Aim(turn_radius=0.2))
        if not space.fault(curve, _TIGHT):
            return curve
    return None


def reuse_route(space: Space, route: Curve, origin: np.ndarray) -> Curve | None:
    """Return a known route bent to leave from a near origin, if it stays fairly clear."""
    shift = origin - route.controls[0]
    if np.linalg.norm(shift) > _REUSE_DISTANCE:
        return None
    lengths = np.linalg.norm(np.diff(route.controls, axis=0, prepend=route.controls[:1]), axis=1)
    fading = np.maximum(1 - lengths.cumsum() / min(max(lengths.sum(), 1e-9), 2.0), 0)
    curve = Curve(route.controls + fading[:, None] ** 2 * shift)
    return None if space.fault(curve, _FAIR) else curve


def _best_arch(space: Space, line: Curve) -> Curve | None:
    """Return the shortest roomy one of some single cubics that bulge away from a line."""
    left, up = across(unit(line.controls[-1] - line.controls[0]))
    sides = [np.cos(angle) * up + np.sin(angle) * left for angle in np.arange(8) * np.pi / 4]
    t = np.linspace(0, 1, 12 + int(line.length / 0.08))[:, None]
    basis = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    # An arch moves both inner control points aside, or only one of them.
    shapes = np.array([[0, 1, 1, 0], [0, 1, 0, 0], [0, 0, 1, 0]])
    arches = itertools.product(_BULGES, shapes, sides)
    offsets = np.array([np.outer(bulge * shape, side) for bulge, shape, side in arches])
    paths = basis @ (line.controls + offsets)
    steps = np.linalg.norm(np.diff(paths, axis=1, prepend=paths[:, :1]), axis=2)
    # Neighbours in memory are then neighbours in space, and are measured against few solids.
    lengths, gaps = steps.cumsum(axis=1), space.gaps(paths.swapaxes(0, 1)).T
    needed = np.minimum(
        needed_gap(_ROOMY.gap + 0.01, gaps[0, 0], lengths),
        needed_gap(_ROOMY.gap + 0.01, gaps[0, -1], lengths[:, -1:] - lengths),
    )
    totals = np.where((gaps >= needed).all(axis=1), lengths[:, -1], np.inf)
    return Curve(line.controls + offsets[totals.argmin()]) if np.isfinite(totals.min()) else None


def _joined(origin: np.ndarray, goal: np.ndarray, known: np.ndarray) -> np.ndarray:
    first, last = (np.linalg.norm(known - end, axis=1).argmin() for end in (origin, goal))
    between = known[first : last + 1] if first <= last else known[last : first + 1][::-1]
    return np.vstack([origin, between, goal])


def find_landing_spot(
    space: Space, position: np.ndarray, enough: float = _LANDING_GAP
) -> tuple[np.ndarray, float]:
    """Return a near point at the same height with a clear way to it and down from it.

    Also returns the gap [m] of that descent. The position itself will do if its gap is `enough`.
    Where no spot is roomy, the least bad one is returned.
    """
    best, best_merit, best_gap = position, -np.inf, -np.inf
    for ring in _LANDING_RINGS:
        spots = position + ring * _HEADINGS if ring else np.array([position])
        gaps = descent_gaps(space, spots)
        merits = np.minimum(gaps, _LANDING_GAP)
        if ring:
            way = space.gaps(np.linspace(position, spots, 2 + int(ring / 0.05)))
            needed = needed_gap(_FAIR.gap, way[0, 0], np.linspace(0, ring, len(way)))
            merits = merits - 3 * np.maximum(needed[:, None] - way, 0).max(axis=0)
        if merits.max() > best_merit + 0.01:
            index = merits.argmax()
            best, best_merit, best_gap = spots[index], merits[index], gaps[index]
        if best_merit >= (_LANDING_GAP - 0.01 if ring else enough):
            break
    return best, float(best_gap)


def descent_gaps(space: Space, spots: np.ndarray) -> np.ndarray:
    """Return the least gap [m] to a body or a side of the arena straight below each spot."""
    count = min(2 + int(max(spots[:, 2].max(), 0) / 0.04), 1000)
    columns = np.linspace(spots * [1, 1, 0], spots, count)
    solids = space.solids
    bodies = solids.body_distance(columns.reshape(-1, 3), space.drone_radius + 2 * _LANDING_GAP)
    upright = solids.plane_normals[:, 2] == 0
    walls = spots @ solids.plane_normals[upright].T - solids.plane_offsets[upright]
    nearest = np.minimum(bodies.reshape(count, -1).min(axis=0), walls.min(axis=1, initial=np.inf))
    return nearest - space.drone_radius
