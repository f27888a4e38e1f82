"""Reading our own format. Files of other projects are first translated into it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.document import Node
from lmpc_racing_ros.track.gate import (
    DEFAULT_FRAME_WIDTH,
    Gate,
    angles_from_rotation,
    rotation_from_angles,
)
from lmpc_racing_ros.track.opening import Circle, Opening, Polygon, Rectangle
from lmpc_racing_ros.track.places import FARTHEST_MOVE
from lmpc_racing_ros.track.track import Pole, Track

FORMAT = 2
"""The newest version of the format, in which `gates` need not be the passes, since there may be a
`gate_order`. A track without one is written as format 1, which every release reads."""
DECIMALS = 9
"""Numbers are rounded to this many places both when read and when written, so that a saved track is
the same track."""

MAX_GATES = 1000
"""Far more passes than a race has. The limit bounds the time that a wrong file can take."""
MAX_POLES = 1000
"""The same limit for poles."""
MAX_WAYPOINTS = 100
"""For one gate. Each adds a piece of centreline that may need a search to repair it."""
MAX_CORNERS = 64
"""For one polygon. Measuring a distance to it takes time for every edge."""
MAX_NAME = 200
"""In characters. A name has to fit into titles and messages."""
MAX_NUMBER = 1e6
"""The largest size of any number in a file. It admits a track in millimetres, and keeps sums and
squares far from overflow."""

ANGLE_KEYS = ("roll_deg", "pitch_deg", "yaw_deg")
"""A gate's angles, in the order that `rotation_from_angles` takes them."""
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\ud800-\udfff\ufeff\ufffe\uffff]")
"""Control characters, marks that reorder text, and code points that are not text."""
_SHAPE_KEYS = ("gate_size", "size", "diameter", "corners")
"""A gate may give one of these for its opening."""
_WIDTH_KEYS = ("frame_width", "stand_width")
"""A track may give these for all its gates, and a gate for itself."""
_TRACK_KEYS = (
    "format", "name", "start", "gate_size", *_WIDTH_KEYS, "uncertainty", "sensor_range", "gates",
    "gate_order", "poles", "bounds",
)  # fmt: skip
"""What a track may hold. Any other key is refused, since it is probably misspelt."""
_GATE_KEYS = ("position", *ANGLE_KEYS, *_SHAPE_KEYS, *_WIDTH_KEYS, "uncertainty", "waypoints")
"""What a gate may hold."""


@dataclass(frozen=True)
class Placement:
    """Every length in a file is multiplied by `scale`; then the track is raised by `lift` [m]."""

    scale: float = 1.0
    lift: float = 0.0

    def __post_init__(self) -> None:
        if not 1 / MAX_NUMBER <= self.scale <= 1000:
            raise InputError(f"scale must be from 0.000001 to 1000, not {self.scale:g}")
        if not abs(self.lift) <= 1000:
            raise InputError(f"lift must be from -1000 to 1000 m, not {self.lift:g}")

    def point(self, node: Node) -> np.ndarray:
        """Read a position."""
        return (self.lengths(node, 3) + np.array([0, 0, self.lift])).round(DECIMALS)

    def lengths(self, node: Node, count: int) -> np.ndarray:
        """Read a list of lengths."""
        return (bounded(node, node.numbers(count)) * self.scale).round(DECIMALS)

    def size(self, node: Node, *, may_be_zero: bool = False) -> float:
        """Read a length that must be positive."""
        size = round(float(bounded(node, [node.number()])[0]) * self.scale, DECIMALS)
        if size < 0 or (size == 0 and not may_be_zero):
            rule = "must not be negative" if may_be_zero else "must be positive"
            raise node.error(f"{node.name} {rule}, not {node.number():g}")
        return size


def read_native(document: Node, name: str, placement: Placement) -> Track:
    """Return the track in a document of our format, called `name` unless it names itself."""
    document.check_format(FORMAT)
    fields = document.fields(_TRACK_KEYS)
    entries = limited(document.field("gates"), MAX_GATES, "gates")
    if not entries:
        raise fields["gates"].error("a track needs at least one gate")
    if "name" in fields:
        name = _one_line(fields["name"].text()) or name
        if len(name) > MAX_NAME:
            raise fields["name"].error(f"name is longer than the limit of {MAX_NAME} characters")
    poles = limited(fields["poles"], MAX_POLES, "poles") if "poles" in fields else []
    gates = tuple(_gate(node, fields, placement) for node in numbered(entries, "gate"))
    track = Track(
        name=_one_line(name[:MAX_NAME]) or "track",
        start=placement.point(document.field("start")),
        gates=gates,
        poles=tuple(_pole(node, fields, placement) for node in numbered(poles, "pole")),
        bounds=_bounds(fields["bounds"], placement) if "bounds" in fields else None,
        file=document.file,
        start_line=fields["start"].line,
        sensor_range=_optional(fields.get("sensor_range"), placement),
    )
    return _in_order(track, fields["gate_order"], placement) if "gate_order" in fields else track


def limited(node: Node, limit: int, what: str) -> list[Node]:
    """Return the entries of a list, refusing more than `limit`."""
    entries = node.entries()
    if len(entries) > limit:
        raise node.error(f"{len(entries)} {what} are more than the limit of {limit}")
    return entries


def numbered(entries: Sequence[Node], word: str) -> list[Node]:
    """Name the entries of a list "gate 1", "gate 2" and so on."""
    return [
        Node(entry.value, f"{word} {number}", entry.file, entry.line)
        for number, entry in enumerate(entries, 1)
    ]


def bounded(node: Node, numbers: Sequence[float]) -> np.ndarray:
    """Return a node's numbers, refusing those so large that sums of them could overflow."""
    if max(map(abs, numbers)) > MAX_NUMBER:
        raise node.error(f"{node.name} is beyond the limit of {MAX_NUMBER:.0f}")
    return np.array(numbers)


def written_angles(rotation: np.ndarray) -> dict[str, float]:
    """Return a gate's rotation by the keys of our format."""
    return dict(zip(ANGLE_KEYS, np.degrees(angles_from_rotation(rotation)).tolist(), strict=True))


def _one_line(name: str) -> str:
    """Return a name with nothing that a terminal would act on, or that UTF-8 cannot hold."""
    return " ".join(_UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", name)).split())


def _gate(node: Node, shared: dict[str, Node], placement: Placement) -> Gate:
    fields = node.fields(_GATE_KEYS)
    position = placement.point(node.field("position"))
    if "yaw_deg" not in fields:
        raise node.error(f"yaw_deg is missing from {node.name}")
    angles = [fields[key].number() if key in fields else 0.0 for key in ANGLE_KEYS]
    degrees = bounded(node, angles).round(DECIMALS)
    frame = fields.get("frame_width", shared.get("frame_width"))
    stand = fields.get("stand_width", shared.get("stand_width"))
    return Gate(
        position=position,
        rotation=rotation_from_angles(*np.radians(degrees)),
        opening=_opening(node, shared, placement),
        frame_width=placement.size(frame, may_be_zero=True) if frame else DEFAULT_FRAME_WIDTH,
        waypoints=_waypoints(fields.get("waypoints"), placement),
        line=node.line,
        written_angles=tuple(degrees.tolist()),
        stand_width=_optional(stand, placement),
        uncertainty=_uncertainty(fields.get("uncertainty", shared.get("uncertainty")), placement),
    )


def _waypoints(node: Node | None, placement: Placement) -> np.ndarray:
    entries = limited(node, MAX_WAYPOINTS, "waypoints") if node else []
    return np.reshape([placement.point(point) for point in entries], (-1, 3))


def _in_order(track: Track, node: Node, placement: Placement) -> Track:
    """Return a track whose gates are flown as `gate_order` says."""
    if isinstance(node.value, str) and node.value:
        raise node.error("gate_order must be a list in square brackets, such as [1, 2, -1]")
    entries = limited(node, MAX_GATES, "passes")
    if not entries:
        raise node.error("gate_order is empty; leave it out to fly each gate once, in turn")
    order = [_signed_number(entry, len(track.gates)) for entry in entries]
    flown, passes = list(map(abs, order)), []
    for entry, number in zip(entries, order, strict=True):
        gate = track.gates[abs(number) - 1]
        own = entry.value.get("waypoints") if isinstance(entry.value, dict) else None
        if len(gate.waypoints) and (own or flown.count(abs(number)) > 1):
            raise entry.error(
                f"it is not clear to which pass the waypoints of gate {abs(number)} lead; move "
                f"them into gate_order, as {{gate: {number}, waypoints: [[x, y, z]]}}"
            )
        gate = replace(gate, waypoints=_waypoints(own, placement)) if own else gate
        passes.append(gate if number > 0 else gate.reversed())
    unflown = [gate for number, gate in enumerate(track.gates, 1) if number not in flown]
    in_turn = order == list(range(1, len(track.gates) + 1))
    return replace(
        track, gates=tuple(passes), order=() if in_turn else tuple(order), unflown=tuple(unflown)
    )


def _signed_number(entry: Node, count: int) -> int:
    """Read an entry of `gate_order`: a gate's number, alone or with the waypoints before it."""
    if isinstance(entry.value, dict):
        entry.fields(("gate", "waypoints"))
        entry = entry.field("gate")
    number = entry.integer()
    if not 1 <= abs(number) <= count:
        raise entry.error(f"gate_order names gate {number}, but they are 1 to {count}")
    return number


def _optional(node: Node | None, placement: Placement) -> float:
    return placement.size(node, may_be_zero=True) if node else 0.0


def _uncertainty(node: Node | None, placement: Placement) -> float:
    size = _optional(node, placement)
    if node and size > FARTHEST_MOVE:
        raise node.error(f"uncertainty is in metres, and at most {FARTHEST_MOVE:g}, not {size:g}")
    return size


def _opening(gate: Node, shared: dict[str, Node], placement: Placement) -> Opening:
    fields = gate.fields()
    keys = [key for key in _SHAPE_KEYS if key in fields]
    if len(keys) > 1:
        raise gate.error(f"{gate.name} has both {keys[0]} and {keys[1]}; keep one")
    if keys == ["diameter"]:
        return Circle(placement.size(fields["diameter"]))
    if keys == ["corners"]:
        return _polygon(fields["corners"], placement)
    size = fields[keys[0]] if keys else shared.get("gate_size")
    if size is None:
        raise gate.error(f"{gate.name} has no size; give the track or the gate a gate_size")
    if isinstance(size.value, str):
        return Rectangle(placement.size(size), placement.size(size))
    size.numbers(2)  # This refuses any other count.
    width, height = size.entries()
    return Rectangle(placement.size(width), placement.size(height))


def _polygon(node: Node, placement: Placement) -> Polygon:
    entries = limited(node, MAX_CORNERS, "corners")
    corners = np.reshape([placement.lengths(entry, 2) for entry in entries], (-1, 2))
    if len(corners) > 1 and np.array_equal(corners[0], corners[-1]):
        corners = corners[:-1]
    if len(corners) < 3:
        raise node.error(f"a polygon needs at least 3 corners, not {len(corners)}")
    # As complex numbers, the angle of one edge divided by the one before is the turn between them.
    steps = np.roll(corners, -1, axis=0) - corners
    edges = steps[:, 0] + 1j * steps[:, 1]
    if np.abs(edges).min() < 1e-6:
        raise node.error("two neighbouring corners are the same point")
    turns = np.angle(edges / np.roll(edges, 1))
    if turns.sum() < 0:
        corners, turns = corners[::-1], -turns
    if turns.min() < -1e-6 or turns.max() > 3.1 or abs(turns.sum() - 2 * np.pi) > 1e-3:
        raise node.error("corners must go once around a convex polygon, in order")
    polygon = Polygon(corners)
    if polygon.inner_radius <= 0:
        raise node.error("corners are (left, up) from the gate's position and must surround it")
    return polygon


def _pole(node: Node, shared: dict[str, Node], placement: Placement) -> Pole:
    fields = node.fields(("top", "radius", "uncertainty"))
    pole = Pole(
        placement.point(node.field("top")),
        placement.size(node.field("radius")),
        _uncertainty(fields.get("uncertainty", shared.get("uncertainty")), placement),
    )
    if pole.top[2] <= 0:
        raise node.error(f"the top of {node.name} is not above the floor (z = {pole.top[2]:g} m)")
    return pole


def _bounds(node: Node, placement: Placement) -> np.ndarray:
    node.fields(("min", "max"))
    bounds = np.array([placement.point(node.field("min")), placement.point(node.field("max"))])
    if node.field("min").numbers(3)[2] <= 0:
        # An arena that reaches the floor still does when the track is lifted.
        bounds[0, 2] = placement.lengths(node.field("min"), 3)[2]
    if (bounds[0] >= bounds[1]).any():
        raise node.error("the bounds' min must be below their max in x, y and z")
    return bounds
