"""Names for the parts of a vector of parameters."""

import casadi

from lmpc_racing_ros.model.signals import Array


class Layout:
    """Lays named blocks end to end, the same way for symbols and for numbers."""

    def __init__(self, **sizes: int) -> None:
        """Take the blocks' lengths, in order."""
        self._slices: dict[str, slice] = {}
        self.size = 0
        for name, size in sizes.items():
            self._slices[name] = slice(self.size, self.size + size)
            self.size += size

    def symbols(self) -> tuple[casadi.SX, dict[str, casadi.SX]]:
        """Return a new symbolic vector, and its blocks by name."""
        vector = casadi.SX.sym("parameters", self.size)
        return vector, {name: vector[part] for name, part in self._slices.items()}

    def views(self, array: Array) -> dict[str, Array]:
        """Return the blocks of the last axis of `array`. Writing to them writes to it."""
        return {name: array[..., part] for name, part in self._slices.items()}
