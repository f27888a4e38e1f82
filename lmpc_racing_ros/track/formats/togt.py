"""The race tracks of FSC-Lab/TOGT-Planner, translated into format 1.

A TOGT gate is flown against its local z axis, with its local x axis up. Its opening is its shape
less its margin, and here the margin becomes the frame.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmpc_racing_ros.files.document import Node
from lmpc_racing_ros.files.text import normal_name, quoted, suggestion
from lmpc_racing_ros.settings.drone import Drone
from lmpc_racing_ros.track.formats.native import MAX_GATES, bounded, limited, written_angles
from lmpc_racing_ros.track.formats.plausibility import RADIANS, look_like_radians
from lmpc_racing_ros.track.gate import rotation_from_angles
from lmpc_racing_ros.track.vectors import across, unit

_FROM_TOGT_AXES = np.array([[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [-1.0, 0.0, 0.0]])
"""Its columns are our direction of travel, left and up, in a TOGT gate's axes."""
_COMMON_KEYS = ("type", "name", "position", "rpy", "length", "midpoints", "stationary")
"""What a gate of any shape may hold."""
_SIZE_KEYS = ("width", "height", "radius", "side", "margin", "marginw", "marginh")
"""The sizes [m] that a gate may hold. Its shape decides which of them are read."""


def translate_togt(document: Node, scale: float, notes: list[str]) -> Node:
    """Return a TOGT track as format 1, and add what was assumed to `notes`."""
    names = limited(document.field("orders"), MAX_GATES, "gates")
    entries = [_named(document, name) for name in names]
    start = document.field("initstate").field("pos")
    places = [start, *(entry.field("position") for entry in entries)]
    points = np.array([bounded(place, place.numbers(3)) for place in places])
    chords = unit(np.diff(points, axis=0))
    onward = chords.copy()
    onward[:-1] += chords[1:]
    gates = []
    hoops: dict[tuple[float, ...], np.ndarray] = {}
    for entry, chord, way in zip(entries, chords, onward, strict=True):
        entry.fields((*_COMMON_KEYS, *_SIZE_KEYS))
        if _kind(entry) == "singleball":
            # A ball that is visited again is the same hoop, not a second one across the first.
            doubles_back = np.linalg.norm(way) <= 0.1
            direction = chord if doubles_back else way
            axis = hoops.setdefault(tuple(entry.field("position").numbers(3)), direction)
            data = _ball(entry, axis if axis @ direction >= 0 else -axis, scale)
        else:
            data = _prism(entry)
        gates.append(entry.holding({"position": entry.field("position"), **data}))
    notes += _assumptions(document, entries)
    return document.holding({"start": start, "gates": document.field("orders").holding(gates)})


def _assumptions(document: Node, entries: list[Node]) -> list[str]:
    groups = {
        "balls became hoops that face along the way": [_kind(e) == "singleball" for e in entries],
        "tunnels became the flat gates at their middles": [_size(e, "length") > 0 for e in entries],
    }
    notes = [
        f"note: {document.file}: {what} (gate {', '.join(map(str, np.flatnonzero(chosen) + 1))})"
        for what, chosen in groups.items()
        if any(chosen)
    ]
    angles = [entry.field("rpy").numbers(3) for entry in entries if _kind(entry) != "singleball"]
    if look_like_radians(np.array(angles)):
        notes.append(f"warning: {entries[0].error(RADIANS)}")
    return notes


def _named(document: Node, name: Node) -> Node:
    key, fields = normal_name(name.text()), document.fields()
    if key not in fields:
        advice = suggestion(key, list(fields)[:MAX_GATES])[:200]
        raise name.error(f"orders names {quoted(name.text())}, which is not defined; {advice}")
    return fields[key]


def _kind(entry: Node) -> str:
    kind = normal_name(entry.field("type").text())
    kinds = [*_SHAPES, "singleball"]
    if kind not in kinds:
        raise entry.field("type").error(f"unknown type {quoted(kind)}; {suggestion(kind, kinds)}")
    return kind


def _size(entry: Node, key: str) -> float:
    """Return a length that may be left out."""
    node = entry.fields().get(key)
    size = 0.0 if node is None else float(bounded(node, [node.number()])[0])
    if node is not None and size < 0:
        raise node.error(f"{key} must not be negative, not {size:g}")
    return size


def _inner(entry: Node, key: str, margin: str, share: float = 1.0) -> float:
    """Return a size less its margin."""
    node = entry.field(key)
    size = _size(entry, key) - share * _size(entry, margin)
    if size <= 0:
        raise node.error(f"the {key} of {entry.name} leaves no opening inside its margin")
    return size


def _prism(entry: Node) -> dict[str, Any]:
    rotation = rotation_from_angles(*np.radians(entry.field("rpy").numbers(3))) @ _FROM_TOGT_AXES
    return written_angles(rotation) | _SHAPES[_kind(entry)](entry)


def _ball(entry: Node, direction: np.ndarray, scale: float) -> dict[str, Any]:
    """A ball holds the drone's centre, so its hoop is wider by the radius of a Crazyflie."""
    radius = _inner(entry, "radius", "margin", 0.5) + Drone().radius / scale
    direction = unit(direction) if direction.any() else np.array([1.0, 0.0, 0.0])
    rotation = np.vstack([direction, across(direction)]).T
    return written_angles(rotation) | {"diameter": 2 * radius, "frame_width": 0.0}


def _rectangle(entry: Node) -> dict[str, Any]:
    size = [_inner(entry, "width", "marginw"), _inner(entry, "height", "marginh")]
    margin = max(_size(entry, "marginw"), _size(entry, "marginh"))
    return {"gate_size": size, "frame_width": margin / 2}


def _triangle(entry: Node) -> dict[str, Any]:
    half = np.array([_inner(entry, "width", "margin"), _inner(entry, "height", "margin")]) / 2
    corners = half * [[1, -1], [0, 1], [-1, -1]]
    return {"corners": corners.tolist(), "frame_width": _size(entry, "margin") / 2}


def _regular(entry: Node, key: str, count: int, first_angle: float) -> dict[str, Any]:
    angles = first_angle + 2 * np.pi * np.arange(count) / count
    corners = _inner(entry, key, "margin") * np.column_stack([np.cos(angles), np.sin(angles)])
    frame_width = _size(entry, "margin") * float(np.cos(np.pi / count))
    return {"corners": corners.tolist(), "frame_width": frame_width}


_SHAPES: dict[str, Callable[[Node], dict[str, Any]]] = {
    "rectangleprisma": _rectangle,
    "triangleprisma": _triangle,
    "pentagonprisma": lambda entry: _regular(entry, "radius", 5, np.pi / 2),
    "hexagonprisma": lambda entry: _regular(entry, "side", 6, 0.0),
}
"""For each of TOGT's prisms, what gives its opening and frame in format 1."""
