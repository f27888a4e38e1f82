"""A flight from another program's log, in SI units and our signs."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.fit_data import LONGEST_GAP, FitData
from lmpc_racing_ros.files.series import Series, read_spreadsheet, unit_named
from lmpc_racing_ros.logs.flights.columns import COLUMNS, COMMANDS, QUATERNION, find_columns
from lmpc_racing_ros.logs.flights.commands import thrust_scale, tilt_scale
from lmpc_racing_ros.logs.flights.poses import AIRBORNE, NO_FLIGHT, SHORTEST_FLIGHT, mended_poses
from lmpc_racing_ros.logs.flights.sd_card import MAGIC, read_sd_card
from lmpc_racing_ros.logs.flights.topics import ROLES, read_bag
from lmpc_racing_ros.model.signals import HEIGHT, Array
from lmpc_racing_ros.settings import Settings

_BAG_SUFFIXES = (".db3", ".mcap", ".zstd")
_ROS_1_MAGIC = b"#ROSBAG V"
_LONGEST_STEP = 0.2
"""Rows are taken to be closer than this [s]. Units are 1000 apart, so one gives 5 Hz to 5 kHz."""
_LONGEST_PAUSE = 0.5
"""A longer pause between rows [s] ends a stretch of flight."""
_LEAST_RATES = {"pose": 20, "command": 10}
"""Samples a second [Hz]. Slower poses hide the attitude loop, while a command is simply held."""
_LARGEST = 1e9
"""No pose or command is this large in any unit, and squares of larger ones may overflow."""


@dataclass
class FlightLog:
    """A log in SI units and our signs, with one row for each position that was logged."""

    file: Path
    times: Array
    poses: Array
    """(x, y, z, roll, pitch, yaw)."""
    commands: Array
    """(thrust, roll, pitch)."""
    notes: list[str]
    """What had to be assumed or converted, for the user to confirm."""

    def records(self) -> list[FitData]:
        """Return the stretches in which the drone was clearly in the air."""
        flying = (self.poses[:, HEIGHT] > AIRBORNE) & (self.commands[:, 0] > 0)
        rows = np.flatnonzero(flying)
        breaks = (np.diff(rows) > 1) | (np.diff(self.times[rows]) > _LONGEST_PAUSE)
        records = [
            _record(self.times[part], self.poses[part], self.commands[part])
            for part in np.split(rows, np.flatnonzero(breaks) + 1)
            if part.size and np.ptp(self.times[part]) > SHORTEST_FLIGHT
        ]
        if not records:
            raise InputError(NO_FLIGHT, self.file)
        return records


def _record(times: Array, poses: Array, commands: Array) -> FitData:
    """Add a pose halfway through each slow step, which a fit would otherwise take for a gap."""
    steps = np.diff(times)
    slow = (steps > LONGEST_GAP / 2) & (steps < 1.5 * LONGEST_GAP)
    filled = np.union1d(times, (times[:-1] + steps / 2)[slow])
    columns = [*poses.T[:5], np.unwrap(poses[:, 5])]
    poses = np.column_stack([np.interp(filled, times, column) for column in columns])
    return FitData(filled, poses, times, commands)


def read_flight_log(
    path: Path | Sequence[Path],
    settings: Settings,
    headers: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> FlightLog:
    """Read a flight from CSV files, a micro-SD deck's log or a bag.

    Args:
        path: A file or a folder, or several that share a clock.
        settings: The drone's mass, the firmware's thrust curve and the names in a bag.
        headers: The header of each of `COLUMNS` that has an unusual one, or a bag's topics.
        units: The unit of each of `COLUMNS` that the data should not decide.
    """
    paths = [path] if isinstance(path, Path) else list(path)
    headers, units = headers or {}, {name: unit_named(u) for name, u in (units or {}).items()}
    if unknown := set(headers) - {*COLUMNS, *ROLES}:
        raise InputError(f"--column {min(unknown)}: choose from {', '.join([*COLUMNS, *ROLES])}")
    measured = [name for name in COLUMNS if name not in QUATERNION]
    if unknown := set(units) - set(measured):
        raise InputError(f"--unit {min(unknown)}: choose from {', '.join(measured)}")
    notes: list[str] = []
    try:
        series = _read_series(paths, settings, headers, units.get("time", ""), notes)
        columns = {
            name: dataclasses.replace(column, unit=units.get(name, column.unit))
            for name, column in find_columns(series, headers, paths[0], notes).items()
        }
        return _mended(paths[0], columns, settings, notes)
    except InputError as error:
        # A wrong assumption may be the cause.
        assumed = "".join(f"\n  note: {note}" for note in dict.fromkeys(notes))
        raise InputError(error.cause + assumed, error.file or paths[0], error.line) from None


def holds_logs(folder: Path) -> bool:
    """Tell whether a folder is a bag, or holds CSV files as cfclient's do."""
    return _is_bag(folder) or bool(_spreadsheets(folder))


def _read_series(
    paths: Sequence[Path],
    settings: Settings,
    headers: Mapping[str, str],
    time_unit: str,
    notes: list[str],
) -> list[Series]:
    """Return every series in these files and folders."""
    if not any(map(_is_bag, paths)) and (roles := set(headers) & set(ROLES)):
        raise InputError(
            f"--column {min(roles)} chooses a bag's topic, and this is no bag", paths[0]
        )
    series, time_header = [], headers.get("time", "")
    for path in paths:
        if _is_bag(path):
            series += read_bag(path, settings, headers, notes)
            continue
        for file in _spreadsheets(path) if path.is_dir() else [path]:
            start = _start(file)
            if start == _ROS_1_MAGIC:
                raise InputError("is a ROS 1 bag: convert it with rosbags-convert", file)
            # The zero is the high byte of the version. No text has one there.
            if start.startswith(MAGIC) and start[2:3] == b"\0":
                series += read_sd_card(file, notes)
            else:
                series += read_spreadsheet(file, notes, _LONGEST_STEP, time_header, time_unit)
    return series


def _is_bag(path: Path) -> bool:
    files = list(path.glob("*")) if path.is_dir() else [path]
    return any(file.suffix in _BAG_SUFFIXES or file.name == "metadata.yaml" for file in files)


def _spreadsheets(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("[!.]*") if file.suffix.lower() == ".csv")


def _start(file: Path) -> bytes:
    """Return a file's first bytes. A pipe gives none, since it can be read only once."""
    try:
        if not file.is_file():
            return b""
        with file.open("rb") as stream:
            return stream.read(len(_ROS_1_MAGIC))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file) from None


def _mended(
    file: Path, columns: Mapping[str, Series], settings: Settings, notes: list[str]
) -> FlightLog:
    times, raw, commands = _rows(columns, notes)
    if commands[:, 0].mean() < 0:
        notes.append("the thrust command is negative, and was negated")
        commands[:, 0] *= -1
    if not (commands[:, 0] > 0).any():
        raise InputError(NO_FLIGHT)
    poses = mended_poses(times, raw, commands[:, 0] > 0, columns, settings.poses, notes)
    log = FlightLog(file, times, poses, commands, notes)
    records = log.records()
    log.commands *= [
        thrust_scale(records, columns[COMMANDS[0]], settings, notes),
        *(
            tilt_scale(records, axis, columns[name], notes)
            for axis, name in enumerate(COMMANDS[1:])
        ),
    ]
    log.notes = list(dict.fromkeys(notes))
    return log


def _rows(columns: Mapping[str, Series], notes: list[str]) -> tuple[Array, Array, Array]:
    """Return the times [s] at which all columns are known, with their poses and commands."""
    for name, column in columns.items():
        least = _LEAST_RATES["command" if name in COMMANDS else "pose"]
        if column.step > 1.1 / least:
            raise column.error(
                f"has {1 / column.step:.3g} values a second, and a fit needs {least}"
            )
        if (most := np.abs(column.samples[1]).max()) > _LARGEST:
            raise column.error(f"reaches {most:g}, which is too large in any unit")
    times = columns["x"].samples[0]
    # A row's command holds until the next row, so the one in force halfway there is unbiased.
    halfway = times + np.minimum(np.diff(times, append=np.inf), columns["x"].step) / 2
    poses = np.column_stack([c.nearest(times) for n, c in columns.items() if n not in COMMANDS])
    commands = np.column_stack([columns[name].held(halfway) for name in COMMANDS])
    # A tracker that loses the body, or sees a single marker, gives zeros or NaNs.
    poses[~poses[:, :3].any(axis=1)] = np.nan
    if QUATERNION[0] in columns:
        poses[~(np.linalg.norm(poses[:, 3:], axis=1) > 0.5)] = np.nan
    whole = np.isfinite(poses).all(axis=1) & np.isfinite(commands).all(axis=1)
    if whole.sum() < 2:
        spans = {
            f"{c.samples[0][0]:.1f} to {c.samples[0][-1]:.1f} s": c.name for c in columns.values()
        }
        listed = ", ".join(f"{name} runs from {span}" for span, name in spans.items())
        raise InputError(f"has no time with a position, a valid attitude and commands: {listed}")
    if not whole.all():
        notes.append(f"{np.count_nonzero(~whole)} rows that lack a value were left out")
    return times[whole] - times[whole][0], poses[whole], commands[whole]
