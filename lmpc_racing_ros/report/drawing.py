"""A picture of a track, from above and in perspective."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.track.stand import Stand
from lmpc_racing_ros.track.track import Gate, Track

_LINE = "#1f5fa8"
"""Blue, for the centreline and its waypoints."""
_CORRIDOR = "#d5e4f5"
"""A pale shade of the same blue, so that everything else shows on top of it."""
_FRAME = "#d9620f"
"""Orange, for gates and their stands, which stands out against the blue."""
_POLE = "#444444"
"""Grey, since a pole is only to be avoided."""
_START = "#1b8a3f"
"""Green, for the start."""


def draw_track(track: Track, course: Course | None, file_format: str) -> bytes:
    """Return a picture as "png", "svg" or "pdf". Without a course it shows only the solids."""
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    figure.suptitle(track.name.replace("$", r"\$"))
    above, scene = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, projection="3d")
    if course is not None:
        _draw_course(above, scene, course)
    _draw_gates(above, scene, track)
    _draw_arena(above, scene, track)
    above.set(xlabel="x [m]", ylabel="y [m]", aspect="equal")
    above.autoscale_view()
    scene.set(xlabel="x [m]", ylabel="y [m]", zlabel="z [m]", zlim=(0, scene.get_zlim()[1]))
    extents = np.ptp([scene.get_xlim(), scene.get_ylim(), scene.get_zlim()], axis=1)
    scene.set_box_aspect(extents, zoom=0.9)
    scene.locator_params(nbins=5)
    figure.legend(*above.get_legend_handles_labels(), loc="lower right", ncol=5, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=110)
    return picture.getvalue()


def _draw_course(above: Axes, scene: Axes3D, course: Course) -> None:
    corners = course.corridor.corners()[..., :2]
    following = np.roll(corners, -1, axis=1)
    faces = np.stack([corners[:-1], following[:-1], following[1:], corners[1:]], axis=2)
    above.add_collection(
        PolyCollection(list(faces.reshape(-1, 4, 2)), color=_CORRIDOR, zorder=0, rasterized=True)
    )
    above.plot([], [], color=_CORRIDOR, linewidth=8, label="corridor")
    points = course.centreline.points
    finish = round(course.gate_lengths[-1] / course.centreline.spacing)
    parts = {"centreline": (points[: finish + 1], "-"), "run-out": (points[finish:], ":")}
    for label, (part, style) in parts.items():
        above.plot(*part.T[:2], style, color=_LINE, label=label)
        scene.plot(*part.T, style, color=_LINE)


def _draw_gates(above: Axes, scene: Axes3D, track: Track) -> None:
    labels: dict[tuple[float, float], list[str]] = {}
    for number, gate in enumerate(track.gates, 1):
        frame = _frame(gate)
        scene.add_collection3d(Poly3DCollection(frame, color=_FRAME, linewidth=0.5))
        scene.plot(*frame.reshape(-1, 3).T, alpha=0)
        above.add_collection(PolyCollection(list(frame[..., :2]), color=_FRAME, linewidth=2.5))
        if gate.stand is not None:
            _draw_stand(above, scene, gate.stand)
        x, y = gate.position[:2]
        tip = gate.position + 1.5 * gate.opening.inner_radius * gate.direction
        above.annotate("", tuple(tip[:2]), (x, y), arrowprops={"arrowstyle": "-|>", "color": "k"})
        labels.setdefault((round(x, 1), round(y, 1)), []).append(str(number))
    for place, numbers in labels.items():
        above.annotate(", ".join(numbers[:8]), place, (8, 8), textcoords="offset points")
    waypoints = np.vstack([gate.waypoints for gate in track.gates])
    if len(waypoints):
        above.plot(*waypoints.T[:2], "x", color=_LINE, label="waypoints")


def _draw_stand(above: Axes, scene: Axes3D, stand: Stand) -> None:
    above.fill(*stand.on_top(stand.section.outline()).T[:2], color=_FRAME)
    x, y, z = stand.top
    scene.plot([x, x], [y, y], [0, z], color=_FRAME, linewidth=3)


def _frame(gate: Gate) -> np.ndarray:
    """Return the frame as one quadrilateral for each edge, shape (m, 4, 3)."""
    inner, outer = gate.world(gate.outline()), gate.world(gate.outer_outline())
    return np.stack([inner, outer, np.roll(outer, -1, axis=0), np.roll(inner, -1, axis=0)], axis=1)


def _draw_arena(above: Axes, scene: Axes3D, track: Track) -> None:
    above.plot(*track.start[:2], "o", color=_START, label="start")
    scene.plot(*track.start[:, None], "o", color=_START)
    for number, pole in enumerate(track.poles, 1):
        x, y, z = pole.top
        above.add_patch(Circle((x, y), pole.radius, color=_POLE, linewidth=3))
        above.annotate(f"pole {number}", (x, y), (5, -12), textcoords="offset points", size=8)
        scene.plot([x, x], [y, y], [0, z], color=_POLE, linewidth=2)
    if track.bounds is not None:
        above.plot(track.bounds[[0, 1, 1, 0, 0], 0], track.bounds[[0, 0, 1, 1, 0], 1], "k--", lw=1)
