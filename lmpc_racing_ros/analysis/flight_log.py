"""Reads a flight from a CSV log that another program wrote, and mends its units and signs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.crazyflie.thrust import FULL_SCALE, full_thrust
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.fit_data import STEP, FitData
from lmpc_racing_ros.files.table import Table, read_table
from lmpc_racing_ros.model.signals import HEIGHT, Array
from lmpc_racing_ros.settings import Settings

COLUMNS = {
    "time": "time|t|time_s|timestamp|stamp",
    **{axis: f"{axis}|p{axis}|pos_{axis}|position_{axis}" for axis in "xyz"},
    **{name: name for name in ("qx", "qy", "qz", "qw", "roll", "pitch", "yaw")},
    **{
        f"{name}_command": f"{name}_command|{name}_cmd|cmd_{name}|command_{name}|{logged}"
        for name, logged in (
            ("thrust", "pid_controller_cmd_thrust"),
            ("roll", "pid_controller_roll"),
            ("pitch", "pid_controller_pitch"),
        )
    },
}
"""What is read, and the headers that it is looked for under."""

_UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "length": {"m": 1.0, "cm": 0.01, "mm": 0.001},
    "angle": {"rad": 1.0, "deg": np.pi / 180, "°": np.pi / 180},
}
_AIRBORNE = 0.15
_SHORTEST_FLIGHT, _LONGEST_GAP = 2.0, 0.5
_LEAST_CORRELATION = 0.3


@dataclass
class FlightLog:
    """A log in SI units and our signs, with one row for each sample."""

    file: Path
    times: Array
    poses: Array
    """(x, y, z, roll, pitch, yaw)."""
    commands: Array
    """(thrust, roll, pitch)."""
    notes: list[str] = field(default_factory=list)
    """What had to be converted, for the user to confirm."""

    def records(self) -> list[FitData]:
        """Return the stretches in which the drone was clearly in the air."""
        flying = (self.poses[:, HEIGHT] > _AIRBORNE) & (self.commands[:, 0] > 0)
        rows = np.flatnonzero(flying)
        breaks = (np.diff(rows) > 1) | (np.diff(self.times[rows]) > _LONGEST_GAP)
        records = [
            FitData(self.times[part], self.poses[part], self.times[part], self.commands[part])
            for part in np.split(rows, np.flatnonzero(breaks) + 1)
            if part.size and np.ptp(self.times[part]) > _SHORTEST_FLIGHT
        ]
        if not records:
            raise InputError(
                f"holds no {_SHORTEST_FLIGHT:g} s of flight, with z above {_AIRBORNE:g} m and "
                "thrust above zero",
                self.file,
            )
        return records


def read_flight_log(
    path: Path, settings: Settings, headers: Mapping[str, str] | None = None
) -> FlightLog:
    """Read a log. `headers` gives the header of each of `COLUMNS` that has another."""
    if unknown := set(headers or ()) - set(COLUMNS):
        raise InputError(f"--column {min(unknown)}: choose from {', '.join(COLUMNS)}")
    names = {**COLUMNS, **(headers or {})}
    commanded = [names[f"{name}_command"] for name in ("thrust", "roll", "pitch")]
    table = read_table(path, [*(names[name] for name in ("time", "x", "y", "z")), *commanded])
    notes: list[str] = []
    times = _scaled(table, names["time"], "time")
    positions = np.column_stack([_scaled(table, names[axis], "length") for axis in "xyz"])
    tilts = [_scaled(table, name, "angle") for name in commanded[1:]]
    columns = [
        times,
        positions,
        _attitude(table, names, notes),
        table.numbers(commanded[0], gaps=True),
    ]
    rows = np.column_stack([*columns, *tilts])
    whole = np.isfinite(rows).all(axis=1)
    if not whole.all():
        notes.append(f"{np.count_nonzero(~whole)} rows with an empty cell were left out")
    rows, lines = rows[whole], np.array(table.lines)[whole]
    _check_times(rows[:, 0], lines, path)
    rows = rows[np.diff(rows[:, 0], prepend=-np.inf) > 0]
    if np.abs(rows[:, 3]).max() > 100:
        raise InputError("z exceeds 100 m: if it is in millimetres, head it `z [mm]`", path)
    log = FlightLog(path, rows[:, 0] - rows[0, 0], rows[:, 1:7], rows[:, 7:], notes)
    _mend_thrust(log, settings)
    _mend_tilts(log)
    return log


def _scaled(table: Table, name: str, quantity: str) -> Array:
    units = _UNITS[quantity]
    unit = table.unit(name).replace("degrees", "deg").replace("radians", "rad")
    if unit and unit not in units:
        cause = f"column {name.partition('|')[0]} is in {unit!r}: use {', '.join(units)}"
        raise InputError(cause, table.file, table.header_line)
    return table.numbers(name, gaps=True) * units.get(unit, 1.0)


def _attitude(table: Table, names: Mapping[str, str], notes: list[str]) -> Array:
    """Return roll, pitch and yaw. A quaternion is preferred, since it has no unit to get wrong."""
    if all(names[f"q{axis}"] in table for axis in "xyzw"):
        quaternions = np.column_stack([table.numbers(names[f"q{a}"], gaps=True) for a in "xyzw"])
        usable = np.linalg.norm(quaternions, axis=1) > 0.5
        angles = np.full((len(table), 3), np.nan)
        if usable.any():
            angles[usable] = Rotation.from_quat(quaternions[usable]).as_euler("xyz")
        return angles
    angles = np.column_stack([_scaled(table, names[n], "angle") for n in ("roll", "pitch", "yaw")])
    if np.count_nonzero(np.abs(angles[:, :2]) > np.pi / 2) > 0.05 * len(angles):
        notes.append("roll, pitch and yaw are in degrees, and were converted")
        return np.radians(angles)
    return angles


def _check_times(times: Array, lines: Array, path: Path) -> None:
    if len(times) < 2:
        raise InputError("has fewer than two complete rows", path)
    if (backwards := np.flatnonzero(np.diff(times) < 0)).size:
        raise InputError("the time runs backwards", path, int(lines[backwards[0] + 1]))
    if (step := np.median(np.diff(times))) > 0.05 or step == 0:
        raise InputError(
            f"rows are {step:g} s apart, and a fit needs 20 different times a second: if the time "
            "is in milliseconds, head it `time [ms]`",
            path,
        )


def _mend_thrust(log: FlightLog, settings: Settings) -> None:
    most = log.commands[:, 0].max()
    if most > 1000:
        full = full_thrust(settings.link)
        log.commands[:, 0] *= full / FULL_SCALE
        log.notes.append(f"the thrust command is in counts: {FULL_SCALE} was taken as {full:g} N")
    elif most > 5 * settings.drone.thrust_max:
        cause = f"the thrust command reaches {most:g}, which is neither newtons nor counts"
        raise InputError(cause, log.file)


def _mend_tilts(log: FlightLog) -> None:
    """Compare each tilt command with the tilt that followed it."""
    records = log.records()
    for axis, name in enumerate(("roll", "pitch"), 1):
        commanded = np.concatenate([_swings(record.command(axis, 0.15)) for record in records])
        measured = np.concatenate([_swings(record.attitude[:, axis - 1]) for record in records])
        sizes = np.linalg.norm(commanded), np.linalg.norm(measured)
        correlation = commanded @ measured / max(sizes[0] * sizes[1], 1e-12)
        if abs(correlation) < _LEAST_CORRELATION:
            raise InputError(
                f"the {name} does not follow its command (correlation {correlation:.2f}): check "
                "the columns, or log a livelier flight",
                log.file,
            )
        if sizes[0] > 10 * sizes[1]:
            log.commands[:, axis] *= np.pi / 180
            log.notes.append(f"the {name} command is in degrees, and was converted")
        if correlation < 0:
            log.commands[:, axis] *= -1
            log.notes.append(f"the {name} command has an inverted sign, and was negated")


def _swings(signal: Array) -> Array:
    return np.asarray(gaussian_filter1d(signal - signal.mean(), 0.1 / STEP))
