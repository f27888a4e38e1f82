"""RViz's markers, from arrays. All are in the world frame, so none needs TF."""

import numpy as np
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from lmpc_racing_ros.nodes.runtime.topics import WORLD_FRAME

Colour = tuple[float, float, float, float]
"""Red, green, blue and opacity, from 0 to 1."""
WHITE: Colour = (1.0, 1.0, 1.0, 1.0)


def shape(
    kind: int,
    group: str,
    colour: Colour,
    size: ArrayLike,
    points: ArrayLike = (),
    position: ArrayLike = (0, 0, 0),
) -> Marker:
    """Return a marker of `kind`. RViz has a tick box for each `group`."""
    marker = Marker(type=kind, ns=group, color=_colour(colour))
    marker.header.frame_id = WORLD_FRAME
    x, y, z = np.broadcast_to(np.asarray(size, dtype=float), 3).tolist()
    marker.scale = Vector3(x=x, y=y, z=z)
    marker.pose.position = _points(position)[0]
    marker.points = _points(points)
    return marker


def line(
    group: str, colour: Colour, width: float, points: ArrayLike, pairs: bool = False
) -> Marker:
    """Return a line through the points, or one between each of their `pairs`."""
    return shape(
        Marker.LINE_LIST if pairs else Marker.LINE_STRIP, group, colour, (width, 0, 0), points
    )


def shaded(marker: Marker, colours: np.ndarray) -> Marker:
    """Give each point of a marker its own red, green and blue."""
    marker.colors = [_colour((red, green, blue, 1.0)) for red, green, blue in colours.tolist()]
    return marker


def label(group: str, colour: Colour, height: float, position: ArrayLike, text: str) -> Marker:
    """Return text that faces the camera. rviz2 takes the width of a space from the scale's x."""
    size = (0.3 * height, 0, height)
    marker = shape(Marker.TEXT_VIEW_FACING, group, colour, size, position=position)
    marker.text = text
    return marker


def drawing(markers: list[Marker], replace: bool = True) -> MarkerArray:
    """Number the markers. With `replace`, RViz first drops all that the topic showed before."""
    counts: dict[str, int] = {}
    for marker in markers:
        marker.id = counts[marker.ns] = counts.get(marker.ns, -1) + 1
        needs_points = marker.type in (Marker.LINE_STRIP, Marker.LINE_LIST, Marker.SPHERE_LIST)
        if needs_points and len(marker.points) < (1 if marker.type == Marker.SPHERE_LIST else 2):
            marker.action = Marker.DELETE
    clearing = Marker(action=Marker.DELETEALL)
    clearing.header.frame_id = WORLD_FRAME
    return MarkerArray(markers=[clearing, *markers] if replace else markers)


def _points(table: ArrayLike) -> list[Point]:
    rows = np.nan_to_num(np.asarray(table, dtype=float)).reshape(-1, 3).tolist()
    return [Point(x=x, y=y, z=z) for x, y, z in rows]


def _colour(colour: Colour) -> ColorRGBA:
    red, green, blue, opacity = map(float, colour)
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)
