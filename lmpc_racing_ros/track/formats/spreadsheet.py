"""A table with one gate in each row, translated into format 1."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.document import Node
from lmpc_racing_ros.files.table import Table, parse_table
from lmpc_racing_ros.files.text import normal_name, quoted, suggestion
from lmpc_racing_ros.track.formats.native import ANGLE_KEYS, MAX_GATES, MAX_POLES
from lmpc_racing_ros.track.formats.unknown import refuse_unknown_table, refuse_unknown_text
from lmpc_racing_ros.track.gate import DEFAULT_FRAME_WIDTH, DEFAULT_SIZE, rotation_from_angles

_LENGTHS = {
    "x": ("x", "pos_x", "position_x"),
    "y": ("y", "pos_y", "position_y"),
    "z": ("z", "pos_z", "position_z"),
    "gate_size": ("gate_size", "size"),
    "width": ("width",),
    "height": ("height",),
    "diameter": ("diameter",),
    "frame_width": ("frame_width",),
    "stand_width": ("stand_width",),
    "radius": ("radius",),
}
"""For each length, the names that its column may have."""
_ANGLES = {"yaw_deg": ("yaw", "heading"), "pitch_deg": ("pitch",), "roll_deg": ("roll",)}
"""For each angle, the names that its column may have."""
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
"""Metres in each unit that a header may name. With no unit, a length is in metres."""
_DEGREES = {
    "": 1.0,
    "deg": 1.0,
    "degrees": 1.0,
    "°": 1.0,
    "rad": 180 / np.pi,
    "radians": 180 / np.pi,
}
"""Degrees in each unit that a header may name. With no unit, an angle is in degrees."""
_KIND = "type|kind"
"""The two names of the column that says what a row is."""
_LABELS = ("name", "label", "gate", "id", "number", "no", "no.", "nr", "index", "order", "#")
"""Columns that name or number the rows. They may hold numbers, which are not read."""
_REMARKS = ("note", "notes")
"""Columns of free text, which are not read."""
_KINDS = ("gate", "start", "pole", "waypoint")
"""What a row can be."""
_START_DISTANCE = 1.0
"""With no start row, the start is this far in front of gate 1 [m], which gives a short run-up."""
_MOST_ROWS = 10 * (MAX_GATES + MAX_POLES)
"""A longer table is refused before its cells are read. The factor leaves room for waypoints."""

_COLUMNS = {
    key: {f"{name}_{unit}".rstrip("_"): unit for name in names for unit in units}
    for group, units in ((_LENGTHS, _METRES), (_ANGLES, _DEGREES))
    for key, names in group.items()
}
"""For each quantity, the unit of each name that its column may have, such as `x_mm`."""


def translate_spreadsheet(text: str, file: Path, scale: float, notes: list[str]) -> Node:
    """Return a table of gates as format 1, and add what was assumed to `notes`."""
    refuse_unknown_text(text, file)
    table = parse_table(text, file, ["|".join(_COLUMNS[key]) for key in ("x", "y", "z")])
    if "|".join(_COLUMNS["yaw_deg"]) not in table:
        refuse_unknown_table(table)
    if len(table) > _MOST_ROWS:
        raise InputError(f"has far more rows than the limit of {MAX_GATES} gates", file)
    table.refuse_unknown([*map("|".join, _COLUMNS.values()), _KIND, *_LABELS, *_REMARKS])
    columns = {key: _column(table, key) for key in _COLUMNS}
    rows: dict[str, list[Node]] = {kind: [] for kind in _KINDS}
    for index, kind in enumerate(_kinds(table)):
        values = {key: float(cells[index]) for key, cells in columns.items()}
        values = {key: value for key, value in values.items() if not np.isnan(value)}
        row = Node.of(values, f"this {kind}'s row", file, table.lines[index])
        rows[kind].append(_entry(row, kind, rows["waypoint"]))
    notes += _unsorted(table, rows["gate"])
    if rows["waypoint"]:
        raise rows["waypoint"][0].error("a waypoint must come before the gate that it leads to")
    if not rows["gate"]:
        raise InputError("a track needs at least one gate", file, table.header_line)
    data = {"gates": rows["gate"], "poles": rows["pole"], "start": _start(rows, scale, notes)}
    data["gate_size"] = DEFAULT_SIZE / scale
    sizes = {"gate_size", "diameter"}
    if any(not sizes & gate.fields().keys() for gate in rows["gate"]):
        notes.append(
            f"note: {file}: assumed that gates with no size are {DEFAULT_SIZE:g} m squares"
        )
    if any("frame_width" not in gate.fields() for gate in rows["gate"]):
        notes.append(f"note: {file}: assumed a frame_width of {DEFAULT_FRAME_WIDTH:g} m")
    return Node.of(data, "the table", file, table.header_line)


def _unsorted(table: Table, gates: list[Node]) -> list[str]:
    """Warn of gates that are numbered out of turn, as after a sort by another column."""
    lines = {gate.line for gate in gates}
    for label in (label for label in _LABELS if label in table):
        cells = zip(table.texts(label), table.lines, strict=True)
        found = [re.fullmatch(r"(?i)(?:gate|g)?[ _]?(\d{1,9})", c) for c, n in cells if n in lines]
        numbers = [int(match[1]) for match in found if match]
        if len(set(numbers)) == len(gates) and numbers != sorted(numbers):
            cause = (
                f"the gates are flown from top to bottom, and not as column {label} numbers them"
            )
            return [f"warning: {table.file}: {cause}"]
    return []


def _column(table: Table, key: str) -> np.ndarray:
    """Return a quantity in metres or degrees, with NaN for the empty cells."""
    name = next((name for name in table.names if name in _COLUMNS[key]), None)
    if name is None:
        return np.full(len(table), np.nan)
    factors = _DEGREES if key in _ANGLES else _METRES
    unit, suffix = table.unit(name) or _COLUMNS[key][name], _COLUMNS[key][name]
    if unit not in factors or (suffix and factors[suffix] != factors[unit]):
        cause = f"column {name} cannot be in {quoted(unit)}; use {', '.join(filter(None, factors))}"
        raise InputError(cause, table.file, table.header_line)
    values = table.numbers(name, gaps=True)
    for value, cell, line in zip(values, table.texts(name), table.lines, strict=True):
        if cell and np.isnan(value):
            cause = f"column {name} must be a finite number or empty, not {quoted(cell)}"
            raise InputError(cause, table.file, line)
    return values * factors[unit]


def _kinds(table: Table) -> list[str]:
    """Return what each row is, by its type column or else by the first word of its name."""
    if _KIND in table:
        kinds = [normal_name(cell) or "gate" for cell in table.texts(_KIND)]
        for kind, line in zip(kinds, table.lines, strict=True):
            if kind not in _KINDS:
                cause = f"unknown type {quoted(kind)}; {suggestion(kind, _KINDS)}"
                raise InputError(cause, table.file, line)
        return kinds
    kinds = ["gate"] * len(table)
    for label in (label for label in _LABELS if label in table):
        for index, cell in enumerate(table.texts(label)):
            word = normal_name(cell).rstrip("_0123456789")
            if word in _KINDS and word != "gate":
                kinds[index] = word
    return kinds


def _entry(row: Node, kind: str, waypoints: list[Node]) -> Node:
    """Return a row as format 1 has it. A gate takes the waypoints collected since the last."""
    fields = row.fields()
    position = row.holding([row.field(axis) for axis in "xyz"])
    if kind == "pole":
        return row.holding({"top": position, "radius": row.field("radius")})
    if kind != "gate":
        return position
    data: dict[str, Any] = {"position": position, "waypoints": waypoints.copy()}
    waypoints.clear()
    keys = (*ANGLE_KEYS, "gate_size", "diameter", "frame_width", "stand_width")
    data |= {key: fields[key] for key in keys if key in fields}
    if "radius" in fields:
        raise row.error("radius is for poles; give a round gate a diameter")
    if "width" in fields or "height" in fields:
        if "gate_size" in fields:
            raise row.error("this gate has both a size and a width or height; keep one")
        data["gate_size"] = [row.field("width"), row.field("height")]
    if "yaw_deg" not in fields:
        raise row.error(
            "yaw_deg is missing from this gate's row; if it is the start, a pole or a waypoint, "
            "say so in a column named type"
        )
    return row.holding(data)


def _start(rows: dict[str, list[Node]], scale: float, notes: list[str]) -> Any:
    if len(rows["start"]) > 1:
        raise rows["start"][1].error(
            f"a second start; the first is on line {rows['start'][0].line}"
        )
    if rows["start"]:
        return rows["start"][0]
    gate = rows["gate"][0]
    notes.append(
        f"note: {gate.file}: no row is the start, so assumed one {_START_DISTANCE:g} m in front "
        "of gate 1"
    )
    angles = [gate.field(key).number() if key in gate.fields() else 0.0 for key in ANGLE_KEYS]
    direction = rotation_from_angles(*np.radians(angles))[:, 0]
    start = gate.field("position").numbers(3) - _START_DISTANCE / scale * direction
    return gate.holding(start.tolist())
