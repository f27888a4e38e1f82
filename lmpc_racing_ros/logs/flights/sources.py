"""Tells the kinds of log apart, and gathers the series of all the files of one flight."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.series import Series, read_spreadsheet
from lmpc_racing_ros.logs.flights.sd_card import MAGIC, read_sd_card
from lmpc_racing_ros.logs.flights.topics import ROLES, read_bag
from lmpc_racing_ros.settings import Settings

_BAG_SUFFIXES = (".db3", ".mcap", ".zstd")
_ROS_1_MAGIC = b"#ROSBAG V"
_LONGEST_STEP = 0.2
"""Rows are taken to be closer than this [s]. Units are 1000 apart, so one gives 5 Hz to 5 kHz."""


def holds_logs(folder: Path) -> bool:
    """Tell whether a folder is a bag, or holds CSV files as cfclient's do."""
    return _is_bag(folder) or bool(_spreadsheets(folder))


def read_series(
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
