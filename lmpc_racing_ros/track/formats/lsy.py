"""The TOML files of utiasDSL/lsy_drone_racing, translated into our format."""

from typing import Any

import numpy as np

from lmpc_racing_ros.files.document import Node
from lmpc_racing_ros.track.formats.lsy_history import (
    OPENING,
    STAND_WIDTH,
    Layout,
    dated_axis,
    dated_build,
)
from lmpc_racing_ros.track.formats.native import (
    MAX_GATES,
    MAX_POLES,
    bounded,
    limited,
    numbered,
    written_angles,
)
from lmpc_racing_ros.track.gate import rotation_from_angles
from lmpc_racing_ros.track.vectors import unit

_TURNS = {"x": np.eye(3), "y": rotation_from_angles(0, 0, np.pi / 2)}
"""For each axis of travel, the rotation from an LSY gate's axes to ours."""
_LARGEST_ANGLE = 4 * np.pi
"""Nobody writes more than two turns [rad], so a larger angle is in degrees."""
_TRACK_KEYS = (
    "gates", "obstacles", "drones", "drone", "safety_limits", "randomize", "gate_order",
    "gate_size",
)  # fmt: skip
"""What `[env.track]` may hold. Any other key might change the track, so it is refused."""


def translate_lsy(document: Node, axis: str | None, notes: list[str]) -> Node:
    """Return an LSY configuration in our format, and add what was assumed to `notes`."""
    track = document.field("env").field("track")
    fields = track.fields(_TRACK_KEYS)
    gates = _gates(track)
    _check_placeholders(track, gates, notes)
    start = _start(track, notes)
    entries = limited(fields.get("obstacles", Node([], "obstacles")), MAX_POLES, "obstacles")
    obstacles = numbered(entries, "obstacle")
    for obstacle in obstacles:
        obstacle.fields(("pos", "rpy"))
    layout = _layout(start, gates, obstacles)
    axis, reason = (axis, "as asked") if axis else _axis(document, layout, gates[0])
    build, size = dated_build(document, layout, axis), _opening(track)
    notes.append(
        f"note: {document.file}: assumed LSY gates that are flown along their local +{axis} axis, "
        f"{reason}, with {build.described(size[0])}"
    )
    data: dict[str, Any] = {
        "start": start,
        "gate_size": size,
        "frame_width": build.frame_width,
        "stand_width": STAND_WIDTH,
        "gates": [_gate(gate, axis) for gate in gates],
        "poles": [_pole(obstacle, build.pole_radius) for obstacle in obstacles],
    }
    if "gate_order" in fields:
        data["gate_order"] = fields["gate_order"]
    if "safety_limits" in fields:
        data["bounds"] = _bounds(fields["safety_limits"])
    return track.holding(data)


def gate_rotation(rpy: Node, axis: str) -> np.ndarray:
    """Return our rotation for an LSY gate with these angles [rad] and this axis of travel."""
    angles = rpy.numbers(3)
    if max(map(abs, angles)) > _LARGEST_ANGLE:
        raise rpy.error(f"{rpy.name} looks like degrees, but LSY files are in radians")
    return rotation_from_angles(*angles) @ _TURNS[axis]


def _gates(track: Node) -> list[Node]:
    gates = numbered(limited(track.field("gates"), MAX_GATES, "gates"), "gate")
    if not gates:
        raise track.error("a track needs at least one gate")
    for gate in gates:
        gate.fields(("pos", "rpy"))
    return gates


def _check_placeholders(track: Node, gates: list[Node], notes: list[str]) -> None:
    random = "randomize" in track.fields() and track.field("randomize").flag()
    at_origin = all(gate.field("pos").numbers(3)[:2] == [0, 0] for gate in gates)
    if at_origin and (random or len(gates) > 2):
        raise gates[0].error(
            "the gates are all at x = y = 0: these are placeholders for a random track (level 3); "
            "write down the positions of a real one, or use the file of level 0, 1 or 2"
        )
    if random:
        notes.append(f"warning: {track.file}: randomize is ignored; the gates stay as written")


def _layout(start: Node, gates: list[Node], obstacles: list[Node]) -> Layout:
    places = [start, *(gate.field("pos") for gate in gates)]
    chords = unit(np.diff([bounded(place, place.numbers(3)) for place in places], axis=0))
    angles = [gate.field("rpy") for gate in gates]
    leads = [(gate_rotation(rpy, "x") - gate_rotation(rpy, "y"))[:, 0] for rpy in angles]
    return Layout(
        x_lead=float((chords * leads).sum(axis=1).mean()),
        yaws=tuple(rpy.numbers(3)[2] for rpy in angles),
        heights=frozenset(obstacle.field("pos").numbers(3)[2] for obstacle in obstacles),
    )


def _axis(document: Node, layout: Layout, first_gate: Node) -> tuple[str, str]:
    dated = dated_axis(document, layout)
    if dated is None:
        raise first_gate.error(
            "the axis of these LSY gates is ambiguous, since the file's keys do not tell its age; "
            "give --axis x if it is from 20 October 2025 or later, or --axis y if it is older"
        )
    axis, reason = dated
    return axis, f"{reason} (--axis {'y' if axis == 'x' else 'x'} overrides)"


def _opening(track: Node) -> list[float]:
    """Return the width and height of the gates [m], which only some forks' files state."""
    if "gate_size" not in track.fields():
        return [OPENING, OPENING]
    size = track.field("gate_size")
    # The tolerance only widens what that simulator counts as a pass.
    size.fields(("width", "height", "tolerance"))
    return [size.field("width").number(), size.field("height").number()]


def _gate(gate: Node, axis: str) -> Node:
    angles = written_angles(gate_rotation(gate.field("rpy"), axis))
    return gate.holding({"position": gate.field("pos"), **angles})


def _pole(obstacle: Node, radius: float) -> Node:
    return obstacle.holding({"top": obstacle.field("pos"), "radius": radius})


def _bounds(limits: Node) -> Node:
    # For a week in October 2025 the limits were the only entry of a list.
    if isinstance(limits.value, list) and len(limits.value) == 1:
        limits = limits.value[0]
    limits.fields(("pos_limit_low", "pos_limit_high"))
    return limits.holding(
        {"min": limits.field("pos_limit_low"), "max": limits.field("pos_limit_high")}
    )


def _start(track: Node, notes: list[str]) -> Node:
    if "drone" in track.fields():
        # Until April 2025 a race of several drones listed all their positions under this key.
        place = track.field("drone").field("pos")
        several = isinstance(place.value, list) and any(
            isinstance(entry.value, list) for entry in place.value
        )
        starts = place.entries() if several else [place]
    else:
        starts = [drone.field("pos") for drone in track.field("drones").entries()]
    if not starts:
        raise track.field("drones").error("drones is empty, so the track has no start")
    if len(starts) > 1:
        notes.append(f"note: {track.file}: the first of {len(starts)} drones gives the start")
    return starts[0]
