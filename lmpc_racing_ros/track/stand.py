"""The post that carries a gate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmpc_racing_ros.track.opening import Rectangle


@dataclass(frozen=True, eq=False)
class Stand:
    """An upright square post from the floor to a gate's frame.

    Attributes:
        top: The centre of its upper end in the world [m], shape (3,).
        width: The edge of its square section [m].
        yaw: The heading of one of its sides, from x towards y [rad].
    """

    top: np.ndarray
    width: float
    yaw: float

    @cached_property
    def section(self) -> Rectangle:
        """Its square, in its own two level axes."""
        return Rectangle(self.width, self.width)

    @cached_property
    def _axes(self) -> np.ndarray:
        """Its two level axes in the world, as rows."""
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        return np.array([[cos, sin, 0.0], [-sin, cos, 0.0]])

    def on_top(self, points: np.ndarray) -> np.ndarray:
        """Return points of its section, shape (n, 2), on its upper end in the world."""
        return self.top + points @ self._axes

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Return the distance [m] from points, shape (n, 3), to the post; negative inside it."""
        offset = points - self.top
        level, above = offset @ self._axes.T, offset[..., 2]
        outside = np.hypot(self.section.distance(level), np.maximum(above, 0))
        depth = np.minimum(self.section.depth(level), -above)
        return outside - np.maximum(depth, 0)
