"""A race as PNG figures for a paper."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.report.appearance import FAILURE_COLOUR, RACE_COLOURS
from lmpc_racing_ros.report.race import Race
from lmpc_racing_ros.report.scene import draw_laps, literal
from lmpc_racing_ros.report.trace import gate_places
from lmpc_racing_ros.settings.drone import Model

_GREY = "#6b7280"
"""For limits and what was measured, which stay behind the races' own colours."""
_LOG_SPREAD = 2.5
"""Lap times that differ by this factor get a logarithmic axis, or the fast ones would merge."""
_MANY_LAPS = 60
"""From this many laps on, full-sized dots would overlap."""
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
    axes = figure.add_subplot(grid[0])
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
    _legend(axes, loc="center right")
    draw_laps(figure.add_subplot(grid[1]), races)
    return figure


def _lap_times(axes: Any, race: Race, colour: str, alone: bool) -> None:
    clean = [lap for lap in race.laps if lap.clean_time]
    times = [lap.number for lap in clean], [lap.clean_time for lap in clean]
    size = 5 if len(race.laps) < _MANY_LAPS else 2
    axes.plot(*times, "o-", color=colour, ms=size, label="clean lap" if alone else _name(race))
    if failed := [lap.number for lap in race.laps if not lap.verdict.clean]:
        heights, top = [0.97] * len(failed), axes.get_xaxis_transform()
        axes.plot(
            failed,
            heights,
            "x",
            color=FAILURE_COLOUR if alone else colour,
            transform=top,
            label="failed",
        )
    if race.minimum:
        label = f"minimum, ignoring frames and poles: {race.minimum:.2f} s"
        axes.axhline(race.minimum, color=_GREY if alone else colour, ls="--", lw=1, label=label)
    if alone and (best := race.best):
        first = clean[0]
        labelled = [(best, (0, 9), "left")]
        if first is not best:
            labelled = [(first, (8, -6), "left"), (best, (0, 9), "right")]
        for lap, offset, side in labelled:
            words = f"{lap.controller.upper()}, {lap.clean_time:.2f} s"
            place = (lap.number, lap.clean_time)
            axes.annotate(literal(words), place, offset, textcoords="offset points", ha=side)


def speed(races: list[Race]) -> Figure:
    """Draw the speed along the track, with the best lap in bold and failed ones in red."""
    figure = Figure((8, 3.2))
    axes = figure.add_subplot(xlabel="Along the track [m]", ylabel="Speed [m/s]")
    for race, colour in zip(races, RACE_COLOURS, strict=False):
        for lap in race.laps:
            if lap.failure:
                axes.plot(lap.places, lap.speeds, color=FAILURE_COLOUR, lw=0.8, ls="--")
            else:
                axes.plot(lap.places, lap.speeds, color=colour, lw=0.6, alpha=0.25)
        if shown := race.featured:
            label = f"{_name(race)}, lap {shown.number}"
            axes.plot(shown.places, shown.speeds, color=colour, lw=2, label=label)
    places = gate_places(races[0].course)
    axes.set(xlim=(0, 1.01 * places[-1]), ylim=(0, None))
    top = axes.secondary_xaxis("top")
    top.set_xticks(places, [str(number + 1) for number in range(len(places))])
    top.set_xlabel("Gate")
    _legend(axes)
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
        axes.set_title(f"Gate {index + 1}\n{words}", loc="center", fontsize=9)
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
        drone, lap = race.settings.drone, race.featured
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
    panels[0].plot([], [], color=_GREY, lw=1, ls=":", label="measured")
    panels[0].plot([], [], color=_GREY, lw=1, ls="--", label="limit")
    panels[-1].set_xlabel("Time [s]")
    _legend(panels[0], loc="lower right", bbox_to_anchor=(1, 1), ncol=4)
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
    _legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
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


def _legend(axes: Any, **placing: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**placing)
