"""A race as PNG figures for a paper."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.records.lap import Role
from lmpc_racing_ros.report.appearance import FAILURE_COLOUR, RACE_COLOURS
from lmpc_racing_ros.report.drawing import draw_laps, literal
from lmpc_racing_ros.report.race import Race
from lmpc_racing_ros.report.trace import gate_places
from lmpc_racing_ros.settings.drone import Model

_GREY = "#6b7280"
"""For limits and what was measured, which stay behind the races' own colours."""
_LOG_SPREAD = 2.5
"""Lap times that differ by this factor get a logarithmic axis, or the fast ones would merge."""
_MANY_LAPS = 60
"""From this many laps on, full-sized dots would overlap."""
_LEGEND_DROP = 0.5
"""From the axes down to a legend [inch], which leaves room for the ticks and the label."""
_STYLE: Any = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
    "text.usetex": False,
}
"""Plain axes for print. TeX is off, since a user's own style might turn it on for their text."""


def write_figures(races: list[Race], folder: Path | str, dpi: int = 200) -> list[Path]:
    """Write every figure of one or two races into `folder`, and return their paths."""
    paths = []
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for draw in (overview, speed, gates, commands, solve_times, model):
            path, image = Path(folder) / f"{draw.__name__}.png", io.BytesIO()
            draw(races).savefig(image, format="png", dpi=dpi)
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(path, image.getvalue())
            except OSError as error:
                raise InputError(f"cannot be written: {error.strerror}", path) from error
            paths.append(path)
    return paths


def overview(races: list[Race]) -> Figure:
    """Draw the lap times, and beside them the laps coloured by speed."""
    figure = Figure((11, 4.4))
    grid = figure.add_gridspec(1, 2, width_ratios=[1, 1.35])
    axes = figure.add_subfigure(grid[0]).add_subplot()
    for race, colour in zip(races, RACE_COLOURS, strict=False):
        _lap_times(axes, race, colour, alone=len(races) == 1)
    title = f"Lap times on {literal(races[0].course.track.name)}"
    axes.set(title=title, xlabel="Lap", ylabel="Time [s]")
    low, high = axes.dataLim.intervaly
    if 0 < _LOG_SPREAD * low < high:
        axes.set(yscale="log", ylim=(0.85 * low, 1.2 * high))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 6, 8)))
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.tick_params(which="minor", left=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(axes, ncol=2)
    draw_laps(figure.add_subfigure(grid[1]).add_subplot(), races)
    return figure


def _lap_times(axes: Any, race: Race, colour: str, alone: bool) -> None:
    clean = [lap for lap in race.laps if lap.clean_time]
    look = {"color": colour, "marker": "o", "ms": 5 if len(race.laps) < _MANY_LAPS else 2}
    name = "clean lap" if alone else _name(race)
    name += f", best {race.best.clean_time:.2f} s" if race.best else ""
    for outdated, label in ((True, "before the last change"), (False, name)):
        if laps := [lap for lap in clean if bool(lap.outdated) is outdated]:
            times = [lap.number for lap in laps], [lap.clean_time for lap in laps]
            axes.plot(*times, label=label, alpha=0.35 if outdated else 1, **look)
    if alone and clean and (first := clean[0]).role is not Role.LEARNING:
        words = literal(f"{first.controller.upper()}, {first.clean_time:.2f} s")
        axes.annotate(words, (first.number, first.clean_time), (8, 0), textcoords="offset points")
    if failed := [lap.number for lap in race.laps if not lap.verdict.clean]:
        heights, top = (
            [0.97 if colour == RACE_COLOURS[0] else 0.92] * len(failed),
            axes.get_xaxis_transform(),
        )
        axes.plot(
            failed,
            heights,
            "x",
            color=FAILURE_COLOUR if alone else colour,
            transform=top,
            label="failed lap",
        )
    if race.minimum:
        label = f"minimum, {race.minimum.time:.2f} s"
        axes.axhline(
            race.minimum.time, color=_GREY if alone else colour, ls="--", lw=1, label=label
        )


def speed(races: list[Race]) -> Figure:
    """Draw the speed along the track, with the best lap in bold and failed ones in red."""
    figure = Figure((8, 3.2))
    axes = figure.add_subplot(xlabel="Along the track [m]", ylabel="Speed [m/s]")
    for race, colour in zip(races, RACE_COLOURS, strict=False):
        for lap in race.laps:
            if lap.failure:
                axes.plot(lap.lengths, lap.speeds, color=FAILURE_COLOUR, lw=0.8, ls="--")
            else:
                axes.plot(lap.lengths, lap.speeds, color=colour, lw=0.6, alpha=0.25)
        if shown := race.featured:
            label = f"{_name(race)}, lap {shown.number}"
            axes.plot(shown.lengths, shown.speeds, color=colour, lw=2, label=label)
    places = gate_places(races[0].course)
    axes.set(xlim=(0, 1.01 * places[-1]), ylim=(0, None))
    top = axes.secondary_xaxis("top")
    top.set_xticks(places, list(map(str, races[0].course.track.numbers)))
    top.set_xlabel("Gate")
    _legend(axes, ncol=2)
    return figure


def gates(races: list[Race]) -> Figure:
    """Draw each gate as the drone sees it, with every crossing and the smallest clearance."""
    track = races[0].course.track
    figure, panels = _panels(len(track.gates), 7, (1.9, 2.2))
    for index, (gate, axes) in enumerate(zip(track.gates, panels, strict=True)):
        axes.fill(*gate.outer_outline().T, color="#9ca3af", lw=0)
        axes.fill(*gate.outline().T, color="white", lw=0)
        clearances = []
        for race, colour in zip(races, RACE_COLOURS, strict=False):
            crossed = [lap.verdict.crossings for lap in race.laps]
            passes = [crossings[index] for crossings in crossed if index < len(crossings)]
            places = [item.left for item in passes], [item.up for item in passes]
            axes.plot(*places, ".", color=colour, ms=4, alpha=0.6)
            clearances += [item.clearance for item in passes]
        words = f"≥ {100 * min(clearances):.1f} cm clear" if clearances else "never passed"
        axes.set_title(f"{track.gate_name(index).capitalize()}\n{words}", loc="center", fontsize=9)
        axes.set(aspect="equal")
        axes.invert_xaxis()
        axes.grid(visible=False)
        axes.tick_params(labelsize=7)
    figure.supxlabel("To the left of the gate's centre [m]", fontsize=10)
    figure.supylabel("Above it [m]", fontsize=10)
    return figure


def commands(races: list[Race]) -> Figure:
    """Draw the commands of the best lap against their limits, and the attitude that followed."""
    figure = Figure((8, 5.5))
    panels = figure.subplots(3, sharex=True)
    for race, colour in zip(races, RACE_COLOURS, strict=False):
        lap = race.featured
        drone = (lap or race).settings.drone
        tilts = -math.degrees(drone.tilt_max), math.degrees(drone.tilt_max)
        limits = {"thrust": (drone.thrust_min, drone.thrust_max), "roll": tilts, "pitch": tilts}
        for axes, (name, levels) in zip(panels, limits.items(), strict=True):
            axes.set_ylabel(f"{name.title()} [{'N' if name == 'thrust' else 'deg'}]")
            for level in levels:
                axes.axhline(level, color=_GREY, ls="--", lw=1)
            if lap:
                label = f"{_name(race)}, lap {lap.number}"
                axes.step(*lap.series[name], where="post", color=colour, lw=1.2, label=label)
            if lap and name != "thrust":
                axes.plot(*lap.series[f"measured_{name}"], color=colour, lw=1, ls=":")
    panels[-1].plot([], [], color=_GREY, lw=1, ls=":", label="measured")
    panels[-1].plot([], [], color=_GREY, lw=1, ls="--", label="limit")
    panels[-1].set_xlabel("Time [s]")
    _legend(panels[-1], ncol=4)
    return figure


def solve_times(races: list[Race]) -> Figure:
    """Draw each lap's median, 99th percentile and longest solve."""
    figure = Figure((8, 3.2))
    axes = figure.add_subplot(xlabel="Lap", ylabel="Time in the solver [ms]")
    for race, colour in zip(races, RACE_COLOURS, strict=False):
        solved = {lap.number: lap.solves for lap in race.laps if lap.solves}
        for name, style in (("median", ".-"), ("p99", "--"), ("longest", ":")):
            values = [getattr(solves, name) for solves in solved.values()]
            axes.plot(list(solved), values, style, color=colour, label=f"{_name(race)}, {name}")
    axes.set_ylim(0, None)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(axes, ncol=3)
    return figure


def model(races: list[Race]) -> Figure:
    """Draw each constant of the model that every lap was flown with."""
    definitions = Model.definitions()
    figure, panels = _panels(len(definitions), 5, (2.3, 1.7))
    for axes, (name, definition) in zip(panels, definitions.items(), strict=True):
        for race, colour in zip(races, RACE_COLOURS, strict=False):
            values = [getattr(lap.model, name) for lap in race.laps]
            axes.plot([lap.number for lap in race.laps], values, color=colour)
        axes.set_ylabel(f"{name} [{definition.unit}]" if definition.unit else name, fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    figure.supxlabel("Lap", fontsize=10)
    return figure


def _panels(count: int, most_columns: int, size: tuple[float, float]) -> tuple[Figure, list[Any]]:
    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    figure = Figure((size[0] * columns, size[1] * rows))
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _name(race: Race) -> str:
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    return literal(race.label if not race.label.startswith("_") else f" {race.label}")


def _legend(axes: Any, ncol: int) -> None:
    """Put a legend under the axes and their label, where it can cover no curve."""
    if axes.get_legend_handles_labels()[0]:
        below = offset_copy(axes.transAxes, axes.figure.figure, y=-_LEGEND_DROP)
        axes.legend(ncol=ncol, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below)
