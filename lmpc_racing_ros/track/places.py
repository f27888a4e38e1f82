"""Where the gates and poles of a track stand at one time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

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
        edited = 0.0 if len(self.poles) == len(other.poles) else FARTHEST_MOVE / 2
        return max([edited, *(size for size, _ in self._moves(other, ()))])

    def move_to(self, other: "Places", numbers: Sequence[int] = ()) -> str:
        """Say which object has moved most on the way to `other`, and how. Empty if none has.

        `numbers` are the track's, by which the gates of one with an order are named.
        """
        if len(self.poles) != len(other.poles):
            return f"the number of poles went from {len(self.poles)} to {len(other.poles)}"
        size, words = max(self._moves(other, numbers), key=lambda move: move[0], default=(0, ""))
        return words if round(100 * size) else ""

    def _moves(self, other: "Places", numbers: Sequence[int]) -> Iterator[tuple[float, str]]:
        """Yield the size of each object's move [m], and a sentence about it."""
        for number, one, two in zip(numbers or count(1), self.gates, other.gates, strict=False):
            shift = math.dist(one[:3], two[:3])
            chord = math.dist(*(rotation_from_angles(*row[3:6])[:, 0] for row in (one, two)))
            words = f"gate {number} moved by {100 * shift:.0f} cm"
            if turn := round(math.degrees(2 * math.asin(min(chord / 2, 1)))):
                words += f" and turned by {turn} degree{'s' * (turn > 1)}"
            yield shift + chord / 4, words
        for number, one, two in zip(count(1), self.poles, other.poles, strict=False):
            shift = math.dist(one[:2], two[:2])
            yield shift, f"pole {number} moved by {100 * shift:.0f} cm"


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
    for index, (was, gate) in enumerate(zip(before.gates, after.gates, strict=True)):
        distances = np.linalg.norm(old - gate.position, axis=1)
        if distances[index] > max(distances.min() + 1e-9, FARTHEST_MOVE):
            nearest = before.gate_name(int(distances.argmin()))
            return f"its {after.gate_name(index)} stands nearer to where {nearest} was"
        if was.direction @ gate.direction < 0:
            return f"its {after.gate_name(index)} is flown the other way"
    return ""


def rounded(*numbers: float) -> Row:
    """Return numbers as a row of `Places`."""
    return tuple(round(float(number), _DECIMALS) + 0.0 for number in numbers)
