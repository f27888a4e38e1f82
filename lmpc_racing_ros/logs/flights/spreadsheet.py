"""Logs in CSV: a user's own, and the file that cfclient writes for each log block."""

from functools import cache, partial
from pathlib import Path

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.table import Table, read_table
from lmpc_racing_ros.logs.flights.series import SECONDS, Series, unit_named
from lmpc_racing_ros.model.signals import Array

_TIME_NAMES = ("time", "t", "timestamp", "stamp")
_TIME_HEADERS = "|".join([*_TIME_NAMES, *(f"{n}_{unit}" for n in _TIME_NAMES for unit in SECONDS)])

_LONGEST_STEP = 0.2
"""Rows are taken to be closer than this [s]. Units are 1000 apart, so one gives 5 Hz to 5 kHz."""


def read_spreadsheet(
    path: Path, time_header: str, time_unit: str, notes: list[str]
) -> list[Series]:
    """Return a table's columns. The time's header and unit may be empty, to be worked out."""
    header = time_header or _TIME_HEADERS
    table = read_table(path, [header])
    times = cache(partial(_times, table, header, time_unit, notes))

    def read(name: str) -> tuple[Array, Array]:
        return times(), table.numbers(name, gaps=True)

    return [
        Series(name, path, partial(read, name), unit_named(unit))
        for name, unit in zip(table.names, table.units, strict=True)
        if name
    ]


def _times(table: Table, header: str, unit: str, notes: list[str]) -> Array:
    """Return the time of each row [s], or NaN where it has none."""
    times = table.numbers(header, gaps=True)
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    if (backwards := np.flatnonzero(steps < 0)).size:
        raise InputError("the time runs backwards", table.file, table.lines[rows[backwards[0] + 1]])
    if not steps.any():
        raise InputError("has fewer than two different times", table.file)
    name = table.name(header)
    suffix = name.rpartition("_")[2]
    unit = unit or unit_named(table.unit(header)) or (suffix if suffix in SECONDS else "")
    if not unit:
        step = np.median(steps[steps > 0])
        unit = next((each for each, size in SECONDS.items() if step * size < _LONGEST_STEP), "s")
        if unit != "s":
            notes.append(f"the time was taken as {unit}, since rows are {step:g} apart")
    if unit not in SECONDS:
        cause = f"column {name} is in {unit!r}: use {', '.join(SECONDS)}"
        raise InputError(cause, table.file, table.header_line)
    return times * SECONDS[unit]
