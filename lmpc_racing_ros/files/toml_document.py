"""TOML, read into `Node` trees within the same limits as YAML."""

import importlib
import re
import sys
from pathlib import Path

from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.files.document import MAX_DEPTH, MAX_VALUES, Node
from lmpc_racing_ros.files.text import normal_name, quoted

_Place = tuple[str | int, ...]
"""The keys and indices that lead to a value."""

_HEADER = re.compile(r"\s*(\[\[?)\s*([A-Za-z_][\w.\- ]*)\]\]?\s*(#.*)?$")
"""A line that opens a table, `[name]`, or an entry of a list of tables, `[[name]]`."""
_KEY = re.compile(r"""\s*["']?([\w.\-]+)["']?\s*=""")
"""The key that a line starts with."""
_LONG_KEY = re.compile(rf"""(?m)^[ \t\[]*([\w"'\-]+[ \t]*\.[ \t]*){{{MAX_DEPTH}}}""")
"""A dotted key that nests too deeply, which is refused before the parser works through it."""


def parse_toml(text: str, file: Path | str | None = None) -> Node:
    """Parse TOML. The parser keeps no lines, so each key's is looked up in the text."""
    too_deep = f"nested deeper than the limit of {MAX_DEPTH} levels"
    if found := _LONG_KEY.search(text):
        raise InputError(too_deep, file, text.count("\n", 0, found.start()) + 1)
    try:
        # Imported only now, since rosdep cannot bring tomli and no other format needs it.
        tomllib = importlib.import_module("tomllib" if sys.version_info >= (3, 11) else "tomli")
    except ImportError:
        raise SetupError(
            f"{file} is TOML, which Python 3.10 reads with tomli: sudo apt install python3-tomli"
        ) from None
    try:
        data = tomllib.loads(_lower_case_headers(text))
    except RecursionError:
        raise InputError(too_deep, file) from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        cause = re.sub(r" \(at .*\)$", "", str(error))[:200]
        if re.search("overwrite|twice", cause):
            cause = "duplicate key"
        last = text.rstrip().count("\n") + 1
        raise InputError(f"not valid TOML: {cause}", file, int(line[1]) if line else last) from None
    return _Builder(_lines(text), file).node(data, (), "the file", 1)


def _lower_case_headers(text: str) -> str:
    """Make `[Env.Track]` and `[env.track]` one table."""
    return "\n".join(line.lower() if _HEADER.match(line) else line for line in text.split("\n"))


def _lines(text: str) -> dict[_Place, int]:
    """Return the line of each table and of each key that starts a line."""
    lines: dict[_Place, int] = {}
    counts: dict[_Place, int] = {}
    table: _Place = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table = tuple(map(normal_name, header[2].split(".")))
            lines.setdefault(table, number)
            if header[1] == "[[":
                counts[table] = counts.get(table, -1) + 1
                table = (*table, counts[table])
                lines[table] = number
        elif key := _KEY.match(line):
            lines[(*table, *map(normal_name, key[1].split(".")))] = number
    return lines


class _Builder:
    """Wraps parsed data. A value without a line of its own takes its parent's."""

    def __init__(self, lines: dict[_Place, int], file: Path | str | None) -> None:
        self._lines, self._file, self._count = lines, file, 0

    def node(self, data: object, place: _Place, name: str, line: int) -> Node:
        here = Node("", name, self._file, line := self._lines.get(place, line))
        self._count += 1
        if len(place) > MAX_DEPTH:
            raise here.error(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._count > MAX_VALUES:
            raise here.error(f"holds more than the limit of {MAX_VALUES} values")
        if isinstance(data, list):
            entries = [self.node(item, (*place, k), name, line) for k, item in enumerate(data)]
            return Node(entries, name, self._file, line)
        if not isinstance(data, dict):
            huge = isinstance(data, int) and data.bit_length() > 1000
            return Node("inf" if huge else str(data), name, self._file, line)
        fields: dict[str, Node] = {}
        for written, item in data.items():
            key = normal_name(written)
            value = self.node(item, (*place, key), key[:40], line)
            if fields.setdefault(key, value) is not value:
                raise value.error(f"duplicate key {quoted(key)}")
        return Node(fields, name, self._file, line)
