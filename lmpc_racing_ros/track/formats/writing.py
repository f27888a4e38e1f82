"""Writing our own format."""

from dataclasses import replace
from typing import Any

import numpy as np
import yaml
from numpy.typing import ArrayLike

from lmpc_racing_ros.track.formats.native import DECIMALS, FORMAT
from lmpc_racing_ros.track.gate import (
    DEFAULT_SIZE,
    Gate,
    angles_from_rotation,
    rotation_from_angles,
)
from lmpc_racing_ros.track.opening import Circle, Opening, Rectangle
from lmpc_racing_ros.track.track import Pole, Track


def track_data(track: Track) -> dict[str, Any]:
    """Return a track in our format, as plain data. Equal tracks give equal data."""
    gates = _as_listed(track)
    sizes = [_shape(gate.opening).get("gate_size") for gate in gates]
    shared = {
        "gate_size": next((size for size in sizes if isinstance(size, float)), DEFAULT_SIZE),
        "frame_width": _plain(gates[0].frame_width),
    }
    if gates[0].stand_width:
        shared["stand_width"] = _plain(gates[0].stand_width)
    version = FORMAT if track.order else 1
    data = {"format": version, "name": track.name, "start": _plain(track.start), **shared}
    data["gates"] = [_gate(gate, shared) for gate in gates]
    if track.order:
        data["gate_order"] = [
            {"gate": number, "waypoints": _plain(gate.waypoints)} if len(gate.waypoints) else number
            for number, gate in zip(track.order, track.gates, strict=True)
        ]
    if track.poles:
        data["poles"] = [_pole(pole) for pole in track.poles]
    if track.sensor_range:
        data["sensor_range"] = _plain(track.sensor_range)
    if track.bounds is not None:
        data["bounds"] = {"min": _plain(track.bounds[0]), "max": _plain(track.bounds[1])}
    return data


def track_text(track: Track) -> str:
    """Return a track as a YAML file, with one gate or pole on each line."""
    lines = []
    for key, value in track_data(track).items():
        if key in ("gates", "poles"):
            lines += [f"{key}:", *(f"  - {_flow(entry)}" for entry in value)]
        else:
            lines.append(_flow({key: value})[1:-1])
    return "\n".join(lines) + "\n"


def _as_listed(track: Track) -> list[Gate]:
    """Return each gate once, facing as it was written. Its waypoints belong to the order."""
    if not track.order:
        return list(track.gates)
    first_passes = dict(zip(track.numbers[::-1], track.order[::-1], strict=True))
    gates = [replace(gate, waypoints=np.empty((0, 3))) for gate in track.listed]
    return [
        gate.reversed() if first_passes.get(number, number) < 0 else gate
        for number, gate in enumerate(gates, 1)
    ]


def _flow(data: dict[str, Any]) -> str:
    return yaml.safe_dump(
        data, default_flow_style=True, sort_keys=False, allow_unicode=True, width=1_000_000
    ).strip()


def _plain(numbers: ArrayLike) -> Any:
    # Adding zero turns -0.0 into 0.0.
    return (np.round(np.asarray(numbers, dtype=float), DECIMALS) + 0.0).tolist()


def _gate(gate: Gate, shared: dict[str, Any]) -> dict[str, Any]:
    as_written = rotation_from_angles(*np.radians(gate.written_angles))
    unchanged = np.abs(as_written - gate.rotation).max() < 1e-9
    roll, pitch, yaw = _plain(
        gate.written_angles if unchanged else np.degrees(angles_from_rotation(gate.rotation))
    )
    usual = {"pitch_deg": 0.0, "roll_deg": 0.0, "stand_width": 0.0, "waypoints": []} | shared
    data = {"position": _plain(gate.position), "yaw_deg": yaw, "pitch_deg": pitch, "roll_deg": roll}
    data |= _shape(gate.opening)
    data["frame_width"] = _plain(gate.frame_width)
    data["stand_width"] = _plain(gate.stand_width)
    if gate.uncertainty:
        data["uncertainty"] = _plain(gate.uncertainty)
    data["waypoints"] = _plain(gate.waypoints)
    return {key: value for key, value in data.items() if value != usual.get(key)}


def _pole(pole: Pole) -> dict[str, Any]:
    data = {"top": _plain(pole.top), "radius": _plain(pole.radius)}
    return data | {"uncertainty": _plain(pole.uncertainty)} if pole.uncertainty else data


def _shape(opening: Opening) -> dict[str, Any]:
    if isinstance(opening, Rectangle):
        width, height = _plain([opening.width, opening.height])
        return {"gate_size": width if width == height else [width, height]}
    if isinstance(opening, Circle):
        return {"diameter": _plain(opening.diameter)}
    return {"corners": _plain(opening.outline())}
