"""What the corridor must keep out of each section, described as discs.

The surface of every frame, pole and stand is covered with small spheres of the drone's radius. A
section cuts such a sphere in a disc. The floor, the bounds and the fold of a turn cut it in
straight lines, which become rows of points.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.track.gate import Gate
from lmpc_racing_ros.track.opening import Circle, Rectangle
from lmpc_racing_ros.track.solids import Body, Pole, Solids
from lmpc_racing_ros.track.stand import Stand

FOLD_SHARE = 0.9
"""Sections cross each other at the centre of a turn, so they reach only this share of the way."""

_BATCH = 64
"""This many sections are cut at a time, by only the bodies near them, which bounds the memory."""
_SURFACE_STEP = 0.015
"""Between the spheres on a surface [m]. It is small beside a drone's radius, so the spheres need
only be a little larger than the drone to close the dents between them."""
_MOST_POINTS = 40_000
"""About the most spheres on one body. A larger body gets a longer step, to bound the memory."""
_LINE_STEP = 0.01
"""Between the points of a row [m]. The corridor loses half of this beside the floor or a bound."""


class Discs(NamedTuple):
    """Discs, each with its section's index, its centre in that section's axes, and its radius."""

    sections: np.ndarray
    centres: np.ndarray
    radii: np.ndarray


class Blockage:
    """Finds the discs within `reach` of a centreline whose sections have `axes` (n, 2, 3)."""

    def __init__(
        self,
        solids: Solids,
        centreline: Centreline,
        axes: np.ndarray,
        drone_radius: float,
        reach: float,
    ) -> None:
        """Keep the geometry. Surfaces are sampled when a section first comes near them."""
        self._solids, self._line, self._axes = solids, centreline, axes
        self._radius, self._reach = drone_radius, reach
        self._surfaces: dict[int, tuple[np.ndarray, float]] = {}

    def batches(self) -> Iterator[tuple[slice, Discs]]:
        """Yield runs of sections with their discs, whose sections are counted within the run."""
        for first in range(0, len(self._line.points), _BATCH):
            part = slice(first, first + _BATCH)
            yield part, self._discs(part)

    def _discs(self, part: slice) -> Discs:
        near = self._solids.near(self._line.points[part], self._reach + self._radius)
        # Only the surfaces of the near bodies are kept, so a long track needs no more memory.
        known, self._surfaces = self._surfaces, {}
        for body in near:
            self._surfaces[body] = (
                known[body] if body in known else _surface(self._solids.bodies[body])
            )
        found = [self._sphere_discs(part, *surface) for surface in self._surfaces.values()]
        found.append(self._line_discs(part))
        return Discs(
            sections=np.concatenate([discs.sections for discs in found]),
            centres=np.concatenate([discs.centres for discs in found]),
            radii=np.concatenate([discs.radii for discs in found]),
        )

    def _sphere_discs(self, part: slice, centres: np.ndarray, step: float) -> Discs:
        # Larger spheres close the dents between neighbouring ones.
        radius = np.sqrt(self._radius**2 + 0.6 * step**2)
        points, tangents = self._line.points[part], self._line.tangents[part]
        curvatures = self._line.curvatures[part]
        along = np.abs(tangents @ centres.T - (tangents * points).sum(axis=1)[:, None])
        # With one more section midway between any two, each stands for a wedge a quarter of the
        # spacing thick on either side, and thicker outside a turn.
        inward = curvatures @ centres.T - (curvatures * points).sum(axis=1)[:, None]
        along -= self._line.spacing / 4 * np.abs(1 - inward)
        sections, spheres = np.nonzero(along < radius)
        offsets = centres[spheres] - points[sections]
        return Discs(
            sections,
            np.einsum("nij,nj->ni", self._axes[part][sections], offsets),
            np.sqrt(radius**2 - np.maximum(along[sections, spheres], 0) ** 2),
        )

    def _line_discs(self, part: slice) -> Discs:
        """Return points along the edge of each half-plane `slope . x <= limit` within reach."""
        solids, points, axes = self._solids, self._line.points[part], self._axes[part]
        # A corner can slip half a step between two points of a row.
        limits = points @ solids.plane_normals.T - solids.plane_offsets
        limits -= self._radius + _LINE_STEP / 2
        slopes = np.einsum("nij,pj->npi", axes, -solids.plane_normals)
        turns = np.einsum("nij,nj->ni", axes, self._line.curvatures[part])
        limits = np.column_stack([limits, np.full(len(points), FOLD_SHARE)])
        slopes = np.concatenate([slopes, turns[:, None]], axis=1)
        steepness = np.maximum(np.linalg.norm(slopes, axis=2), 1e-9)
        sections, lines = np.nonzero(limits < self._reach * steepness)
        normals = slopes[sections, lines] / steepness[sections, lines, None]
        feet = normals * (limits / steepness)[sections, lines, None]
        steps = np.arange(-self._reach, self._reach + _LINE_STEP, _LINE_STEP)
        along_edges = np.column_stack([normals[:, 1], -normals[:, 0]])
        rows = feet[:, None] + steps[:, None] * along_edges[:, None]
        sections = np.repeat(sections, len(steps))
        return Discs(sections, rows.reshape(-1, 2), np.zeros(len(sections)))


def _surface(body: Body) -> tuple[np.ndarray, float]:
    """Return points that cover a body's surface, and the step between them."""
    if isinstance(body, Gate):
        return _frame_surface(body)
    if isinstance(body, Pole):
        return _pole_surface(body)
    return _stand_surface(body)


def _step(area: float) -> float:
    return max(_SURFACE_STEP, float(np.sqrt(area / _MOST_POINTS)))


def _levels(extent: float, step: float) -> np.ndarray:
    return np.linspace(0, extent, 1 + int(np.ceil(extent / step)))


def _frame_surface(gate: Gate) -> tuple[np.ndarray, float]:
    step = _step(2 * np.pi * gate.reach * gate.frame_width)
    widths = _levels(gate.frame_width, step)
    rings = [gate.opening.grown(width).edge_points(step) for width in widths]
    return gate.world(np.concatenate(rings)), step


def _pole_surface(pole: Pole) -> tuple[np.ndarray, float]:
    step = _step(np.pi * pole.radius * (2 * pole.top[2] + pole.radius))
    rim, heights = Circle(2 * pole.radius).edge_points(step), _levels(pole.top[2], step)
    # The rim curves away between its points, so they move out until its chords touch the pole.
    rim /= np.cos(np.pi / len(rim))
    side = np.column_stack([np.tile(rim, (len(heights), 1)), np.repeat(-heights, len(rim))])
    rings = [Circle(2 * radius).edge_points(step) for radius in _levels(pole.radius, step)]
    disc = np.concatenate(rings)
    lid = np.column_stack([disc, np.zeros(len(disc))])
    return pole.top + np.vstack([side, lid]), step


def _stand_surface(stand: Stand) -> tuple[np.ndarray, float]:
    step = _step(stand.width * (4 * stand.top[2] + stand.width))
    rim = stand.on_top(stand.section.edge_points(step))
    sides = [rim - [0, 0, drop] for drop in _levels(stand.top[2], step)]
    rings = [Rectangle(width, width).edge_points(step) for width in _levels(stand.width, step)]
    return np.vstack([*sides, stand.on_top(np.concatenate(rings))]), step
