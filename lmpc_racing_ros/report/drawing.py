"""The drawing of a track, with its course or with a race's laps.

Points are projected here onto plain axes, because mplot3d sorts whole artists by depth, and so
cannot show a lap passing through a gate. A view is the columns right, up and nearer of a camera.
"""

import io
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy.spatial import ConvexHull

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.report.appearance import (
    FAILURE_COLOUR,
    RACE_COLOURS,
    SPEED_COLOURS,
    best_azimuth,
    gate_numbers,
    view_axes,
)
from lmpc_racing_ros.report.race import Race
from lmpc_racing_ros.report.trace import Trace
from lmpc_racing_ros.track import Track

_FROM_ABOVE = np.eye(3)
_ON_FLOOR = np.array([1.0, 1.0, 0.0])
"""A point times this is its shadow."""
_UNIT_CIRCLE = np.array([[np.cos(a), np.sin(a), 0] for a in np.radians(np.arange(0, 360, 10))])
_GRID = 0.5
"""The floor's lines are a multiple of this apart [m]."""
_GRID_LINES = 16
"""About so many cross the track."""
_BEHIND = -1e3
"""The order of drawing for what lies behind every solid. Solids go by their nearness [m]."""
_IN_FRONT = 1e3
"""The same for labels and marks."""
_HALO = [withStroke(linewidth=3, foreground="white")]
"""Keeps a label legible where it lies over a lap."""


def literal(text: str) -> str:
    """Return text that Matplotlib draws as it is, and not as a formula."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")


def draw_track(track: Track, course: Course | None, file_format: str) -> bytes:
    """Return a picture as "png", "svg" or "pdf". Without a course it shows only the solids."""
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    figure.suptitle(literal(track.name))
    above, scene = figure.subplots(1, 2)
    aslant = view_axes(best_azimuth(track))
    if course is not None:
        _corridor(above, course)
    for axes, view in ((above, _FROM_ABOVE), (scene, aslant)):
        draw_solids(axes, view, track)
        _way(axes, view, track, course)
    path = np.empty((0, 3)) if course is None else course.centreline.points
    _floor(scene, aslant, track, path)
    if track.bounds is not None:
        above.plot(track.bounds[[0, 1, 1, 0, 0], 0], track.bounds[[0, 0, 1, 1, 0], 1], "k--", lw=1)
    above.set(xlabel="x [m]", ylabel="y [m]", aspect="equal", axisbelow=True)
    above.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=110)
    return picture.getvalue()


def draw_laps(axes: Any, races: list[Race]) -> None:
    """Draw every lap coloured by speed, the best in bold, and the track as it stood in that."""
    course, track = races[0].course, races[0].track_in(races[0].featured)
    view = view_axes(best_azimuth(course.track))
    finish = int((course.finish + course.loop) / course.centreline.spacing)
    _floor(axes, view, track, course.centreline.points[: finish + 1])
    draw_solids(axes, view, track)
    top = max((lap.speeds.max(initial=0.1) for race in races for lap in race.laps), default=1.0)
    scale = ScalarMappable(Normalize(0, top), LinearSegmentedColormap.from_list("", SPEED_COLOURS))
    for race in races:
        featured = race.featured
        for lap in race.laps:
            flat, colours = lap.path @ view, scale.to_rgba(lap.speeds)
            pieces = np.stack([flat[:-1, :2], flat[1:, :2]], axis=1)
            if lap.failure:
                _failed_lap(axes, view, lap, named=lap is race.opening)
            elif lap is featured:
                _line(axes, view, lap.path * _ON_FLOOR, color="#d1d5db", lw=2, zorder=_BEHIND)
                for piece, colour, depth in zip(pieces, colours, flat[:, 2], strict=False):
                    axes.plot(*piece.T, color=colour, lw=3, solid_capstyle="round", zorder=depth)
            else:
                look: Any = {"colors": colours, "lw": 0.8, "alpha": 0.7, "zorder": _BEHIND + 1}
                axes.add_collection(LineCollection(list(pieces), **look))
    bar = axes.figure.colorbar(scale, ax=axes, label="Speed [m/s]", shrink=0.7, aspect=28, pad=0.01)
    bar.outline.set_visible(False)


def draw_solids(axes: Any, view: Array, track: Track) -> None:
    """Draw the frames with their numbers, the stands and the poles, all to scale."""
    for gate, words in gate_numbers(track):
        inner, outer = gate.world(gate.outline()), gate.world(gate.outer_outline())
        for side in range(len(inner)):
            band = np.array([inner[side - 1], inner[side], outer[side], outer[side - 1]]) @ view
            # Seen from above, a frame is only its edge.
            width = 2.5 if view is _FROM_ABOVE else 0.5
            axes.fill(
                *band.T[:2], color="#374151", lw=width, joinstyle="round", zorder=band[:, 2].mean()
            )
        if gate.stand is None:
            plumb = np.array([gate.position * _ON_FLOOR] * 2)
            plumb[0, 2] = outer[:, 2].min()
            _line(axes, view, plumb, color="#9ca3af", lw=0.7, ls=":", zorder=_BEHIND)
        else:
            _post(axes, view, gate.stand.on_top(gate.stand.section.outline()))
        _label(axes, view, outer[(outer @ view)[:, 1].argmax()], words)
    for number, pole in enumerate(track.poles, 1):
        rim = pole.top + pole.radius * _UNIT_CIRCLE
        _post(axes, view, rim)
        _label(axes, view, rim[(rim @ view)[:, 1].argmax()], f"pole {number}", fontsize=8)


def _post(axes: Any, view: Array, rim: Array) -> None:
    """Draw an upright solid from the floor to `rim`. The laps behind it show through."""
    corners = np.vstack([rim, rim * _ON_FLOOR]) @ view
    look = {"fc": "#9ca3af80", "ec": "#6b7280", "lw": 0.6, "zorder": corners[:, 2].mean()}
    axes.fill(*corners[ConvexHull(corners[:, :2]).vertices].T[:2], **look)
    axes.fill(*(rim @ view).T[:2], **look)


def _corridor(above: Any, course: Course) -> None:
    corners = course.corridor.corners()[..., :2]
    following = np.roll(corners, -1, axis=1)
    faces = np.stack([corners[:-1], following[:-1], following[1:], corners[1:]], axis=2)
    look: Any = {"color": "#d5e4f5", "zorder": _BEHIND, "rasterized": True, "label": "corridor"}
    above.add_collection(PolyCollection(list(faces.reshape(-1, 4, 2)), **look))


def _way(axes: Any, view: Array, track: Track, course: Course | None) -> None:
    """Draw the start, each gate's direction, the waypoints and the centreline."""
    blue = RACE_COLOURS[0]
    _line(axes, view, track.start[None], ls="", marker="o", color="#1b8a3f", label="start")
    for gate in track.gates:
        tip = gate.position + 1.5 * gate.opening.inner_radius * gate.direction
        arrow = {"arrowstyle": "-|>", "color": "k"}
        axes.annotate("", *(np.array([tip, gate.position]) @ view)[:, :2], arrowprops=arrow)
    if len(waypoints := np.vstack([gate.waypoints for gate in track.gates])):
        _line(axes, view, waypoints, ls="", marker="x", color=blue, label="waypoints")
    if course is not None:
        points = course.centreline.points
        finish = round(course.gate_lengths[-1] / course.centreline.spacing)
        _line(axes, view, points[: finish + 1], color=blue, label="centreline", zorder=_BEHIND + 1)
        _line(axes, view, points[finish:], ls=":", color=blue, label="run-out", zorder=_BEHIND + 1)


def _failed_lap(axes: Any, view: Array, lap: Trace, *, named: bool) -> None:
    """Draw a lap in grey, the seconds before it failed in red, and a cross at each fault."""
    _line(axes, view, lap.path, color="#9ca3af", lw=0.8, ls="--", zorder=_BEHIND + 1)
    if lap.failure:
        _line(axes, view, lap.failure.approach, color=FAILURE_COLOUR, lw=1.2, zorder=_BEHIND + 1)
    for mishap in lap.mishaps:
        if mishap.position is not None and not mishap.ridden_out:
            cross = {"marker": "X", "mec": "white", "ms": 9, "zorder": _IN_FRONT}
            _line(axes, view, mishap.position[None], color=FAILURE_COLOUR, **cross)
            if named and lap.failure and mishap is lap.failure.mishap:
                words = f"lap {lap.number}: {mishap.fault.kind.code}"
                _label(axes, view, mishap.position, words, -14, color=FAILURE_COLOUR, fontsize=8)


def _floor(axes: Any, view: Array, track: Track, path: Array) -> None:
    """Draw a grid under the track and a path, in place of the axes."""
    places = [*(gate.position for gate in track.gates), *(pole.top for pole in track.poles)]
    points = np.vstack([track.start, *places, path])
    step = _GRID * max(1, round(np.ptp(points, axis=0).max() / _GRID / _GRID_LINES))
    low, high = np.floor(points.min(axis=0) / step), np.ceil(points.max(axis=0) / step)
    xs, ys = (step * np.arange(low[axis], high[axis] + 1) for axis in (0, 1))
    lines = [[[x, ys[0], 0], [x, ys[-1], 0]] for x in xs]
    lines += [[[xs[0], y, 0], [xs[-1], y, 0]] for y in ys]
    flat = (np.array(lines) @ view)[..., :2]
    axes.add_collection(LineCollection(list(flat), colors="#e5e7eb", lw=0.7, zorder=_BEHIND - 1))
    axes.set(aspect="equal")
    axes.margins(0.02)
    axes.set_axis_off()


def _line(axes: Any, view: Array, points: Array, **look: Any) -> None:
    axes.plot(*(points @ view).T[:2], **look)


def _label(axes: Any, view: Array, point: Array, words: str, rise: int = 3, **look: Any) -> None:
    label = axes.annotate(literal(words), (point @ view)[:2], (0, rise), textcoords="offset points")
    label.set(ha="center", zorder=_IN_FRONT, path_effects=_HALO, **look)
