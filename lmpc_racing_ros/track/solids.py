"""The solid parts of a track, and distances to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.track.gate import Gate
from lmpc_racing_ros.track.stand import Stand

_BATCH = 2048
"""This many points are measured at a time, against only the solids that can be nearest to them."""


@dataclass(frozen=True, eq=False)
class Pole:
    """An upright cylinder from the floor to `top`, the centre of its upper end [m]."""

    top: np.ndarray
    radius: float
    uncertainty: float = 0.0
    """How far from `top` it may really stand [m]. Zero once it has been seen."""

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Return the distance [m] from points, shape (n, 3), to the pole; negative inside it."""
        offset = points - self.top
        beside = np.sqrt(offset[..., 0] ** 2 + offset[..., 1] ** 2) - self.radius
        above = offset[..., 2]
        outside = np.sqrt(np.maximum(beside, 0) ** 2 + np.maximum(above, 0) ** 2)
        return outside + np.minimum(np.maximum(beside, above), 0)


Body = Gate | Pole | Stand
"""A solid that is not a plane. A gate stands for its frame alone."""


class Solids:
    """The floor and the bounds, which are planes, then the frames, the poles and the stands.

    Attributes:
        plane_normals: Unit normals that point into the free space, shape (p, 3).
        plane_offsets: A point x is `normal . x - offset` from a plane [m].
        bodies: Each frame, once however often it is flown, each pole, and each gate's stand.
        names: Of the planes and then the bodies.
    """

    def __init__(
        self, gates: Sequence[Gate], poles: Sequence[Pole], bounds: np.ndarray | None
    ) -> None:
        """Collect the solids of a track."""
        self.plane_normals, self.plane_offsets = np.array([[0.0, 0.0, 1.0]]), np.zeros(1)
        if bounds is not None:
            self.plane_normals = np.vstack([self.plane_normals, np.eye(3), -np.eye(3)])
            self.plane_offsets = np.concatenate([[0.0], bounds[0], -bounds[1]])
        frames: dict[tuple[bytes, float], tuple[int, Gate]] = {}
        stands: dict[tuple[bytes, float], tuple[int, Stand]] = {}
        for number, gate in enumerate(gates, 1):
            place = gate.place
            frames.setdefault((place, gate.frame_width), (number, gate))
            if gate.stand is not None:
                stands.setdefault((place, gate.stand_width), (number, gate.stand))
        self.bodies: list[Body] = [gate for _, gate in frames.values()]
        self.bodies += poles
        self.bodies += [stand for _, stand in stands.values()]
        self.names = ["the floor"] + ["the arena's bounds"] * (len(self.plane_offsets) - 1)
        self.names += [f"gate {number}" for number, _ in frames.values()]
        self.names += [f"pole {number}" for number in range(1, len(poles) + 1)]
        self.names += [f"the stand of gate {number}" for number, _ in stands.values()]
        self._boxes = np.array([_box(body) for body in self.bodies]).reshape(-1, 2, 3)

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distance [m] from each point to the nearest solid, and that solid's index."""
        planes = self._plane_distances(points)
        distances, indices = planes.min(axis=0), planes.argmin(axis=0)
        for first in range(0, len(points), _BATCH):
            batch = slice(first, first + _BATCH)
            for body in self.near(points[batch], np.fmax.reduce(distances[batch])):
                distance = self.bodies[body].distance(points[batch])
                nearer = distance < distances[batch]
                indices[batch] = np.where(nearer, len(planes) + body, indices[batch])
                distances[batch] = np.minimum(distances[batch], distance)
        return distances, indices

    def distance(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return the distance from points, shape (..., 3), to any solid, capped at `reach`."""
        flat = points.reshape(-1, 3)
        distances = np.minimum(self.plane_distance(flat), self.body_distance(flat, reach))
        return distances.reshape(points.shape[:-1])

    def plane_distance(self, points: np.ndarray) -> np.ndarray:
        """Return the distance from points, shape (n, 3), to the floor or the bounds."""
        return self._plane_distances(points).min(axis=0)

    def body_distance(self, points: np.ndarray, reach: float, closed: bool = False) -> np.ndarray:
        """Return the distance from points, shape (n, 3), to any body, capped at `reach`.

        With `closed`, the gates' openings count as solid too.
        """
        distances = np.full(len(points), float(reach))
        for first in range(0, len(points), _BATCH):
            batch = slice(first, first + _BATCH)
            for index in self.near(points[batch], reach):
                body = self.bodies[index]
                if closed and isinstance(body, Gate):
                    distance = body.plate_distance(points[batch])
                else:
                    distance = body.distance(points[batch])
                distances[batch] = np.minimum(distances[batch], distance)
        return distances

    def near(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return the indices of the bodies that may be within `reach` of any of the points."""
        # Unlike min and max, these skip a point that is NaN.
        low, high = np.fmin.reduce(points) - reach, np.fmax.reduce(points) + reach
        overlaps = (self._boxes[:, 0] <= high) & (self._boxes[:, 1] >= low)
        return np.flatnonzero(overlaps.all(axis=1))

    def _plane_distances(self, points: np.ndarray) -> np.ndarray:
        return self.plane_normals @ points.T - self.plane_offsets[:, None]


def _box(body: Body) -> np.ndarray:
    """Return the lowest and the highest corner of an upright box that holds a body."""
    if isinstance(body, Stand):
        corners = body.on_top(body.section.outline())
        return np.array([corners.min(axis=0) * [1, 1, 0], corners.max(axis=0)])
    if isinstance(body, Pole):
        spread = np.array([body.radius, body.radius, 0.0])
        return np.array([body.top * [1, 1, 0] - spread, body.top + spread])
    # A circle bulges a little beyond its outline.
    corners = body.world(1.01 * body.outer_outline())
    return np.array([corners.min(axis=0), corners.max(axis=0)])
