"""The solids of a course in the form that a plan is kept away from."""

import functools
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.planning.boxes import RADIUS, box_gaps, boxes_of
from lmpc_racing_ros.track.gate import Gate
from lmpc_racing_ros.track.solids import Pole
from lmpc_racing_ros.track.stand import Stand
from lmpc_racing_ros.track.track import Track

BOX_COUNT = 3
"""A stage is kept from so many of the nearest boxes."""
EDGE_COUNT = 4
"""And from so many edges of the gate that it passes."""
BOX_SIZE = RADIUS + 1
"""The length of a box's row."""
EDGE_SIZE = 11
"""The length of an edge's row."""
_UNSEEN_SHARE = 0.35
"""Of the uncertainty of a pole that will be seen in time, a plan keeps this share as room."""
_GATE_ROOM = 0.8
"""Uncertainty takes at most this share of the room in a gate."""
_FAR = 1e3
"""Where boxes lie that only fill the count [m]."""


@dataclass(frozen=True)
class Obstacles:
    """The solids of a course as rounded boxes, and each gate's opening as edges."""

    boxes: Array
    """Rows as in `planning.boxes`, whose radius holds the drone's."""
    frames: np.ndarray
    """For each gate along the centreline, which boxes are its own frame, shape (g, b)."""
    edges: Array
    """For each of those gates, rows of a point on an edge, the edge's outward normal, the gate's
    direction, the radius and the most margin that fits [m], shape (g, e, 11)."""

    @classmethod
    def of(cls, course: Course) -> "Obstacles":
        """Tabulate a course. Get this from `Course.table`."""
        track, radius = course.track, course.drone_radius
        carriers = {id(gate.stand): gate for gate in track.listed}
        parts, owners = (
            [np.tile([_FAR] * 3 + [*np.eye(3).ravel()] + [0.0] * 4, (BOX_COUNT, 1))],
            [b""] * BOX_COUNT,
        )
        for body in track.solids.bodies:
            rows, owner = (
                boxes_of(body).copy(),
                carriers[id(body)] if isinstance(body, Stand) else body,
            )
            rows[:, RADIUS] += radius + room_for(owner, track)
            parts.append(rows)
            owners += [owner.place if isinstance(owner, Gate) else b""] * len(rows)
        places = np.array([gate.place for gate in course.gates])
        edges = [_edges(gate, radius, room_for(gate, track)) for gate in track.gates]
        most = max(map(len, edges))
        padded = np.array([np.resize(rows, (most, rows.shape[1])) for rows in edges])
        repeats = (len(places) // len(edges), 1, 1)
        return cls(np.vstack(parts), places[:, None] == np.array(owners), np.tile(padded, repeats))

    @property
    def directions(self) -> Array:
        """Of each gate along the centreline, shape (g, 3)."""
        return self.edges[:, 0, 6:9]

    def near(self, points: Array, gates: np.ndarray, passing: np.ndarray) -> tuple[Array, Array]:
        """Return the boxes and the edges that matter to each stage, from a point in its middle.

        `gates` holds the gate that is nearest to each stage in arc length, and `passing` whether
        the stage is so near that the edges stand in for its frame.
        """
        gaps = box_gaps(self.boxes, points)
        gaps[self.frames[gates] & passing[:, None]] = np.inf
        nearest = self.boxes[gaps.argpartition(BOX_COUNT - 1, axis=1)[:, :BOX_COUNT]]
        edges = self.edges[gates]
        if edges.shape[1] != EDGE_COUNT:
            edges = _around(edges, points)
        return nearest, edges


def room_for(body: Gate | Pole, track: Track) -> float:
    """Return what a plan keeps from an object for its uncertainty [m].

    Narrowing a gate that will yet be seen could leave no way in, so the cost aims at it instead.
    """
    if not track.sensor_range:
        return body.uncertainty
    return _UNSEEN_SHARE * body.uncertainty if isinstance(body, Pole) else 0.0


def _around(edges: Array, points: Array) -> Array:
    """Return the edge nearest to each point, and those that face a quarter turn on, and on."""
    stages, normals = np.arange(len(points))[:, None], edges[:, :, 3:6]
    first = ((points[:, None] - edges[:, :, :3]) * normals).sum(axis=2).argmax(axis=1)
    towards = normals[stages[:, 0], first]
    beside = np.cross(edges[:, 0, 6:9], towards)
    wanted = np.stack([towards, beside, -towards, -beside], axis=1)
    return np.asarray(edges[stages, (wanted @ normals.transpose(0, 2, 1)).argmax(axis=2)])


@functools.lru_cache(maxsize=4096)
def _edges(gate: Gate, radius: float, uncertainty: float) -> Array:
    corners = gate.world(gate.outline())
    steps = np.roll(corners, -1, axis=0) - corners
    normals = np.cross(steps, gate.direction) / np.linalg.norm(steps, axis=1, keepdims=True)
    room = np.einsum("ij,ij->i", corners - gate.position, normals) - radius
    unseen = np.minimum(uncertainty, _GATE_ROOM * room)
    directions = np.tile(gate.direction, (len(corners), 1))
    return np.column_stack(
        [corners, normals, directions, radius + unseen, _GATE_ROOM * room - unseen]
    )
