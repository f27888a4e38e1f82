"""A track as the user describes it: a start, gates in order, and what else is solid."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track.gate import Gate
from lmpc_racing_ros.track.solids import Pole, Solids

__all__ = ["Gate", "Pole", "Track"]


@dataclass(frozen=True, eq=False)
class Track:
    """What a track file holds. The floor is the plane z = 0.

    Attributes:
        name: Shown in reports. It is the user's text.
        start: Where the drone hovers at time 0, or stands on the floor before that [m].
        gates: One for each pass, in the order in which they are flown.
        poles: Upright cylinders that stand on the floor.
        bounds: The lowest and the highest corner of the arena [m], shape (2, 3), if it has any.
        notes: What was assumed or looked wrong when the file was read, as sentences.
        file: Where the track was read from.
        start_line: Where the start is written in that file.
        from_lsy: Whether that file is LSY's TOML, which leaves the sizes of solids to the reader.
        sensor_range: The level distance from which an uncertain object is seen [m], or 0 for never.
        order: For each pass, the number of its gate in the file's list, from 1, and negative if it
            is flown in reverse. It is empty if each gate of the list is flown once, in turn.
        unflown: The gates of the list that the order leaves out. They are solid all the same.
    """

    name: str
    start: np.ndarray
    gates: tuple[Gate, ...]
    poles: tuple[Pole, ...] = ()
    bounds: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    file: Path | str | None = None
    start_line: int | None = None
    from_lsy: bool = False
    sensor_range: float = 0.0
    order: tuple[int, ...] = ()
    unflown: tuple[Gate, ...] = ()

    @cached_property
    def numbers(self) -> tuple[int, ...]:
        """For each pass, the number that its gate has in the file, in messages and as a body."""
        return tuple(map(abs, self.order)) or tuple(range(1, len(self.gates) + 1))

    @cached_property
    def listed(self) -> tuple[Gate, ...]:
        """The gates as the file lists them, flown or not. Each faces as in its first pass."""
        first = dict(zip(self.numbers[::-1], self.gates[::-1], strict=True))
        rest, count = iter(self.unflown), len(first) + len(self.unflown)
        return tuple(first.get(number) or next(rest) for number in range(1, count + 1))

    @cached_property
    def solids(self) -> Solids:
        """Everything that the drone must not touch."""
        return Solids(self.listed, self.poles, self.bounds)

    def clearance(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distance [m] from each point, shape (n, 3), to the nearest solid, and which.

        The drone's radius is not subtracted. Under the floor and outside the bounds the distance
        is negative. `solid_name` names an index.
        """
        return self.solids.nearest(np.atleast_2d(np.asarray(points, dtype=float)))

    def solid_name(self, index: int) -> str:
        """Name a solid for a sentence: "the floor", "gate 3", "the stand of gate 3" and so on."""
        return self.solids.names[int(index)]

    def gate_name(self, index: int) -> str:
        """Name the pass with this index for a sentence: "gate 2", or "gate 2 (pass 5)"."""
        index %= len(self.gates)
        number = self.numbers[index]
        return f"gate {number}" + (f" (pass {index + 1})" if self.numbers.count(number) > 1 else "")

    def refusal(self, cause: str, gate: int | None = None) -> InputError:
        """Return an error that points at the gate of the pass with this index, or at the start."""
        line = self.start_line if gate is None else self.gates[gate].line
        return InputError(cause, self.file, line)
