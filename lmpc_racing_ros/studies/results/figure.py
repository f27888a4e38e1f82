"""Draws the lap times of several controllers side by side."""

import io
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from lmpc_racing_ros.studies.results.plan import Scope
from lmpc_racing_ros.studies.results.races import Result
from lmpc_racing_ros.studies.results.tables import Results, clean_share

_STYLE: Any = {
    "axes.grid": True,
    "axes.titlelocation": "left",
    "figure.constrained_layout.use": True,
    "grid.color": "#e5e7eb",
    "text.parse_math": False,
    "text.usetex": False,
}
"""Plain axes, on which the names of a user's tracks and classes stay text."""
_PANEL = (4.6, 3.4)
"""The width and the height of one track on one plant [inch]."""
_DPI = 150
"""Enough for a slide or a draft [1/inch]."""


def comparison(results: Results, scope: Scope) -> bytes:
    """Return a PNG with a row of panels for each track, and a column for each plant."""
    rows, columns, image = len(scope.tracks), len(scope.plants), io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((_PANEL[0] * columns, _PANEL[1] * rows))
        panels = figure.subplots(rows, columns, squeeze=False).flat
        cells = itertools.product(scope.tracks, scope.plants)
        for axes, (track, plant) in zip(panels, cells, strict=True):
            for name in scope.controllers:
                _lap_times(axes, name, results[track.name, plant, name], scope)
            axes.set(title=f"{track.name} on {plant}", xlabel="Lap", ylabel="Lap time [s]")
            if any(any(race.times) for race in results[track.name, plant, scope.controllers[0]]):
                axes.set_yscale("log")
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 6, 8)))
                axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
                axes.yaxis.set_minor_formatter(NullFormatter())
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.legend(fontsize="small")
        figure.savefig(image, format="png", dpi=_DPI)
    return image.getvalue()


def _lap_times(axes: Any, name: str, races: Sequence[Result], scope: Scope) -> None:
    """Draw the median of each lap's clean times, their range, and a cross where any seed failed."""
    times = np.full((len(races), scope.laps + 1), np.nan)
    for row, race in zip(times, races, strict=True):
        row[: len(race.times)] = np.array(race.times, dtype=float)
    laps, clean = np.arange(scope.laps + 1), np.ma.masked_invalid(times)
    label = f"{name}, {clean_share(races, scope):.0%} clean"
    (line,) = axes.plot(laps, np.ma.median(clean, axis=0), marker="o", markersize=3, label=label)
    colour, failed = line.get_color(), laps[np.isnan(times).any(axis=0)]
    axes.fill_between(laps, clean.min(axis=0), clean.max(axis=0), color=colour, alpha=0.2, lw=0)
    # Without `in_layout`, a line that is empty and unclipped shrinks the panel to nothing.
    on_the_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False, "in_layout": False}
    axes.plot(failed, np.zeros(len(failed)), "x", color=colour, **on_the_axis)
