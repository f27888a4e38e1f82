"""Finds a way between two points on a lattice, for when no simple curve is clear."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from lmpc_racing_ros.course.space import LEAST_GAP, Space
from lmpc_racing_ros.track.vectors import across

_STEPS = [step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)]
"""From a node to 13 of its 26 neighbours, in cells. Edges go both ways, which gives the rest."""
_COMFORTABLE_GAP = 0.2
"""An edge with a smaller gap [m] costs more than its length, so a way keeps off solids if it
can."""
_END_LINKS = 40
"""An end is linked to this many nearest nodes, so that some are in sight even beside a solid."""


class _Effort(NamedTuple):
    """How far around the two points to look [m], with how many nodes, and how finely at most."""

    padding: float
    nodes: int
    finest_cell: float
    closed_gates: bool


_EFFORTS = (
    _Effort(0.8, 5_000, 0.1, True),
    _Effort(1.4, 40_000, 0.07, True),
    _Effort(1.0, 60_000, 0.05, False),
    _Effort(3.5, 120_000, 0.08, False),
)
"""From the quickest search to the widest. Only the last two may pass through a gate's opening."""


def search(space: Space, origin: np.ndarray, goal: np.ndarray) -> Iterator[np.ndarray]:
    """Yield clear polylines from ever more thorough searches. The first ones avoid all gates."""
    for effort in _EFFORTS:
        nodes, cell = _lattice(space, origin, goal, effort)
        path = _shortest(space, nodes, cell, origin, goal, effort.closed_gates)
        if path is not None:
            yield path


def _lattice(
    space: Space, origin: np.ndarray, goal: np.ndarray, effort: _Effort
) -> tuple[np.ndarray, float]:
    """Return the nodes, shape (i, j, k, 3), of an upright box that lies along the two points."""
    left = across(goal - origin)[0]
    axes = np.array([np.cross(left, [0.0, 0.0, 1.0]), left, [0.0, 0.0, 1.0]])
    ends = np.array([origin, goal]) @ axes.T
    low, high = ends.min(axis=0) - effort.padding, ends.max(axis=0) + effort.padding
    low[2] = min(max(low[2], space.drone_radius + 2 * LEAST_GAP), high[2] - 0.1)
    cell = max(effort.finest_cell, float(np.prod(high - low) / effort.nodes) ** (1 / 3))
    ticks = [np.arange(first, last + cell, cell) for first, last in zip(low, high, strict=True)]
    return np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1) @ axes, cell


def _shortest(
    space: Space, nodes: np.ndarray, cell: float, origin: np.ndarray, goal: np.ndarray, closed: bool
) -> np.ndarray | None:
    points = nodes.reshape(-1, 3)
    first, last = len(points), len(points) + 1
    edges = list(_lattice_edges(space, nodes, cell, closed))
    edges += [_end_edges(space, points, origin, first), _end_edges(space, points, goal, last)]
    tails, heads, costs = (np.concatenate(column) for column in zip(*edges, strict=True))
    graph = csr_matrix((costs, (tails, heads)), shape=(last + 1, last + 1))
    _, before = dijkstra(graph, directed=False, indices=first, return_predecessors=True)
    if before[last] < 0:
        return None
    visited = [before[last]]
    while before[visited[-1]] != first:
        visited.append(before[visited[-1]])
    return np.vstack([origin, points[visited[::-1]], goal])


def _lattice_edges(
    space: Space, nodes: np.ndarray, cell: float, closed: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield the tails, heads and costs of the clear edges in each direction."""
    points, shape = nodes.reshape(-1, 3), nodes.shape[:3]
    reach = space.drone_radius + _COMFORTABLE_GAP + cell
    bodies = space.solids.body_distance(points, reach, closed)
    planes = space.solids.plane_distance(points)
    numbers = np.arange(len(points)).reshape(shape)
    for step in _STEPS:
        # These are the nodes whose neighbour in this direction is still inside the lattice.
        inner = tuple(slice(max(-k, 0), n - max(k, 0)) for k, n in zip(step, shape, strict=True))
        tails = numbers[inner].ravel()
        heads = tails + (step[0] * shape[1] + step[1]) * shape[2] + step[2]
        length = cell * float(np.linalg.norm(step))
        # The spheres that are free around an edge's two ends overlap at least this deeply.
        waist = np.minimum(bodies[tails], bodies[heads]).clip(0) ** 2 - (length / 2) ** 2
        gaps = np.minimum(np.sqrt(waist.clip(0)), np.minimum(planes[tails], planes[heads]))
        gaps -= space.drone_radius
        clear = gaps >= LEAST_GAP / 2
        yield tails[clear], heads[clear], _cost(length, gaps[clear])


def _end_edges(
    space: Space, points: np.ndarray, end: np.ndarray, number: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return edges from an end to those of its nearest nodes that it can see."""
    distances = np.linalg.norm(points - end, axis=1)
    nearest = np.argpartition(distances, _END_LINKS)[:_END_LINKS]
    count = 3 + int(distances[nearest].max() / 0.03)
    gaps = space.gaps(np.linspace(end, points[nearest], count))
    clear = gaps.min(axis=0) >= np.minimum(LEAST_GAP, gaps[0]) - 1e-3
    costs = _cost(distances[nearest] + 1e-6, gaps[1:].min(axis=0))
    return np.full(clear.sum(), number), nearest[clear], costs[clear]


def _cost(length: float | np.ndarray, gaps: np.ndarray) -> np.ndarray:
    return length * (1 + 10 * np.maximum(1 - gaps / _COMFORTABLE_GAP, 0) ** 2)
