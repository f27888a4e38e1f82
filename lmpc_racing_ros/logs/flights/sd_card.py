"""The binary log of the micro-SD deck, in versions 1 and 2. Numbers are little-endian.

The header is 0xBC, the version (u16) and the number of events (u16). Each event has an id (u16), a
name, a number of variables (u16) and their names, such as `stateEstimate.x(f)` with the type in
brackets. Names end in a zero byte. A record is an event's id, a time and that event's values. The
file ends with the CRC-32 of all that came before.
"""

import io
import struct
import zlib
from functools import partial
from pathlib import Path

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.series import Series
from lmpc_racing_ros.model.signals import Array

MAGIC = b"\xbc"

_CLOCKS = {1: ("I", 1e-3), 2: ("Q", 1e-6)}
"""The type of a record's time and its unit [s], in each version."""

Event = tuple[list[str], struct.Struct]


def read_sd_card(path: Path, notes: list[str]) -> list[Series]:
    """Return the variables of every event. A log that was cut short gives its whole records."""
    data = path.read_bytes()
    stream = io.BytesIO(data)
    try:
        tick, events = _header(stream, path)
    except (struct.error, ValueError, IndexError):
        raise InputError("is a micro-SD deck's log with a damaged header", path) from None
    closed = zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    if not closed:
        notes.append(f"{path.name} fails its checksum, as when power is cut before logging stops")
    records: dict[int, list[tuple[float, ...]]] = {number: [] for number in events}
    offset, end = stream.tell(), len(data) - 4
    while offset < end:
        number = int.from_bytes(data[offset : offset + 2], "little")
        if number not in events:
            raise InputError(f"is a micro-SD deck's log that is damaged at byte {offset}", path)
        layout = events[number][1]
        if offset + 2 + layout.size > len(data):
            break
        records[number].append(layout.unpack_from(data, offset + 2))
        offset += 2 + layout.size
    tables = {number: np.array(rows, dtype=float) for number, rows in records.items() if rows}
    if not tables:
        raise InputError("is a micro-SD deck's log with no records: was usd.logging set?", path)

    def read(number: int, column: int) -> tuple[Array, Array]:
        return tables[number][:, 0] * tick, tables[number][:, column]

    return [
        Series(name, path, partial(read, number, column))
        for number in tables
        for column, name in enumerate(events[number][0], 1)
    ]


def _header(stream: io.BytesIO, path: Path) -> tuple[float, dict[int, Event]]:
    """Return the unit of time [s], and each event's variables with the layout of its records."""
    stream.seek(len(MAGIC))
    version, count = _number(stream), _number(stream)
    if version not in _CLOCKS:
        raise InputError(f"is a micro-SD deck's log of version {version}, not 1 or 2", path)
    clock, tick = _CLOCKS[version]
    events = {}
    for _ in range(count):
        number, _name = _number(stream), _text(stream)
        variables = [_text(stream) for _ in range(_number(stream))]
        types = "".join(variable[-2] for variable in variables)
        if set(types) - set("bBhHiIfe"):
            raise ValueError(types)
        events[number] = [name[:-3] for name in variables], struct.Struct(f"<{clock}{types}")
    return tick, events


def _number(stream: io.BytesIO) -> int:
    return int(struct.unpack("<H", stream.read(2))[0])


def _text(stream: io.BytesIO) -> str:
    return bytes(iter(lambda: stream.read(1)[0], 0)).decode("ascii")
