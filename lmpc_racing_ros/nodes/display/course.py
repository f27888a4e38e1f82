"""The markers that never change: the track, its centreline and its corridor."""

import itertools

import numpy as np
from visualization_msgs.msg import Marker

from lmpc_racing_ros.nodes.display.shapes import WHITE, label, line, shape
from lmpc_racing_ros.track import Course, Gate

_FRAME, _DIRECTION = (0.92, 0.92, 0.95, 1.0), (0.3, 0.85, 0.45, 1.0)
_GREY, _CORRIDOR = (0.6, 0.63, 0.7, 1.0), (0.35, 0.7, 0.95, 0.22)
_RING_SPACING, _LINE_SPACING = 0.3, 0.06
_MOST_RINGS = 400


def track_markers(course: Course) -> list[Marker]:
    """Return the gates with their numbers and directions, the poles, bounds and centreline."""
    track = course.track
    markers = [
        line("centreline", _GREY, 0.008, course.centreline.points[:: _every(course, _LINE_SPACING)])
    ]
    markers += [shape(Marker.SPHERE, "start", _DIRECTION, 0.05, position=course.start)]
    numbers: dict[tuple[float, ...], list[str]] = {}
    for number, gate in enumerate(track.gates, 1):
        arrow = [gate.position - 0.2 * gate.direction, gate.position + 0.2 * gate.direction]
        markers += [
            shape(Marker.TRIANGLE_LIST, "gates", _FRAME, 1, _frame(gate)),
            line(
                "gates",
                _FRAME,
                0.012,
                gate.world(gate.outer_outline()[[*range(len(gate.outline())), 0]]),
            ),
            shape(Marker.ARROW, "directions", _DIRECTION, (0.012, 0.05, 0.08), arrow),
        ]
        # Beside a corner rather than above the middle, where a stacked gate would hide it.
        corners = gate.world(1.35 * gate.outer_outline())
        numbers.setdefault(tuple(gate.position.round(3)), [corners[corners[:, 2].argmax()]]).append(
            str(number)
        )
    markers += [
        label("numbers", WHITE, 0.2, place, ",".join(names)) for place, *names in numbers.values()
    ]
    for pole in track.poles:
        size, middle = (
            (2 * pole.radius, 2 * pole.radius, pole.top[2]),
            pole.top * np.array([1, 1, 0.5]),
        )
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


def _frame(gate: Gate) -> np.ndarray:
    """Return the band around an opening as triangles, each facing both ways."""
    inner, outer = gate.world(gate.outline()), gate.world(gate.outer_outline())
    next_inner, next_outer = np.roll(inner, 1, axis=0), np.roll(outer, 1, axis=0)
    halves = [np.stack([inner, outer, next_outer], 1), np.stack([inner, next_outer, next_inner], 1)]
    return np.concatenate(halves)
