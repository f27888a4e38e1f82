"""LSY's YAML files of 2024, translated into format 1.

They configure the racing task of utiasDSL/safe-control-gym. A gate is a row of x, y, z, roll,
pitch, yaw and type, and an obstacle is the same without the type. Both are placed by their foot.
"""

from typing import Any, NamedTuple

from lmpc_racing_ros.files.document import Node
from lmpc_racing_ros.track.formats.lsy import gate_rotation
from lmpc_racing_ros.track.formats.lsy_history import OPENING, STAND_WIDTH, YAML_FILES
from lmpc_racing_ros.track.formats.native import (
    MAX_GATES,
    MAX_POLES,
    limited,
    numbered,
    written_angles,
)

SECTION = "quadrotor_config"
"""The key that holds the track, by which these files are known."""


class _GateType(NamedTuple):
    """The height of the opening's centre above the foot [m], and the stand's thickness [m]."""

    height: float
    stand_width: float


_GATE_TYPES = {0: _GateType(1.0, STAND_WIDTH), 1: _GateType(0.525, 0.15)}
"""The simulator's tall gate on its post, and its low gate on a block."""
_OBSTACLE_HEIGHT = 1.05
"""The height of the simulator's one kind of obstacle [m]."""


def translate_lsy_yaml(document: Node, notes: list[str]) -> Node:
    """Return such a configuration as format 1, and add what was assumed to `notes`."""
    section = document.field(SECTION)
    gates = limited(section.field("gates"), MAX_GATES, "gates")
    obstacles = section.fields().get("obstacles", Node([], "obstacles"))
    poles = [_pole(row) for row in numbered(limited(obstacles, MAX_POLES, "obstacles"), "obstacle")]
    notes.append(
        f"note: {document.file}: assumed LSY gates of 2024 that are flown along their local +y "
        f"axis, with {YAML_FILES.described()}"
    )
    return section.holding(
        {
            "start": _start(section.field("init_state")),
            "gate_size": OPENING,
            "frame_width": YAML_FILES.frame_width,
            "gates": [_gate(row) for row in numbered(gates, "gate")],
            "poles": poles,
        }
    )


def _start(state: Node) -> list[Any]:
    if isinstance(state.value, dict):
        return [state.field(key) for key in ("init_x", "init_y", "init_z")]
    # Files for training list several states, each of which begins x, vx, y, vy, z.
    states = state.entries()
    if not states or len(states[0].entries()) < 5:
        raise state.error("init_state must hold init_x, init_y and init_z")
    x, _, y, _, z, *_ = states[0].entries()
    return [x, y, z]


def _gate(row: Node) -> Node:
    x, y, z, roll, pitch, yaw, number = row.numbers(7)
    if number not in _GATE_TYPES:
        raise row.error(f"the type of {row.name} must be 0 (tall) or 1 (low), not {number:g}")
    kind = _GATE_TYPES[int(number)]
    angles = written_angles(gate_rotation(row.holding([roll, pitch, yaw]), "y"))
    place = {"position": [x, y, z + kind.height], "stand_width": kind.stand_width}
    return row.holding(place | angles)


def _pole(row: Node) -> Node:
    x, y, z, *_ = row.numbers(6)
    return row.holding({"top": [x, y, z + _OBSTACLE_HEIGHT], "radius": YAML_FILES.pole_radius})
