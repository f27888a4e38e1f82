"""The markers of the course: the track, its centreline and its corridor."""

import itertools
import math

import numpy as np
from visualization_msgs.msg import Marker

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.nodes.markers.shapes import label, line, shaded, shape
from lmpc_racing_ros.report.appearance import gate_numbers
from lmpc_racing_ros.track import Gate

_FRAME = (0.8, 0.82, 0.86, 1.0)
_DIRECTION = (0.3, 0.85, 0.45, 1.0)
_GREY = (0.6, 0.63, 0.7, 1.0)
_CORRIDOR = (0.35, 0.7, 0.95, 0.22)
_NUMBER = (0.45, 0.8, 1.0, 1.0)
"""Colours are red, green, blue and opacity, and light enough for RViz's dark background."""
_RING_SPACING = 0.3
"""Between the corridor's rings [m]. Closer ones hide the gates."""
_LINE_SPACING = 0.06
"""Between the points of the centreline [m], at which it looks smooth."""
_MOST_RINGS = 400
"""A very long track gets fewer rings, so that its message stays small."""


def centreline_points(course: Course) -> np.ndarray:
    """Return as many points of the centreline as a drawing needs."""
    return course.centreline.points[:: _every(course, _LINE_SPACING)]


def track_markers(course: Course) -> list[Marker]:
    """Return the gates with their numbers and directions, the poles, bounds and centreline."""
    track, centreline = course.track, centreline_points(course)
    markers = [
        line("centreline", _GREY, 0.008, centreline),
        shape(Marker.SPHERE, "start", _DIRECTION, 0.05, position=course.start),
    ]
    for gate in track.gates:
        arrow = [gate.position - 0.25 * gate.direction, gate.position + 0.25 * gate.direction]
        markers += [shape(Marker.ARROW, "directions", _DIRECTION, (0.02, 0.07, 0.1), arrow)]
    for gate, numbers in gate_numbers(track):
        markers += _frame(gate) + _stand(gate)
        # Beside a corner rather than above the middle, where a stacked gate would hide it.
        corners = gate.world(1.35 * gate.outer_outline())
        markers.append(label("numbers", _NUMBER, 0.2, corners[corners[:, 2].argmax()], numbers))
    for pole in track.poles:
        size = (2 * pole.radius, 2 * pole.radius, pole.top[2])
        middle = pole.top * np.array([1, 1, 0.5])
        markers.append(shape(Marker.CYLINDER, "poles", _GREY, size, position=middle))
    if track.bounds is not None:
        corners = np.array(list(itertools.product(*track.bounds.T)))
        edges = [(a, b) for a, b in itertools.combinations(corners, 2) if (a != b).sum() == 1]
        markers.append(line("bounds", _GREY, 0.005, edges, pairs=True))
    return markers


def corridor_markers(course: Course) -> list[Marker]:
    """Return the corridor as rings across the centreline, joined along every other corner."""
    corners = course.corridor.corners()
    step = max(_every(course, _RING_SPACING), len(corners) // _MOST_RINGS)
    rings, rails = corners[::step], corners[:: max(step // 3, 1), ::2]
    return [
        line(
            "rings", _CORRIDOR, 0.005, np.stack([rings, np.roll(rings, 1, axis=1)], 2), pairs=True
        ),
        line("rails", _CORRIDOR, 0.003, np.stack([rails[:-1], rails[1:]], 2), pairs=True),
    ]


def _every(course: Course, spacing: float) -> int:
    return max(round(spacing / course.centreline.spacing), 1)


def _stand(gate: Gate) -> list[Marker]:
    if gate.stand is None:
        return []
    top, width, yaw = gate.stand.top, gate.stand.width, gate.stand.yaw
    post = shape(Marker.CUBE, "stands", _GREY, (width, width, top[2]), position=top * [1, 1, 0.5])
    post.pose.orientation.z, post.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return [post]


def _frame(gate: Gate) -> list[Marker]:
    """Return the band around an opening, and its outer edge, which shows when it is edge-on."""
    inner, outer = gate.world(gate.outline()), gate.world(gate.outer_outline())
    next_inner, next_outer = np.roll(inner, 1, axis=0), np.roll(outer, 1, axis=0)
    corners = np.stack([inner, outer, next_outer, inner, next_outer, next_inner], axis=1)
    band = shape(Marker.TRIANGLE_LIST, "gates", _FRAME, 1, corners)
    # With a colour for each point RViz does no lighting, which would leave one side black.
    shaded(band, np.tile(_FRAME[:3], (len(band.points), 1)))
    return [band, line("gates", _FRAME, 0.012, [*outer, outer[0]])]
