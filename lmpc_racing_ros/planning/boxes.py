"""Frames, stands and poles as rounded boxes, which is the one shape that optimisers avoid."""

import functools

import casadi
import numpy as np

from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.track.gate import Gate, rotation_from_angles
from lmpc_racing_ros.track.opening import Circle
from lmpc_racing_ros.track.solids import Body, Pole

CENTRE, AXES, HALF, RADIUS = slice(0, 3), slice(3, 12), slice(12, 15), 15
"""A box is a row of its centre, three unit axes, three half sizes, and a radius around it [m]."""
_ROUND_BARS = 12
"""A round frame is made of so many straight bars."""


def box_gaps(boxes: Array, points: Array) -> Array:
    """Return the distance [m] from each point to each rounded box, shape (points, boxes)."""
    axes = boxes[:, AXES].reshape(-1, 3, 3)
    local = axes @ points.T - axes @ boxes[:, CENTRE, None]
    outside = np.maximum(np.abs(local) - boxes[:, HALF, None], 0)
    return np.asarray(np.sqrt((outside * outside).sum(axis=1)).T - boxes[:, RADIUS])


def beyond_faces(box: casadi.SX, point: casadi.SX) -> casadi.SX:
    """Return how far a point is beyond a box's faces along each axis [m], without the radius."""
    return casadi.fabs(casadi.reshape(box[AXES], 3, 3).T @ (point - box[CENTRE])) - box[HALF]


@functools.lru_cache(maxsize=4096)
def boxes_of(body: Body) -> Array:
    """Return a row for each box of a body. The rows are shared, so do not change them."""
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
