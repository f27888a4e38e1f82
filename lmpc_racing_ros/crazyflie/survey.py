"""Makes a track from the gates that motion capture sees."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.landmarks import Landmark
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.settings.hardware import Poses
from lmpc_racing_ros.track import Gate, Track
from lmpc_racing_ros.track.gate import angles_from_rotation, rotation_from_angles

MOST_GATES = 100
"""Bodies are looked for up to this number."""
MOST_SPREAD = 0.01
"""A gate whose poses scatter by more [m] is being moved, or is badly seen."""
_SAME_GATE = 0.01
"""Two gates of a track that are nearer than this [m] are two passes through one frame."""


def surveyed_gates(seen: Mapping[int, Landmark], like: Gate, settings: Poses) -> tuple[Gate, ...]:
    """Return one gate for each body, in the order of their numbers and shaped as `like` is."""
    if missing := sorted(set(range(1, max(seen, default=1) + 1)) - set(seen)):
        raise InputError(
            f"motion capture has no body {settings.gate(missing[0])!r} with an attitude: "
            "number the gates from 1 with no gap, or change poses.gates"
        )
    return tuple(_placed(like, *_pose_of(seen, number, settings)) for number in sorted(seen))


def with_gates_moved(track: Track, seen: Mapping[int, Landmark], settings: Poses) -> Track:
    """Return `track` with each gate that is seen put where it stands.

    Every pass through that frame moves with it and keeps its direction.
    """
    if not any(number <= len(track.listed) for number in seen):
        raise InputError(f"motion capture has no body named like {settings.gate(1)!r}")
    written = (*track.gates, *track.unflown)
    gates, passes = list(written), len(track.gates)
    for number in (number for number in seen if number <= len(track.listed)):
        position, rotation = _pose_of(seen, number, settings)
        for index, gate in enumerate(written):
            if math.dist(gate.position, track.listed[number - 1].position) < _SAME_GATE:
                way = 1.0 if gate.direction @ rotation[:, 0] >= 0 else -1.0
                gates[index] = _placed(gate, position, rotation * [way, way, 1.0])
    return replace(track, gates=tuple(gates[:passes]), unflown=tuple(gates[passes:]))


def _pose_of(seen: Mapping[int, Landmark], number: int, settings: Poses) -> tuple[Array, Array]:
    landmark = seen[number]
    if (spread := landmark.spread()) > MOST_SPREAD:
        raise InputError(f"{settings.gate(number)} moved by {100 * spread:.1f} cm while measured")
    return landmark.position(), landmark.rotation()


def _placed(gate: Gate, position: Array, rotation: Array) -> Gate:
    """Round to what motion capture can tell, so that the file stays readable."""
    # Adding zero turns -0.0 into 0.0.
    degrees = np.degrees(angles_from_rotation(rotation)).round(1) + 0.0
    return replace(
        gate,
        position=position.round(3) + 0.0,
        rotation=rotation_from_angles(*np.radians(degrees)),
        written_angles=tuple(degrees.tolist()),
        line=None,
    )
