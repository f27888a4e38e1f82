"""Finds what a fit needs among a log's columns, under users' names and the firmware's."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.series import (
    POSITION_ENDINGS,
    POSITION_HEADERS,
    Series,
    columns_named,
    key,
    with_unit,
)
from lmpc_racing_ros.files.text import suggestion
from lmpc_racing_ros.model.signals import Array

POSITION = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
EULER = ("roll", "pitch", "yaw")
COMMANDS = ("thrust_command", "roll_command", "pitch_command")
COLUMNS = ("time", *POSITION, *QUATERNION, *EULER, *COMMANDS)

_USUAL = {
    **POSITION_HEADERS,
    **{
        f"q{a}": f"q{a} q_{a} quat_{a} quaternion_{a} orientation_{a} q{'wxyz'.index(a)}"
        for a in "xyzw"
    },
    **{angle: angle for angle in EULER},
    **{
        f"{n}_command": f"{n}_command {n}_cmd cmd_{n} command_{n} {n}_setpoint {n}_sp {n}_des"
        + " thrust" * (n == "thrust")
        for n in ("thrust", "roll", "pitch")
    },
}
"""Whole headers, the preferred one first."""

_FIRMWARE = {
    **POSITION_ENDINGS,
    **{
        f"q{a}": f"stateEstimate.q{a} kalman.q{'wxyz'.index(a)} stateEstimateZ.quat.{a} "
        f"pose.orientation.{a}"
        for a in "xyzw"
    },
    **{angle: f"stateEstimate.{angle} stabilizer.{angle}" for angle in EULER},
    "thrust_command": "controller.cmd_thrust stabilizer.thrust controller.actuatorThrust "
    "ctrlMel.cmd_thrust ctrltarget.thrust",
    **{f"{angle}_command": f"controller.{angle} ctrltarget.{angle}" for angle in EULER[:2]},
}
"""The firmware's log variables and ROS's fields, which may follow a prefix such as a drone's name.

`controller.cmd_roll` and `cmd_pitch` are left out on purpose: they are torques, not angles.
"""

_ZERO_COMMAND = (
    "; the firmware fills controller.* only under its PID controller, and ctrltarget.* only from "
    "attitude setpoints"
)


def find_columns(
    series: Sequence[Series], headers: Mapping[str, str], source: Path, notes: list[str]
) -> dict[str, Series]:
    """Return the position, the commands and either a quaternion or Euler angles, by our names."""
    series = [*series, *(part for each in series for part in _unpacked(each))]
    found = {name: _candidates(series, name, headers) for name in COLUMNS[1:]}
    for name, header in headers.items():
        if name in found and not found[name]:
            advice = suggestion(header.lower(), [each.name for each in series])
            raise InputError(f"--column {name}={header} names no column; {advice}", source)
    # A quaternion is preferred, since it has no unit to get wrong, unless the user names angles.
    orders: list[tuple[str, ...]] = [QUATERNION, EULER]
    if set(headers) & set(EULER):
        orders.reverse()
    whole = [names for names in orders if all(found[name] for name in names)]
    filled = [names for names in whole if any(_has_data(s) for n in names for s in found[n])]
    attitude = (filled or whole or [max(orders[::-1], key=lambda n: bool(found[n[0]]))])[0]
    needed = (*POSITION, *attitude, *COMMANDS)
    if missing := [name for name in needed if not found[name]]:
        present = ", ".join(list(dict.fromkeys(each.name[:40] for each in series))[:60])
        raise InputError(
            f"there is no column {', '.join(missing)}; the log has {present}. Name one with "
            f"--column {missing[0]}=HEADER, or give all the files that the flight is spread over",
            source,
        )
    columns = {name: _best(name, found[name], notes) for name in needed}
    if renamed := [f"{n}={each.name}" for n, each in columns.items() if each.name != n]:
        notes.append(f"the columns are {', '.join(renamed)}")
    return columns


def _candidates(series: Sequence[Series], name: str, headers: Mapping[str, str]) -> list[Series]:
    """Return the series that may be the column `name`, with the unit that ends their header."""
    if name in headers:
        wanted = key(headers[name].partition("[")[0].partition("(")[0])
        return [with_unit(each)[1] for each in series if key(each.name) == wanted]
    return columns_named(series, _USUAL[name], _FIRMWARE[name])


def _has_data(series: Series) -> bool:
    return bool(series.samples[1].any())


def _best(name: str, candidates: list[Series], notes: list[str]) -> Series:
    """Return the first candidate that is not blank, joined with its namesakes in other files."""
    first = next((each for each in candidates if _has_data(each)), candidates[0])
    if not first.samples[1].size:
        raise first.error("is empty")
    if name in COMMANDS and not np.ptp(first.samples[1]):
        cause = (
            f"is {first.samples[1][0]:g} in every row, so it is not the {name.replace('_', ' ')}"
        )
        raise first.error(cause + _ZERO_COMMAND * (not _has_data(first)))
    namesakes = [each for each in candidates if each.name == first.name and each.samples[0].size]
    parts: list[Series] = []
    for each in sorted(namesakes, key=lambda each: -len(each.samples[0])):
        start, end = each.samples[0][[0, -1]]
        if all(end < part.samples[0][0] or start > part.samples[0][-1] for part in parts):
            parts.append(each)
        elif each.file != parts[0].file:
            notes.append(
                f"{each.file.name} repeats times of another file, which were not read twice"
            )
    times, values = np.hstack([part.samples for part in parts])
    return dataclasses.replace(first, read=lambda: (times, values))


def _unpacked(series: Series) -> list[Series]:
    """Return the four components of `stateEstimateZ.quat`, or nothing for another series."""
    if not key(series.name).endswith("stateestimatez_quat"):
        return []

    def read(index: int) -> tuple[Array, Array]:
        return series.samples[0], unpack_quaternions(series.samples[1])[:, index]

    return [
        Series(f"{series.name}.{axis}", series.file, partial(read, index))
        for index, axis in enumerate("xyzw")
    ]


def unpack_quaternions(packed: Array) -> Array:
    """Return (x, y, z, w) from the firmware's 32 bits, shape (n, 4).

    The top two bits say which component is the largest, and it is left out. The others follow in
    order, each as a sign bit and nine bits of magnitude, with 511 for 1 / sqrt(2).
    """
    bits = packed.astype(np.int64)[:, None]
    fields = bits >> np.array([20, 10, 0])
    small = np.where(fields & 512, -1, 1) * (fields & 511) / (511 * np.sqrt(2))
    largest = (bits >> 30 & 3) == np.arange(4)
    quaternions = np.empty((len(packed), 4))
    quaternions[~largest] = small.ravel()
    quaternions[largest] = np.sqrt(np.maximum(1 - np.square(small).sum(axis=1), 0))
    return quaternions
