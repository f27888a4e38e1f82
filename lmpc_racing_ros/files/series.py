"""Logged quantities over time: their names, their units, and the tables that hold them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.table import Table, read_table
from lmpc_racing_ros.files.text import normal_name

Array = NDArray[np.float64]

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
RADIANS = {"rad": 1.0, "deg": math.pi / 180}
THRUST_UNITS = ("N", "counts", "share", "%", "mN", "gf", "m/s^2")

_SPELLINGS = {
    "s": "sec|seconds", "ms": "msec|milliseconds", "us": "μs|usec|microseconds",
    "ns": "nsec|nanoseconds", "m": "metres|meters", "cm": "centimetres|centimeters",
    "mm": "millimetres|millimeters", "rad": "radians", "deg": "°|degrees", "N": "newtons",
    "counts": "pwm", "share": "0_1|0..1", "%": "percent|pct", "mN": "millinewtons",
    "gf": "g|grams", "m/s^2": "m/s2",
}  # fmt: skip
UNIT_WORDS = {
    word: unit for unit, words in _SPELLINGS.items() for word in (unit.lower(), *words.split("|"))
}
"""The unit that each word of a header stands for."""

POSITION_HEADERS = {a: f"{a} p{a} p_{a} pos_{a} position_{a} {a}_pos" for a in "xyz"}
"""The whole headers of each axis, the preferred one first."""
POSITION_ENDINGS = {
    a: f"stateEstimate.{a} stateEstimateZ.{a} kalman.state{a} pose.position.{a}" for a in "xyz"
}
"""The firmware's and ROS's names for it, which may follow a prefix such as a drone's name."""
OTHER_AXES = {"x -y -z": "z points down", "x -z y": "y points up"}
"""The axes of aircraft and of OptiTrack, as `poses.axes` would give them."""
_TIME_NAMES = ("time", "t", "timestamp", "stamp", "__time")
"""The last is PlotJuggler's."""
_TIME_UNITS = [word for word, unit in UNIT_WORDS.items() if unit in SECONDS]
_TIME_HEADERS = "|".join([*_TIME_NAMES, *(f"{n}_{u}" for n in _TIME_NAMES for u in _TIME_UNITS)])


def key(name: str) -> str:
    """Return a name as it is compared, so that `stateEstimate.x` equals `stateestimate_x`."""
    return re.sub(r"[./_]+", "_", normal_name(name)).strip("_")


def unit_named(word: str) -> str:
    """Return our spelling of a unit, or the word itself if it is unknown. A dash is no unit."""
    return UNIT_WORDS.get(normal_name(word), word.strip("- "))


@dataclass(frozen=True)
class Series:
    """A column of a table, a variable of the firmware or a field of a topic."""

    name: str
    file: Path
    read: Callable[[], tuple[Array, Array]]
    """Returns times [s] and values. It runs on demand, so an unused column may hold anything."""
    unit: str = ""
    """What the file or the user declares. Without it, the data decide."""

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """The finite values and their times [s], with the first value of each time."""
        times, values = self.read()
        whole = np.isfinite(times) & np.isfinite(values)
        times, first = np.unique(times[whole], return_index=True)
        return times, values[whole][first]

    @property
    def step(self) -> float:
        """The usual time between samples [s]."""
        times = self.samples[0]
        return float(np.median(np.diff(times))) if len(times) > 1 else math.inf

    def scale(self, units: dict[str, float]) -> float:
        """Return the size of the declared unit among `units`, or NaN if none is declared."""
        if self.unit and self.unit not in units:
            raise self.error(f"is in {self.unit!r}: use {', '.join(units)}")
        return units.get(self.unit, math.nan)

    def nearest(self, wanted: Array) -> Array:
        """Return the sample nearest to each time, or NaN where that sample is missing."""
        times, values = self.samples
        index = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
        return np.where(np.abs(times[index] - wanted) < 0.9 * self.step, values[index], np.nan)

    def held(self, wanted: Array) -> Array:
        """Return the last sample before each time, or NaN if more than one has been missed."""
        times, values = self.samples
        index = np.searchsorted(times, wanted, "right") - 1
        fresh = (index >= 0) & (wanted - times[index] < 2.5 * self.step)
        return np.where(fresh, values[index], np.nan)

    def error(self, cause: str) -> InputError:
        """Return an error that names this column and its file."""
        return InputError(f"column {self.name} {cause}", self.file)


def columns_named(series: Sequence[Series], headers: str, endings: str) -> list[Series]:
    """Return the series that have one of some headers or endings, each a list with spaces."""
    stems = [with_unit(each) for each in series]
    whole = [each for header in headers.split() for stem, each in stems if stem == header]
    ends = [f"_{key(ending)}" for ending in endings.split()]
    return whole + [each for end in ends for stem, each in stems if f"_{stem}".endswith(end)]


def with_unit(series: Series) -> tuple[str, Series]:
    """Split a header such as `z_mm` into its stem and the series with that unit."""
    stem, _, last = key(series.name).rpartition("_")
    if stem and last in UNIT_WORDS:
        return stem, replace(series, unit=series.unit or unit_named(last))
    return key(series.name), series


def read_spreadsheet(
    path: Path, notes: list[str], longest_step: float, time_header: str = "", time_unit: str = ""
) -> list[Series]:
    """Return a table's columns, and add what was assumed to `notes`.

    A time without a unit is in the largest one that puts the rows at most `longest_step` apart [s].
    """
    header = time_header or _TIME_HEADERS
    table = _with_motive_names(read_table(path, [header]))
    times = cache(partial(_times, table, header, time_unit, longest_step, notes))

    def read(name: str) -> tuple[Array, Array]:
        return times(), table.numbers(name, gaps=True)

    return [
        Series(name, path, partial(read, name), unit_named(unit))
        for name, unit in zip(table.names, table.units, strict=True)
        if name
    ]


def _times(table: Table, header: str, unit: str, longest_step: float, notes: list[str]) -> Array:
    """Return the time of each row [s], or NaN where it has none."""
    times = table.numbers(header, gaps=True)
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    if (backwards := np.flatnonzero(steps < 0)).size:
        raise InputError("the time runs backwards", table.file, table.lines[rows[backwards[0] + 1]])
    if not steps.any():
        raise InputError("has fewer than two different times", table.file)
    name = table.name(header)
    suffix = unit_named(name.rpartition("_")[2])
    unit = unit or unit_named(table.unit(header)) or (suffix if suffix in SECONDS else "")
    if not unit:
        step = np.median(steps[steps > 0])
        unit = next((each for each, size in SECONDS.items() if step * size <= longest_step), "s")
        if unit != "s":
            notes.append(f"the time was taken as {unit}, since rows are {step:g} apart")
    if unit not in SECONDS:
        cause = f"column {name} is in {unit!r}: use {', '.join(SECONDS)}"
        raise InputError(cause, table.file, table.header_line)
    return times * SECONDS[unit]


def _with_motive_names(table: Table) -> Table:
    """Name the rigid bodies' positions in an export of Motive, whose header has five rows."""
    rows = [[normal_name(cell) for cell in row] for row in table.title if any(row[1:])]
    labelled = {row[1]: row for row in rows}
    if not {"type", "name"} <= labelled.keys():
        return table
    unit = dict(zip(rows[0][::2], rows[0][1::2], strict=False)).get("length_units", "")
    names, units = list(table.names), list(table.units)
    above = zip(labelled["type"], labelled["name"], rows[-1], names, strict=False)
    for index, (kind, body, quantity, axis) in enumerate(above):
        if (kind, quantity) == ("rigid_body", "position"):
            names[index], units[index] = f"{body}.pose.position.{axis}", unit
        elif axis in POSITION_HEADERS:
            names[index] = ""
    return replace(table, names=names, units=units)
