"""The TOML files of utiasDSL/lsy_drone_racing, translated into format 1.

Gates were flown along their local y axis until 20 October 2025, and along x since. No field says
which, so the other keys have to date the file.
"""

from typing import Any

import numpy as np

from lmpc_racing_ros.files.document import Node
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

_OPENING = 0.4
_FRAME_WIDTHS = {"x": 0.16, "y": 0.09}
_POLE_RADIUS = 0.015
_TURNS = {"x": np.eye(3), "y": rotation_from_angles(0, 0, np.pi / 2)}
_TRACK_KEYS = ("gates", "obstacles", "drones", "drone", "safety_limits", "randomize", "gate_order")

_OLD_KEYS = ("sim.gui", "env.track.drone")
_NEW_KEYS = ("sim.camera", "sim.cam_config", "env.track.gate_order")
_OCTOBER_KEYS = ("sim.render", "env.track.safety_limits", "env.track.randomize")
"""These came up to 18 days before the axis changed, so the layout has to agree with them."""
_CLEAR_LEAD = 0.4


def translate_lsy(document: Node, axis: str | None, notes: list[str]) -> Node:
    """Return an LSY configuration as format 1, and add what was assumed to `notes`."""
    track = document.field("env").field("track")
    fields = track.fields(_TRACK_KEYS)
    gates = _in_order(track)
    _check_placeholders(track, gates, notes)
    start = _start(track, notes)
    if axis is None:
        axis, reason = _guess_axis(document, start, gates)
    else:
        reason = "as asked"
    newer = axis == "x" or _first_present(document, _NEW_KEYS)
    frame_width = _FRAME_WIDTHS["x" if newer else "y"]
    notes.append(
        f"note: {document.file}: assumed LSY gates that are flown along their local +{axis} axis, "
        f"{reason}, with a {_OPENING:g} m opening in a {_OPENING + 2 * frame_width:g} m frame"
    )
    obstacles = limited(fields.get("obstacles", Node([], "obstacles")), MAX_POLES, "obstacles")
    data: dict[str, Any] = {
        "start": start,
        "gate_size": _OPENING,
        "frame_width": frame_width,
        "gates": [_gate(gate, sign, axis) for gate, sign in gates],
        "poles": [_pole(pole) for pole in numbered(obstacles, "obstacle")],
    }
    if limits := fields.get("safety_limits"):
        limits.fields(("pos_limit_low", "pos_limit_high"))
        ends = {"min": limits.field("pos_limit_low"), "max": limits.field("pos_limit_high")}
        data["bounds"] = limits.holding(ends)
    return track.holding(data)


def _in_order(track: Node) -> list[tuple[Node, int]]:
    """Return each pass as its gate, with -1 where that is flown in reverse."""
    gates = numbered(limited(track.field("gates"), MAX_GATES, "gates"), "gate")
    for gate in gates:
        gate.fields(("pos", "rpy"))
    passes = [(gate, 1) for gate in gates]
    if "gate_order" in track.fields():
        passes = []
        for entry in limited(track.field("gate_order"), MAX_GATES, "gates"):
            number = entry.integer()
            if not 1 <= abs(number) <= len(gates):
                raise entry.error(f"gate_order names gate {number}, but they are 1 to {len(gates)}")
            passes.append((gates[abs(number) - 1], 1 if number > 0 else -1))
    if not passes:
        raise track.error("a track needs at least one gate")
    return passes


def _check_placeholders(track: Node, gates: list[tuple[Node, int]], notes: list[str]) -> None:
    random = "randomize" in track.fields() and track.field("randomize").flag()
    at_origin = not any(any(gate.field("pos").numbers(3)[:2]) for gate, _ in gates)
    if at_origin and (random or len(gates) > 2):
        raise gates[0][0].error(
            "the gates are all at x = y = 0: these are placeholders for a random track (level 3); "
            "write down the positions of a real one"
        )
    if random:
        notes.append(f"warning: {track.file}: randomize is ignored; the gates stay as written")


def _first_present(document: Node, keys: tuple[str, ...]) -> str:
    for key in keys:
        node: Node | None = document
        for part in key.split("."):
            node = node.value.get(part) if node and isinstance(node.value, dict) else None
        if node is not None:
            return key
    return ""


def _guess_axis(document: Node, start: Node, gates: list[tuple[Node, int]]) -> tuple[str, str]:
    old, new, october = (
        _first_present(document, keys) for keys in (_OLD_KEYS, _NEW_KEYS, _OCTOBER_KEYS)
    )
    if old and not (new or october):
        return "y", f"as before October 2025, because the file has {old} (--axis x overrides)"
    favours_x = _alignment(start, gates, "x") > _alignment(start, gates, "y") + _CLEAR_LEAD
    if not old and (new or (october and favours_x)):
        return (
            "x",
            f"as since October 2025, because the file has {new or october} (--axis y overrides)",
        )
    raise gates[0][0].error(
        "the axis of these LSY gates is ambiguous, since the file's keys do not tell its age; "
        "give --axis x if it is from 20 October 2025 or later, or --axis y if it is older"
    )


def _alignment(start: Node, gates: list[tuple[Node, int]], axis: str) -> float:
    """Return the mean cosine between each gate's direction and the line that leads to it."""
    places = [start, *(gate.field("pos") for gate, _ in gates)]
    chords = unit(np.diff([bounded(place, place.numbers(3)) for place in places], axis=0))
    directions = [_rotation(gate, sign, axis)[:, 0] for gate, sign in gates]
    return float((chords * directions).sum(axis=1).mean())


def _rotation(gate: Node, sign: int, axis: str) -> np.ndarray:
    return rotation_from_angles(*gate.field("rpy").numbers(3)) @ _TURNS[axis] * [sign, sign, 1]


def _gate(gate: Node, sign: int, axis: str) -> Node:
    if max(map(abs, gate.field("rpy").numbers(3))) > 4 * np.pi:
        raise gate.field("rpy").error("rpy looks like degrees, but LSY files are in radians")
    angles = written_angles(_rotation(gate, sign, axis))
    return gate.holding({"position": gate.field("pos"), **angles})


def _pole(obstacle: Node) -> Node:
    obstacle.fields(("pos", "rpy"))
    return obstacle.holding({"top": obstacle.field("pos"), "radius": _POLE_RADIUS})


def _start(track: Node, notes: list[str]) -> Node:
    if "drone" in track.fields():
        return track.field("drone").field("pos")
    drones = track.field("drones").entries()
    if not drones:
        raise track.field("drones").error("drones is empty, so the track has no start")
    if len(drones) > 1:
        notes.append(f"note: {track.file}: the first of {len(drones)} drones gives the start")
    return drones[0].field("pos")
