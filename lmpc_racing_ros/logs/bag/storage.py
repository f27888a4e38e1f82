"""Finds the files of a bag, and mends copies of those that a kill left open."""

import contextlib
import re
import shutil
import sqlite3
import struct
import sys
from pathlib import Path

import yaml

from lmpc_racing_ros.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_SUFFIXES = (".db3", ".mcap")
"""Of rosbag2's two kinds of storage."""
_COMPRESSED = ".zstd"
"""What rosbag2 adds to the name of a file that it compresses whole."""
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
"""Begins a message that rosbag2 compressed. One in CDR begins with a zero."""
_MCAP_MAGIC = b"\x89MCAP0\r\n"
"""Opens and closes an MCAP file."""
_MCAP_RECORD = struct.Struct("<BQ")
"""The head of a record: its kind, and the length of its content [bytes]."""
_MCAP_DATA_END = 0x0F
"""The kind of the record that follows the last message, by MCAP's specification."""
_MCAP_FOOTER = 0x02
"""The kind of a file's last record."""
CUT_SHORT = "The bag was not closed, so its last moments may be missing."


def readable_parts(path: Path, scratch: Path, notes: list[str]) -> list[Path]:
    """Return what `rosbags` can open, in order. The bag itself is never changed.

    The parts are links, or mended or unpacked copies, in `scratch`, also because `rosbags` would
    take a `?` or a `#` in a path for a part of a URI.
    """
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir():
        files = [path / name for name in _listed(path, notes)] or _found(path)
    else:
        files = [path] if _storage(path) in _SUFFIXES else []
    if not files:
        raise InputError("is not a race folder or a ROS 2 bag (.db3 or .mcap files)", path)
    parts = []
    for number, file in enumerate(files):
        if not file.is_file():
            raise InputError("is listed in the bag's metadata.yaml, but is missing", file)
        part = scratch / f"{number}{_storage(file)}"
        if file.suffix == _COMPRESSED:
            with zstd.open(file) as packed, part.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
        elif not (_mend_mcap if file.suffix == ".mcap" else _mend_sqlite)(file, part):
            part.symlink_to(file.resolve())
        elif CUT_SHORT not in notes:
            notes.append(CUT_SHORT)
        parts.append(part)
    return parts


def unpacked(message: bytes) -> bytes:
    """Return a message in CDR. Only the metadata, which may be lost, says if it was compressed."""
    return zstd.decompress(message) if message[: len(_ZSTD_MAGIC)] == _ZSTD_MAGIC else message


def _storage(file: Path) -> str:
    return Path(file.name.removesuffix(_COMPRESSED)).suffix


def _listed(folder: Path, notes: list[str]) -> list[str]:
    """Return the files that the metadata names."""
    try:
        text = (folder / "metadata.yaml").read_text(encoding="utf-8")
        information = yaml.safe_load(text)["rosbag2_bagfile_information"]
        return [Path(name).name for name in information["relative_file_paths"]]
    except (OSError, ValueError, LookupError, TypeError, RecursionError, yaml.YAMLError):
        notes.append("The bag's metadata.yaml is missing or damaged; its files were read directly.")
        return []


def _found(folder: Path) -> list[Path]:
    """Return a folder's files in order. A kill can leave one beside half of its compressed copy."""
    files = {file for file in folder.iterdir() if _storage(file) in _SUFFIXES}
    files -= {Path(f"{file}{_COMPRESSED}") for file in files}
    return sorted(files, key=lambda file: [int(n) for n in re.findall(r"\d+", file.name)])


def _mend_sqlite(file: Path, copy: Path) -> bool:
    """Apply the log or the journal that lies beside a database, if there is one."""
    endings = [ending for ending in ("-wal", "-journal") if Path(f"{file}{ending}").exists()]
    if not endings:
        return False
    for ending in ("", *endings):
        shutil.copyfile(f"{file}{ending}", f"{copy}{ending}")
    with contextlib.closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    return True


def _mend_mcap(file: Path, copy: Path) -> bool:
    """Close a file that has no footer after its last whole record."""
    size = file.stat().st_size
    with file.open("rb") as stream:
        if stream.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            return False
        end = stream.tell()
        stream.seek(-len(_MCAP_MAGIC), 2)
        if stream.read() == _MCAP_MAGIC:
            return False
        while end + _MCAP_RECORD.size <= size:
            stream.seek(end)
            kind, length = _MCAP_RECORD.unpack(stream.read(_MCAP_RECORD.size))
            if kind in (0, _MCAP_DATA_END) or stream.tell() + length > size:
                break
            end = stream.tell() + length
    shutil.copyfile(file, copy)
    with copy.open("r+b") as stream:
        stream.truncate(stream.seek(end))
        stream.write(_MCAP_RECORD.pack(_MCAP_DATA_END, 4) + bytes(4))
        stream.write(_MCAP_RECORD.pack(_MCAP_FOOTER, 20) + bytes(20) + _MCAP_MAGIC)
    return True
