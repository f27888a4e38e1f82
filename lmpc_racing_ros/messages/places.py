"""Where the gates and poles stand, as the names and numbers of a `Values` message."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track.places import Places, Row

_GATE = ("x", "y", "z", "roll", "pitch", "yaw", "uncertainty")
_POLE = ("x", "y", "z", "uncertainty")
"""What the numbers in a row of `Places` are called."""


@dataclass(frozen=True)
class Move:
    """Where every object stands from `time` on [s, on the clock of the commands]."""

    time: float
    places: Places

    def fits(self, places: Places) -> bool:
        """Return whether it is about as many gates and poles as `places`."""
        own = self.places
        return (len(own.gates), len(own.poles)) == (len(places.gates), len(places.poles))


def named_values(move: Move) -> dict[str, float]:
    """Return `time`, and numbers with names such as `gate2.yaw`."""
    named = {"time": move.time}
    for kind, keys, rows in ("gate", _GATE, move.places.gates), ("pole", _POLE, move.places.poles):
        for number, row in enumerate(rows, 1):
            named |= {f"{kind}{number}.{key}": value for key, value in zip(keys, row, strict=True)}
    return named


def move_from(message: Any) -> Move:
    """Decode such `Values`. Raises `InputError` if a number is missing or not finite."""
    named = dict(zip(message.names, map(float, message.values), strict=False))

    def value(name: str) -> float:
        if not math.isfinite(named.get(name, math.nan)):
            raise InputError(f"it has no number for {name}")
        return named[name]

    def rows(kind: str, keys: tuple[str, ...]) -> Iterator[Row]:
        number = 1
        while f"{kind}{number}.x" in named:
            yield tuple(value(f"{kind}{number}.{key}") for key in keys)
            number += 1

    return Move(value("time"), Places(tuple(rows("gate", _GATE)), tuple(rows("pole", _POLE))))
