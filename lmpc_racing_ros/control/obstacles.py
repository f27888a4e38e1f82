"""The solids of a course in the form that a plan is kept away from."""

import functools
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.track.gate import Gate, rotation_from_angles
from lmpc_racing_ros.track.opening import Circle
from lmpc_racing_ros.track.solids import Body, Pole
from lmpc_racing_ros.track.stand import Stand
from lmpc_racing_ros.track.track import Track

BOX_COUNT, EDGE_COUNT = 3, 4
"""A stage is kept from so many of the nearest boxes, and so many edges of the gate it passes."""
BOX_SIZE, EDGE_SIZE = 16, 11
"""The lengths of their rows."""
_ROUND_BARS = 12
"""A round frame is made of so many straight bars."""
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
    """Rows of a centre, three unit axes, three half sizes and a radius [m], shape (b, 16). The
    radius holds the drone's."""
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
                _boxes(body).copy(),
                carriers[id(body)] if isinstance(body, Stand) else body,
            )
            rows[:, -1] += radius + room_for(owner, track)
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
        boxes = self.boxes
        local = np.einsum(
            "bij,nbj->nbi", boxes[:, 3:12].reshape(-1, 3, 3), points[:, None] - boxes[:, :3]
        )
        outside = np.maximum(np.abs(local) - boxes[:, 12:15], 0)
        gaps = np.sqrt((outside * outside).sum(axis=2)) - boxes[:, 15]
        gaps[self.frames[gates] & passing[:, None]] = np.inf
        nearest = boxes[gaps.argpartition(BOX_COUNT - 1, axis=1)[:, :BOX_COUNT]]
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


@functools.lru_cache(maxsize=4096)
def _boxes(body: Body) -> Array:
    """Return the rows of a body's boxes, without the drone's radius."""
    if isinstance(body, Gate):
        return _bars(body)
    centre, height = body.top * [1, 1, 0], body.top[2]
    if isinstance(body, Pole):
        return np.array([[*centre, *np.eye(3).ravel(), 0, 0, height, body.radius]])
    axes, half = rotation_from_angles(0, 0, body.yaw).T, body.width / 2
    return np.array([[*centre, *axes.ravel(), half, half, height, 0]])


def _bars(gate: Gate) -> Array:
    """Return one flat box for each side of a frame, which holds its inner and outer edge."""
    inner, outer = gate.outline(), gate.outer_outline()
    every = len(inner) // _ROUND_BARS if isinstance(gate.opening, Circle) else 1
    rows = []
    for first in range(0, len(inner), every):
        side = np.arange(first, first + every + 1) % len(inner)
        along = gate.rotation[:, 1:] @ (inner[side[-1]] - inner[side[0]])
        along /= np.linalg.norm(along)
        axes = np.array([gate.direction, along, np.cross(gate.direction, along)])
        local = gate.world(np.vstack([inner[side], outer[side]])) @ axes.T
        low, high = local.min(axis=0), local.max(axis=0)
        rows.append([*(low + high) / 2 @ axes, *axes.ravel(), *(high - low) / 2, 0])
    return np.array(rows)
