"""Where the gates and poles of a track stand at one time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.track.gate import Gate, angles_from_rotation, rotation_from_angles
from lmpc_racing_ros.track.track import Pole, Track

FARTHEST_MOVE = 0.5
"""The course follows an object this far from where the track has it [m]."""
_DECIMALS = 6
"""Places are kept to a micrometre and a microradian, so that a stored one is the same place."""

Row = tuple[float, ...]


@dataclass(frozen=True)
class Places:
    """Plain numbers, which can be compared, stored and sent."""

    gates: tuple[Row, ...] = ()
    """For each pass: x, y, z [m], roll, pitch, yaw [rad] and uncertainty [m]."""
    poles: tuple[Row, ...] = ()
    """For each pole: x, y, z of its top, and uncertainty [m]."""

    @classmethod
    def of(cls, track: Track) -> "Places":
        """Return where a track has its objects."""
        return cls(tuple(map(gate_row, track.gates)), tuple(map(pole_row, track.poles)))

    def distance(self, other: "Places") -> float:
        """Return the most that an object has moved between the two [m].

        A gate's turn counts as the way that a point a quarter of a metre from its centre goes.
        A pole more or less counts as a large move.
        """
        moves = [0.0 if len(self.poles) == len(other.poles) else FARTHEST_MOVE / 2]
        for one, two in zip(self.gates, other.gates, strict=False):
            turn = rotation_from_angles(*one[3:6])[:, 0] - rotation_from_angles(*two[3:6])[:, 0]
            moves.append(math.dist(one[:3], two[:3]) + math.hypot(*turn) / 4)
        for one, two in zip(self.poles, other.poles, strict=False):
            moves.append(math.dist(one[:2], two[:2]))
        return max(moves)


def gate_row(gate: Gate) -> Row:
    """Return a gate as `Places` holds it."""
    return rounded(*gate.position, *angles_from_rotation(gate.rotation), gate.uncertainty)


def pole_row(pole: Pole) -> Row:
    """Return a pole as `Places` holds it."""
    return rounded(*pole.top, pole.uncertainty)


def placed(track: Track, places: Places, known: Places | None = None) -> Track:
    """Return the track with its objects at `places`. `known` may save working out `Places.of`.

    Poles stay as they are if their number differs, as in a lap from before a track was edited.
    """
    known = known or Places.of(track)
    gates, poles = list(track.gates), list(track.poles)
    for index, row in enumerate(places.gates):
        if row != known.gates[index]:
            pose = {"position": np.array(row[:3]), "rotation": rotation_from_angles(*row[3:6])}
            gates[index] = replace(gates[index], **pose, uncertainty=row[6])  # type: ignore[arg-type]
    for index, row in enumerate(places.poles if len(places.poles) == len(poles) else ()):
        if row != known.poles[index]:
            poles[index] = replace(poles[index], top=np.array(row[:3]), uncertainty=row[3])
    return replace(track, gates=tuple(gates), poles=tuple(poles))


def other_gates(before: Track, after: Track) -> str:
    """Return how an edited track's gates are not the same in number and order, if they are not."""
    if len(before.gates) != len(after.gates):
        return f"it has {len(after.gates)} gates instead of {len(before.gates)}"
    old = np.array([gate.position for gate in before.gates])
    for number, (was, gate) in enumerate(zip(before.gates, after.gates, strict=True), 1):
        distances = np.linalg.norm(old - gate.position, axis=1)
        if distances[number - 1] > max(distances.min() + 1e-9, FARTHEST_MOVE):
            return f"its gate {number} stands nearer to where gate {distances.argmin() + 1} was"
        if was.direction @ gate.direction < 0:
            return f"its gate {number} is flown the other way"
    return ""


def rounded(*numbers: float) -> Row:
    """Return numbers as a row of `Places`."""
    return tuple(round(float(number), _DECIMALS) + 0.0 for number in numbers)
