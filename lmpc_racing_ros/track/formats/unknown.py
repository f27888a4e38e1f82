"""Refusals of files in no format that we read: what each seems to be, and how to convert it."""

import re
from collections import deque
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.document import Node
from lmpc_racing_ros.files.table import Table
from lmpc_racing_ros.files.text import quoted

_AS_YAML = (
    "write `start: [x, y, z]`, `gate_size: 0.4` and under `gates:` one "
    "`- {position: [x, y, z], yaw_deg: 0}` for each gate, in metres with z up"
)
"""The least that a file of format 1 holds."""
_AS_TABLE = "save one row for each gate under the header x,y,z,yaw_deg, in metres with z up"
"""The least that a spreadsheet holds."""
_FROM_QUATERNION = "yaw_deg is atan2(2(wz + xy), 1 - 2(y^2 + z^2)) in degrees"
"""The heading of a quaternion's x axis."""

_LIST_KEYS = re.compile(r"(.*_)?(gates|waypoints)(_.*)?|gate_(pos|list).*")
"""What other projects call their list of gates."""
_QUATERNION_KEYS = re.compile(r"quat.*|q_?[wxyz]?|(orientation|rotation|rot)_w")
"""What they call a quaternion, or a part of one."""
_DIRECTION_KEYS = re.compile(r"yaw.*|heading.*|rpy|rot.*|ori.*|att.*|euler.*|normal|theta|psi")
"""What they call any other way to give a gate's direction."""
_TIME_COLUMNS = ("t", "time", "timestamp", "stamp")
"""A table with one of these is a flight, since gates have no time."""
_ROW_OF_NUMBERS = re.compile(r"[\s,;]*([+-]?[\d.]+(e[+-]?\d+)?[\s,;]+){2,}[+-]?[\d.e+-]+[\s,;]*")
"""A line of three or more numbers and nothing else."""
_KEYS_SHOWN = 5
"""This many keys are enough to know a file by, and keep the message short."""


def is_native(document: Node) -> bool:
    """Tell whether a document is meant in our format, so that its mistakes are named as such."""
    fields = _fields(document)
    entries = _entries(fields["gates"]) if "gates" in fields else []
    if any("yaw_deg" in _fields(entry) for entry in entries):
        return True
    if any(isinstance(entry.value, list) for entry in entries):
        return False
    return "start" in fields or ("format" in fields and "gates" in fields)


def unknown_document(document: Node) -> InputError:
    """Return the refusal of a YAML, JSON or TOML file that holds no track in a known format."""
    gates = _gate_list(document)
    if gates is None:
        keys = ", ".join(map(quoted, list(_fields(document))[:_KEYS_SHOWN]))
        kind = f"settings of some kind (it has {keys})" if keys else "plain text"
        return document.error(
            f"this seems to be {kind} and not a track, since it lists no gates; name the file that "
            f"does, such as LSY's config/level0.toml, or {_AS_YAML}"
        )
    first = next(entry for entry in _entries(gates) if not isinstance(entry.value, str))
    shape, lack = _describe_gate(first)
    return gates.error(
        f"this seems to be another project's list of gates, each as {shape}; {lack}. To convert "
        f"it, {_AS_YAML}"
    )


def refuse_unknown_text(text: str, file: Path) -> None:
    """Refuse a simulator's XML, and rows of numbers with no header."""
    lines = [line for line in text.splitlines() if line.strip()]
    if text.lstrip().startswith("<"):
        cause = "this seems to be XML, such as a simulator's world, which does not say which models"
        raise InputError(f"{cause} are gates or in which order; {_AS_TABLE}", file, 1)
    if lines and all(_ROW_OF_NUMBERS.fullmatch(line[:200].lower()) for line in lines):
        cause = "this seems to be a list of gates or points, but no header names its columns"
        raise InputError(f"{cause}; add a first line such as x,y,z,yaw_deg", file, 1)


def refuse_unknown_table(table: Table) -> None:
    """Refuse a table of positions that is a flight, or gives no yaw for its gates."""
    if any(name in _TIME_COLUMNS for name in table.names):
        cause = f"this seems to be a flight and not a track, since its rows have times; {_AS_TABLE}"
    elif any(map(_QUATERNION_KEYS.fullmatch, table.names)):
        cause = (
            "this seems to be a list of gates with quaternions, which do not say along which axis "
            f"a gate is flown; replace them by a column yaw_deg. If the axis is x, "
            f"{_FROM_QUATERNION}"
        )
    elif not any(map(_DIRECTION_KEYS.fullmatch, table.names)):
        cause = (
            "this seems to be a list of points, and the gates' directions are missing; add a "
            "column yaw_deg, in which 0 is flown along +x and 90 along +y"
        )
    else:
        return
    raise InputError(cause, table.file, table.header_line)


def _gate_list(document: Node) -> Node | None:
    """Return the outermost list that is named like one of gates, or the file if it is a list."""
    waiting = deque([(isinstance(document.value, list), document)])
    while waiting:
        is_candidate, node = waiting.popleft()
        if is_candidate and any(not isinstance(entry.value, str) for entry in _entries(node)):
            return node
        for key, child in _fields(node).items():
            waiting.append((bool(_LIST_KEYS.fullmatch(key)), child))
    return None


def _describe_gate(gate: Node) -> tuple[str, str]:
    """Return how a foreign gate is written, and what keeps it from being read."""
    no_direction = "the direction in which each is flown is missing"
    no_convention = "it does not say in what unit its angles are, or along which axis it is flown"
    if isinstance(gate.value, list):
        shape = f"a row of {len(gate.value)} values"
        return shape, no_direction if len(gate.value) <= 3 else "it does not say what each one is"
    keys = list(_fields(gate))
    shape = ", ".join(map(quoted, keys[:_KEYS_SHOWN])) or "an empty entry"
    directions = [gate.field(key) for key in keys if _DIRECTION_KEYS.fullmatch(key)]
    has_four_parts = any(len(_entries(direction)) == 4 for direction in directions)
    if has_four_parts or any(map(_QUATERNION_KEYS.fullmatch, keys)):
        lack = "a quaternion does not say along which axis a gate is flown"
        return shape, f"{lack} (if that is x, {_FROM_QUATERNION})"
    return shape, no_convention if directions else no_direction


def _fields(node: Node) -> dict[str, Node]:
    return node.value if isinstance(node.value, dict) else {}


def _entries(node: Node) -> list[Node]:
    """Return what a list or a mapping holds, since some projects key their gates by name."""
    return node.value if isinstance(node.value, list) else list(_fields(node).values())
