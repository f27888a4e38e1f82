"""A gate: a flat frame around a convex opening, in any pose."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lmpc_racing_ros.track.opening import Opening, Polygon, Rectangle
from lmpc_racing_ros.track.stand import Stand

DEFAULT_SIZE = 0.4
"""The edge of a square opening [m] where none is given, as in the built-in tracks and LSY's."""
DEFAULT_FRAME_WIDTH = 0.05
"""The width of a frame [m] where none is given, as in the built-in tracks."""

_LYING_FLAT = 0.2
"""A gate whose plane slopes by less than this sine, 12 degrees, has no clear lowest side."""


def rotation_from_angles(roll: float, pitch: float, yaw: float) -> np.ndarray:
    """Return Rz(yaw) Ry(pitch) Rx(roll). A positive pitch points the direction of travel down."""
    cr, cp, cy = np.cos([roll, pitch, yaw])
    sr, sp, sy = np.sin([roll, pitch, yaw])
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def angles_from_rotation(rotation: np.ndarray) -> np.ndarray:
    """Return roll, pitch and yaw [rad]. A horizontal gate is given no roll."""
    level = np.hypot(rotation[0, 0], rotation[1, 0])
    pitch = np.arctan2(-rotation[2, 0], level)
    if level < 1e-9:
        return np.array([0.0, pitch, np.arctan2(-rotation[0, 1], rotation[1, 1])])
    roll = np.arctan2(rotation[2, 1], rotation[2, 2])
    return np.array([roll, pitch, np.arctan2(rotation[1, 0], rotation[0, 0])])


@dataclass(frozen=True, eq=False)
class Gate:
    """One pass through a gate. A gate that is flown twice is twice in `Track.gates`.

    Attributes:
        position: Centre of the opening in the world [m], shape (3,).
        rotation: Columns are the direction of travel, left and up, in the world.
        opening: The shape of the hole, in (left, up) coordinates.
        frame_width: Width of the solid band around the opening [m].
        waypoints: Points that the centreline visits on its way to this gate [m], shape (k, 3).
        line: Where the gate is written in its file.
        written_angles: Roll, pitch and yaw as the file gives them [deg], to write them back.
        stand_width: Thickness of the square post that carries the frame [m], or 0 for none.
        uncertainty: How far from `position` it may really stand [m]. Zero once it has been seen.
    """

    position: np.ndarray
    rotation: np.ndarray
    opening: Opening = field(default_factory=lambda: Rectangle(DEFAULT_SIZE, DEFAULT_SIZE))
    frame_width: float = DEFAULT_FRAME_WIDTH
    waypoints: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    line: int | None = None
    written_angles: tuple[float, ...] = (0.0, 0.0, 0.0)
    stand_width: float = 0.0
    uncertainty: float = 0.0

    @property
    def direction(self) -> np.ndarray:
        """The unit direction of travel."""
        return self.rotation[:, 0]

    @cached_property
    def reach(self) -> float:
        """Radius of a sphere about the centre that holds the whole frame [m]."""
        return float(np.linalg.norm(self.outer_outline(), axis=1).max())

    @cached_property
    def stand(self) -> Stand | None:
        """The post under the frame, if there is one. It follows the gate when that is moved.

        It meets the frame's outer edge straight downhill from the centre. A gate that lies flat
        is carried at the edge that is its lower one before it is pitched.
        """
        if self.stand_width == 0:
            return None
        downhill = -self.rotation[2, 1:]
        if np.linalg.norm(downhill) < _LYING_FLAT:
            downhill = np.array([0.0, -1.0])
        top = self.world(Polygon(self.outer_outline()).edge_towards(downhill))
        yaw = float(angles_from_rotation(self.rotation)[2])
        return Stand(top, self.stand_width, yaw) if top[2] > 0 else None

    @cached_property
    def place(self) -> bytes:
        """A key that is the same for every pass through one opening, in either direction."""
        # Adding zero turns -0.0 into 0.0, whose bytes differ.
        corners = self.world(self.outline()).round(6) + 0.0
        return repr(sorted(corners.tolist())).encode()

    @cached_property
    def _outside(self) -> Opening:
        return self.opening.grown(self.frame_width)

    def reversed(self) -> "Gate":
        """Return the same frame, flown the other way. Up stays up, so left and right swap."""
        opening = self.opening
        if isinstance(opening, Polygon):
            opening = Polygon(opening.corners[::-1] * [-1, 1])
        return replace(self, rotation=self.rotation * [-1, -1, 1], opening=opening)

    def local(self, points: np.ndarray) -> np.ndarray:
        """Return world points as (travel, left, up) from the centre."""
        return (points - self.position) @ self.rotation

    def world(self, left_up: np.ndarray) -> np.ndarray:
        """Return points of the gate's plane, shape (n, 2), in the world."""
        return self.position + left_up @ self.rotation[:, 1:].T

    def contains(self, left_up: np.ndarray) -> np.ndarray:
        """Tell for points of the gate's plane, shape (n, 2), whether they are in the opening."""
        return self.opening.depth(np.asarray(left_up)) > 0

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Return the distance [m] from world points, shape (n, 3), to the frame."""
        local = self.local(points)
        left_up = local[..., 1:]
        across = np.maximum(self.opening.depth(left_up), self._outside.distance(left_up))
        return np.sqrt(local[..., 0] ** 2 + across**2)

    def plate_distance(self, points: np.ndarray) -> np.ndarray:
        """Return the distance [m] to the gate as if its opening were closed."""
        local = self.local(points)
        return np.sqrt(local[..., 0] ** 2 + self._outside.distance(local[..., 1:]) ** 2)

    def outline(self) -> np.ndarray:
        """Return the corners of the opening as (left, up), shape (m, 2)."""
        return self.opening.outline()

    def outer_outline(self) -> np.ndarray:
        """Return the matching corners of the frame's outer edge, shape (m, 2)."""
        return self._outside.outline()
