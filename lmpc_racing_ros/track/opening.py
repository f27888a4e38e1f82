"""The shapes of a gate's opening, in the gate's (left, up) coordinates [m]."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np


class Opening(ABC):
    """A convex shape around the origin. Points have shape (..., 2)."""

    @abstractmethod
    def depth(self, points: np.ndarray) -> np.ndarray:
        """Return how far inside the edge each point is; negative outside."""

    @abstractmethod
    def distance(self, points: np.ndarray) -> np.ndarray:
        """Return how far outside the shape each point is; zero inside."""

    @abstractmethod
    def grown(self, width: float) -> "Opening":
        """Return the shape with every edge moved out by `width`, and mitred corners."""

    @abstractmethod
    def outline(self) -> np.ndarray:
        """Return the corners, turning from left to up, shape (m, 2)."""

    @property
    def inner_radius(self) -> float:
        """Distance from the centre to the nearest edge."""
        return float(self.depth(np.zeros(2)))

    @property
    def edge_angle(self) -> float:
        """Angle from left towards up of the normal of the longest edge [rad]."""
        return 0.0

    def edge_points(self, step: float) -> np.ndarray:
        """Return points along the edge, at most `step` apart, with every corner among them."""
        corners = self.outline()
        sides = []
        for first, second in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            count = int(np.ceil(np.linalg.norm(second - first) / step))
            sides.append(np.linspace(first, second, count, endpoint=False))
        return np.concatenate(sides)


@dataclass(frozen=True)
class Rectangle(Opening):
    """A rectangle about the centre."""

    width: float
    height: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Return how far inside the edge each point is; negative outside."""
        return -np.maximum(*self._beyond(points))

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Return how far outside the shape each point is; zero inside."""
        beside, above = self._beyond(points)
        return np.sqrt(np.maximum(beside, 0) ** 2 + np.maximum(above, 0) ** 2)

    def grown(self, width: float) -> "Rectangle":
        """Return the shape with every edge moved out by `width`."""
        return Rectangle(self.width + 2 * width, self.height + 2 * width)

    def outline(self) -> np.ndarray:
        """Return the four corners."""
        return np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * [self.width / 2, self.height / 2]

    def _beyond(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.abs(points[..., 0]) - self.width / 2, np.abs(points[..., 1]) - self.height / 2


@dataclass(frozen=True)
class Circle(Opening):
    """A circle about the centre."""

    diameter: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Return how far inside the edge each point is; negative outside."""
        return self.diameter / 2 - np.sqrt(points[..., 0] ** 2 + points[..., 1] ** 2)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Return how far outside the shape each point is; zero inside."""
        return np.maximum(-self.depth(points), 0)

    def grown(self, width: float) -> "Circle":
        """Return the shape with its edge moved out by `width`."""
        return Circle(self.diameter + 2 * width)

    def outline(self) -> np.ndarray:
        """Return 48 points of the circle, enough to draw it."""
        return self._points(48)

    def edge_points(self, step: float) -> np.ndarray:
        """Return points of the circle at most `step` apart."""
        return self._points(max(8, int(np.ceil(np.pi * self.diameter / step))))

    def _points(self, count: int) -> np.ndarray:
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        return self.diameter / 2 * np.column_stack([np.cos(angles), np.sin(angles)])


@dataclass(frozen=True, eq=False)
class Polygon(Opening):
    """A convex polygon whose corners, shape (m, 2), turn from left to up."""

    corners: np.ndarray

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The length, unit direction and outward normal of the edge after each corner."""
        steps = np.roll(self.corners, -1, axis=0) - self.corners
        lengths = np.linalg.norm(steps, axis=1)
        directions = steps / lengths[:, None]
        return lengths, directions, np.column_stack([directions[:, 1], -directions[:, 0]])

    @property
    def edge_angle(self) -> float:
        """Angle from left towards up of the normal of the longest edge [rad]."""
        lengths, _, normals = self._edges
        left, up = normals[np.argmax(lengths.round(6))]
        return float(np.arctan2(up, left))

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Return how far inside the edge each point is; negative outside."""
        return -self._along(points, self._edges[2]).max(axis=-1)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Return how far outside the shape each point is; zero inside."""
        lengths, directions, normals = self._edges
        beyond, along = self._along(points, normals), self._along(points, directions)
        squares = beyond**2 + (along - np.clip(along, 0, lengths)) ** 2
        return np.where(beyond.max(axis=-1) > 0, np.sqrt(squares.min(axis=-1)), 0.0)

    def grown(self, width: float) -> "Polygon":
        """Return the shape with every edge moved out by `width`, and mitred corners."""
        after = self._edges[2]
        before = np.roll(after, 1, axis=0)
        mitres = (before + after) / (1 + (before * after).sum(axis=1, keepdims=True))
        return Polygon(self.corners + width * mitres)

    def outline(self) -> np.ndarray:
        """Return the corners."""
        return self.corners

    def edge_towards(self, direction: np.ndarray) -> np.ndarray:
        """Return the point at which a ray from the centre leaves the shape."""
        normals = self._edges[2]
        edge_distances = (self.corners * normals).sum(axis=1)
        return direction / (normals @ direction / edge_distances).max()

    def _along(self, points: np.ndarray, axes: np.ndarray) -> np.ndarray:
        return points @ axes.T - (self.corners * axes).sum(axis=1)
