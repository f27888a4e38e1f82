"""The laps in three dimensions, coloured by speed, for the exported overview."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patheffects import withStroke

from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.report.appearance import FAILURE_COLOUR, SPEED_COLOURS, gate_numbers
from lmpc_racing_ros.report.mishaps import Failure
from lmpc_racing_ros.report.race import Race
from lmpc_racing_ros.report.viewpoint import best_azimuth, view_axes
from lmpc_racing_ros.track import Track

_GRID, _GRID_SPAN = 0.5, 8.0
"""The floor's lines are `_GRID` apart [m] per `_GRID_SPAN` of track [m], so about 16 are drawn."""
_FLOOR, _SHADOW, _PLUMB, _OTHER_LAPS, _LABELS = -3e3, -2e3, -1.5e3, -1e3, 1e3
"""The order of drawing. Solids and the bold lap lie between these, by their nearness [m]."""
_HALO = [withStroke(linewidth=3, foreground="white")]
"""Keeps a label legible where it lies over a lap."""


def literal(text: str) -> str:
    """Return text that Matplotlib draws as it is, and not as a formula."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")


def draw_laps(axes: Any, races: list[Race]) -> None:
    """Draw the track and every lap on plain axes, with the best lap in bold.

    Gates and poles are drawn where they stood in that lap.

    The projection is done here because mplot3d sorts whole artists by depth, and so cannot show a
    lap passing through a gate.
    """
    course = races[0].course
    view = view_axes(best_azimuth(course.track))
    _floor(axes, view, np.vstack([course.centreline.points[: _finish(races[0])], course.start]))
    _solids(axes, view, races[0].track_in(races[0].featured))
    top = max((lap.speeds.max(initial=0.1) for race in races for lap in race.laps), default=1.0)
    scale = ScalarMappable(Normalize(0, top), LinearSegmentedColormap.from_list("", SPEED_COLOURS))
    for race in races:
        for lap in race.laps:
            if lap.failure:
                _failed_lap(axes, view, lap.path, lap.failure)
                continue
            flat, colours = lap.path @ view, scale.to_rgba(lap.speeds)
            pieces = np.stack([flat[:-1, :2], flat[1:, :2]], axis=1)
            if lap is not race.featured:
                thin = LineCollection(
                    list(pieces), colors=colours, lw=0.8, alpha=0.7, zorder=_OTHER_LAPS
                )
                axes.add_collection(thin)
                continue
            axes.plot(*((lap.path * [1, 1, 0]) @ view).T[:2], color="#d1d5db", lw=2, zorder=_SHADOW)
            for piece, colour, depth in zip(pieces, colours, flat[:, 2], strict=False):
                axes.plot(*piece.T, color=colour, lw=3, solid_capstyle="round", zorder=depth)
    axes.set(aspect="equal")
    axes.margins(0.02)
    axes.set_axis_off()
    bar = axes.figure.colorbar(scale, ax=axes, label="Speed [m/s]", shrink=0.7, aspect=28, pad=0.01)
    bar.outline.set_visible(False)


def _failed_lap(axes: Any, view: Array, path: Array, failure: Failure) -> None:
    """Draw a lap in grey, its last seconds in red, and a cross with the fault's name."""
    axes.plot(*(path @ view).T[:2], color="#9ca3af", lw=0.8, ls="--", zorder=_OTHER_LAPS)
    axes.plot(*(failure.approach @ view).T[:2], color=FAILURE_COLOUR, lw=1.2, zorder=_OTHER_LAPS)
    mishap = failure.mishap
    if mishap.position is not None:
        place = (mishap.position @ view)[:2]
        axes.plot(*place, "X", color=FAILURE_COLOUR, mec="white", ms=10, zorder=_LABELS)
        words = f"lap {mishap.lap}: {mishap.fault.kind.code}"
        label = axes.annotate(words, place, (7, -10), textcoords="offset points", fontsize=8)
        label.set(color=FAILURE_COLOUR, zorder=_LABELS, path_effects=_HALO)


def _finish(race: Race) -> int:
    return int((race.course.finish + race.course.loop) / race.course.centreline.spacing) + 1


def _floor(axes: Any, view: Array, points: Array) -> None:
    step = _GRID * max(1, round(np.ptp(points, axis=0).max() / _GRID_SPAN))
    low, high = np.floor(points.min(axis=0) / step), np.ceil(points.max(axis=0) / step)
    xs, ys = (step * np.arange(low[axis], high[axis] + 1) for axis in (0, 1))
    lines = [[[x, ys[0], 0], [x, ys[-1], 0]] for x in xs]
    lines += [[[xs[0], y, 0], [xs[-1], y, 0]] for y in ys]
    flat = (np.array(lines) @ view)[..., :2]
    axes.add_collection(LineCollection(list(flat), colors="#e5e7eb", lw=0.7, zorder=_FLOOR))


def _solids(axes: Any, view: Array, track: Track) -> None:
    for gate, words in gate_numbers(track):
        inner, outer = gate.world(gate.outline()), gate.world(gate.outer_outline())
        for side in range(len(inner)):
            band = np.array([inner[side - 1], inner[side], outer[side], outer[side - 1]]) @ view
            axes.fill(*band.T[:2], color="#374151", lw=0.5, zorder=band[:, 2].mean())
        if gate.stand is None:
            lowest = outer[outer[:, 2] < outer[:, 2].min() + 1e-6].mean(axis=0)
            plumb = np.array([lowest, lowest * [1, 1, 0]]) @ view
            axes.plot(*plumb.T[:2], color="#9ca3af", lw=0.7, ls=":", zorder=_PLUMB)
        else:
            ends = np.array([gate.stand.top, gate.stand.top * [1, 1, 0]]) @ view
            axes.plot(*ends.T[:2], color="#6b7280", lw=4, zorder=ends[:, 2].mean())
        place = (outer @ view)[(outer @ view)[:, 1].argmax(), :2]
        label = axes.annotate(words, place, (0, 3), textcoords="offset points", ha="center")
        label.set(zorder=_LABELS, path_effects=_HALO)
    for pole in track.poles:
        ends = np.array([pole.top, pole.top * np.array([1, 1, 0])]) @ view
        axes.plot(*ends.T[:2], color="#9ca3af", lw=3, zorder=ends[:, 2].mean())
