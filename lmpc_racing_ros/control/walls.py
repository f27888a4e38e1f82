"""The corridor as a few planes for each stage of a plan."""

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.control.lmpc_problem import WALL_COUNT, WALL_SIZE
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.track.course import Course

SHARES = np.array([0.25, 0.5, 0.75, 1.0])
"""Where each stage is checked. Its ends alone are 25 cm apart at speed, and would miss a frame."""
_MOST_MARGIN = 0.75
"""A margin takes at most this share of the room, so it spares the centreline in a narrow gate."""


class Walls:
    """Picks, for each stage and each pair of opposite faces, the plane that it comes closest to."""

    def __init__(self, course: Course, horizon: int) -> None:
        """Tabulate the plane that touches each face of each section of the free corridor."""
        centreline, corridor = course.centreline, course.corridor
        self._centreline = centreline
        normals, widths = corridor.normals, corridor.widths
        # On the inside of a turn, a step along the wall covers more of the centreline.
        stretch = 1 - widths * np.einsum("ijk,ik->ij", normals, centreline.curvatures)
        slopes = np.gradient(widths, centreline.spacing, axis=0) / np.maximum(stretch, 0.5)
        tilted = normals - slopes.clip(-2, 2)[:, :, None] * centreline.tangents[:, None, :]
        tilted /= np.linalg.norm(tilted, axis=2, keepdims=True)
        feet = centreline.points[:, None, :] + widths[:, :, None] * normals
        self._planes = np.concatenate([tilted, (tilted * feet).sum(axis=2)[:, :, None]], axis=2)
        self._room = _MOST_MARGIN * widths * (tilted * normals).sum(axis=2)
        self.keep(0.0)
        self._stages, self._pairs = np.arange(horizon)[:, None], np.arange(WALL_COUNT)
        self._homogeneous = np.full((horizon * len(SHARES), 4, 1), -1.0)

    def keep(self, margin: float) -> None:
        """Move every wall inwards by `margin` [m]."""
        self._table, self._insets = self._planes.copy(), np.minimum(margin, self._room)
        self._table[:, :, 3] -= self._insets

    def near(self, points: Array, lengths: Array, kept: Array | None = None) -> Array:
        """Return the walls for a plan sampled at `SHARES` of each stage, shape (N, 4, 5).

        `kept` is the share of the margin to keep at each point, if not all of it.
        """
        planes = self._planes_at(points, lengths)
        if kept is not None:
            insets = self._insets.take(self._sections(lengths), axis=0, mode="clip")
            planes[:, :, 3] += (1 - kept)[:, None] * insets
        self._homogeneous[:, :3, 0] = points
        candidates = (len(self._stages), -1, WALL_COUNT)
        worst = (planes @ self._homogeneous).reshape(candidates).argmax(axis=1)
        walls = np.empty((len(self._stages), WALL_COUNT, WALL_SIZE))
        walls[:, :, :4] = planes.reshape(*candidates, 4)[self._stages, worst, self._pairs]
        walls[:, :, 4] = SHARES[worst // 2]
        return walls

    def _planes_at(self, points: Array, lengths: Array) -> Array:
        """Return (n, b) of the eight faces beside each point, shape (points, 8, 4)."""
        del points
        return self._table.take(self._sections(lengths), axis=0, mode="clip")

    def _sections(self, lengths: Array) -> NDArray[np.intp]:
        return (lengths / self._centreline.spacing + 0.5).astype(int)


class RoundWalls(Walls):
    """The paper's tube (its equation 10), by eight tangent planes, one where the plan is."""

    def __init__(self, course: Course, horizon: int, radii: Array) -> None:
        """Use `radii`, one for each sample of the centreline."""
        self._radii, self._across = radii, course.corridor.normals[:, 0]
        super().__init__(course, horizon)
        angles = np.arange(2 * WALL_COUNT) * np.pi / WALL_COUNT
        self._turns = np.column_stack([np.cos(angles), np.sin(angles)])

    def keep(self, margin: float) -> None:
        """Narrow the tube by `margin` [m]."""
        self._insets = np.minimum(margin, _MOST_MARGIN * self._radii)[:, None]

    def _planes_at(self, points: Array, lengths: Array) -> Array:
        sections = self._sections(lengths).clip(0, len(self._radii) - 1)
        centres, tangents = self._centreline.points[sections], self._centreline.tangents[sections]
        outward = points - centres + 1e-6 * self._across[sections]
        outward -= (outward * tangents).sum(axis=1, keepdims=True) * tangents
        outward /= np.sqrt((outward * outward).sum(axis=1, keepdims=True))
        normals = self._turns @ np.stack([outward, np.cross(tangents, outward)], axis=1)
        offsets = (
            normals @ centres[:, :, None] + (self._radii[:, None] - self._insets)[sections, None]
        )
        return np.concatenate([normals, offsets], axis=2)


def sampling(horizon: int, step: float) -> tuple[Array, Array, Array]:
    """Return matrices that sample a plan at `SHARES` of each stage.

    The first two act on values and their rates, as the problem's parabola does. The third
    interpolates linearly.
    """
    here, after = np.eye(horizon, horizon + 1), np.eye(horizon, horizon + 1, 1)
    shares = SHARES[:, None]
    return (
        np.kron(here, 1 - shares**2) + np.kron(after, shares**2),
        np.kron(here, step * (shares - shares**2)),
        np.kron(here, 1 - shares) + np.kron(after, shares),
    )
