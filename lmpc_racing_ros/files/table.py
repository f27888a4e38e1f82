"""Tables with named columns, as loggers and spreadsheets save them."""

import csv
import difflib
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.text import (
    MEGABYTE,
    normal_name,
    parse_number,
    quoted,
    read_text,
    suggestion,
)
from lmpc_racing_ros.files.writing import plain_text

MAX_BYTES = 100 * MEGABYTE
"""A table is held in memory as text. This is about half an hour of 50 columns at 100 Hz."""
MAX_TITLE_LINES = 50
"""How many lines are searched for the header. Loggers put a few lines of their own above it."""

_DELIMITERS = ",;\t| "
"""What may separate cells. Of two that fit equally well, the earlier is taken."""
_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
"""A column's name and its unit, as in `x [mm]` or `x (mm)`."""
_DECIMAL_COMMA = re.compile(r"[+\-\u2212]?\d*,\d+([eE][+-]?\d+)?")
"""A number whose comma could be a decimal mark."""
_NUMERIC = re.compile(r"[+\-\u2212]?[\d.,]+([eE][+-]?\d+)?")
"""Anything that is meant as a number, whichever its decimal mark."""
_COMMENT = re.compile(r"#+( |$|[a-z]|[A-Z][a-z])")
"""A row that starts with a label such as `#1`, or an error such as `#DIV/0!`, is no comment."""
_GROUPED = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as `1,250` or `1.250`, whose mark may also separate thousands."""
_ROW_UNITS = frozenset(("m", "cm", "mm", "s", "ms"))
"""A first row with one of these and no number gives the columns' units."""


@dataclass(frozen=True)
class Table:
    """The rows below a header. A column is asked for by name, or by `"t|time"` for either name.

    Attributes:
        file: Where the table was read from.
        names: The column names in lower case, with underscores and without units.
        units: What the header gives in brackets after each name, as in `x [mm]`, or below it.
        rows: The cells of every row that is not empty.
        lines: The line of each row in the file, counted from 1.
        header_line: The line of the header.
        delimiter: What separates the cells.
        title: The cells of the lines above the header.
    """

    file: Path | str
    names: list[str]
    units: list[str]
    rows: list[list[str]]
    lines: list[int]
    header_line: int
    delimiter: str
    title: list[list[str]]

    def __len__(self) -> int:
        """Count the rows."""
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        """Tell whether there is such a column."""
        return _find(name, self.names) is not None

    def name(self, name: str) -> str:
        """Return the name under which a column was found."""
        return self.names[self._index(name)]

    def unit(self, name: str) -> str:
        """Return a column's unit, or "" if the header gives none."""
        return self.units[self._index(name)]

    def texts(self, name: str) -> list[str]:
        """Return a column as text."""
        index = self._index(name)
        return [plain_text(row[index].strip()) for row in self.rows]

    def numbers(self, name: str, *, gaps: bool = False) -> np.ndarray:
        """Return a column of finite numbers. With `gaps`, empty and NaN cells give NaN."""
        index = self._index(name)
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self.texts(name)):
            if gaps and cell.lower() in ("", "nan", "na", "n/a", "#n/a", "null"):
                continue
            try:
                values[row] = self._number(cell)
            except ValueError as error:
                cause = f"column {self.names[index]} {error}"
                raise InputError(cause, self.file, self.lines[row]) from None
        return values

    def _number(self, cell: str) -> float:
        if self._decimal_comma and "." in cell and _GROUPED.fullmatch(cell):
            raise ValueError(f"is ambiguous: {cell} has a point, but other cells decimal commas")
        return parse_number(cell, decimal_comma=self._decimal_comma)

    @cached_property
    def _decimal_comma(self) -> bool:
        """Whether a comma in this table is a decimal mark rather than a thousands separator."""
        cells = [cell.strip() for row in self.rows[:1000] for cell in row]
        commas = [cell for cell in cells if _DECIMAL_COMMA.fullmatch(cell)]
        if any(not _GROUPED.fullmatch(cell) for cell in commas):
            return True
        return bool(commas) and self.delimiter == ";" and not any("." in cell for cell in cells)

    def _index(self, name: str) -> int:
        index = _find(name, self.names)
        if index is None:
            raise InputError(_missing(name, self.names), self.file, self.header_line)
        if self.names.count(self.names[index]) > 1:
            cause = f"duplicate column {quoted(self.names[index])}"
            raise InputError(cause, self.file, self.header_line)
        return index

    def refuse_unknown(self, known: Sequence[str]) -> None:
        """Refuse two names for one column, and unknown ones that hold numbers or look misspelt."""
        spellings = [spelling for name in known for spelling in name.split("|")]
        for index, name in enumerate(self.names):
            if not name or name in spellings:
                continue
            misspelt = difflib.get_close_matches(name[:100], spellings, cutoff=0.75)
            if misspelt or any(_NUMERIC.fullmatch(row[index].strip()) for row in self.rows):
                advice = suggestion(name, misspelt or [each.split("|")[0] for each in known])
                cause = f"unknown column {quoted(name)}; {advice}"
                raise InputError(cause, self.file, self.header_line)
        for name in known:
            if len(same := [other for other in self.names if other in name.split("|")]) > 1:
                cause = f"duplicate column: {' and '.join(same)} mean the same"
                raise InputError(cause, self.file, self.header_line)


def read_table(path: Path | str, required: Sequence[str] = (), limit: int = MAX_BYTES) -> Table:
    """Read a table whose cells are separated by commas, semicolons, tabs, bars or spaces.

    Args:
        path: The file.
        required: Columns that it must have. They also tell the header from a title above it.
        limit: The largest file to accept, in bytes.
    """
    return parse_table(read_text(path, limit), path, required)


def parse_table(text: str, file: Path | str, required: Sequence[str] = ()) -> Table:
    """Parse the text of a table, as `read_table` does."""
    top = text.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
    header_line, delimiter, header = _find_header(top, required, file)
    names, units = _names_and_units(header)
    for name in required:
        if _find(name, names) is None:
            raise InputError(_missing(name, names), file, header_line)
    rows, lines, longest = [], [], 0
    for line, cells in _rows(text, delimiter, header_line, file):
        if cells == header:
            continue
        # Decimal commas shift a row's cells, even if only empty ones end up beyond the header.
        longest = longest or max(len(cells), len(names))
        shifted = delimiter == "," and len(cells) > longest
        if shifted or any(cell.strip() for cell in cells[len(names) :]):
            cause = f"this row has {len(cells)} cells, but the header {len(names)}"
            if delimiter == ",":
                cause += "; with decimal commas, separate cells by semicolons"
            raise InputError(cause, file, line)
        rows.append(cells + [""] * (len(names) - len(cells)))
        lines.append(line)
    if rows and (below := _units_in(rows[0][: len(names)])):
        units = [unit or other for unit, other in zip(units, below, strict=True)]
        del rows[0], lines[0]
    if not rows:
        raise InputError("has no rows below its header", file, header_line)
    title = [_cells(line, delimiter) for line in top[: header_line - 1]]
    return Table(file, names, units, rows, lines, header_line, delimiter, title)


def _rows(
    text: str, delimiter: str, skipped: int, file: Path | str
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line and cells of each row after `skipped` lines, but empty rows and comments."""
    source = itertools.islice(io.StringIO(text), skipped, None)
    lines = ("\n" if _COMMENT.match(line) else line for line in source)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n") and cells[-1].count("\n") > 1:
                raise InputError("a quote opens in this row and never closes", file, line)
            if any(cell.strip() for cell in cells):
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"not a valid table: {error}", file, line) from None


def _find_header(
    top: list[str], required: Sequence[str], file: Path | str
) -> tuple[int, str, list[str]]:
    """Return the line, delimiter and cells of the first row with most of the required names."""
    best, most = None, (False, 0, False, 0)
    for delimiter, (index, line) in itertools.product(_DELIMITERS, enumerate(top)):
        cells = _cells(line.lstrip("#%"), delimiter)
        names = [name for name in _names_and_units(cells)[0] if name.lstrip("_/")[:1].isalpha()]
        found = len([name for name in required if _find(name, names) is not None])
        merit = (found == len(required), found, len(names) > 1 and delimiter != " ", len(names))
        if merit > most and names and (found or delimiter != " "):
            best, most = (index + 1, delimiter, cells), merit
    if best is None or (required and not most[1]):
        wanted = ", ".join(name.split("|")[0] for name in required) or "column names"
        raise InputError(f"found no header row with {wanted}", file, 1)
    return best


def _units_in(row: list[str]) -> list[str]:
    """Return the units of a row that holds those in place of numbers, or else nothing."""
    words = [cell.strip("()[]- ").lower() for cell in row]
    is_units = _ROW_UNITS.intersection(words) and not any(map(_NUMERIC.fullmatch, words))
    return words if is_units else []


def _cells(line: str, delimiter: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _names_and_units(cells: list[str]) -> tuple[list[str], list[str]]:
    matches = [_UNIT.fullmatch(cell.strip()[:200]) for cell in cells]
    pairs = zip(matches, cells, strict=True)
    names = [normal_name(match[1] if match else cell) for match, cell in pairs]
    return names, [match[2].strip().lower() if match else "" for match in matches]


def _find(name: str, names: list[str]) -> int | None:
    spellings = (normal_name(spelling) for spelling in name.split("|"))
    return next((names.index(spelling) for spelling in spellings if spelling in names), None)


def _missing(name: str, names: list[str]) -> str:
    present = ", ".join(other[:40] for other in names[:60] if other)
    return f"there is no column {' or '.join(name.split('|')[:3])}; the header has {present}"
