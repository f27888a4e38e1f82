"""A table that grows by a row at a time, so that cutting a lap out of it is one copy."""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike

from lmpc_racing_ros.model.signals import Array

_FIRST_CAPACITY = 1024
"""In rows: some seconds of poses. It doubles whenever it is used up."""


class Rows:
    """Rows whose first column is a time that never falls."""

    def __init__(self, width: int) -> None:
        """Start with none."""
        self._table, self._begin, self._end = np.empty((_FIRST_CAPACITY, width)), 0, 0

    @property
    def all(self) -> Array:
        """A view of the rows, which the next change spoils."""
        return self._table[self._begin : self._end]

    def add(self, *parts: ArrayLike) -> None:
        """Append the row that these vectors make."""
        if self._end == len(self._table):
            kept = self.all
            self._table = np.empty((max(2 * len(kept), _FIRST_CAPACITY), kept.shape[1]))
            self._table[: len(kept)], self._begin, self._end = kept, 0, len(kept)
        np.concatenate(parts, out=self._table[self._end])
        self._end += 1

    def drop_before(self, time: float) -> None:
        """Forget the rows that are older than `time`."""
        self._begin += bisect_left(self.all[:, 0], time)

    def drop_from(self, time: float) -> None:
        """Forget the rows at and after `time`."""
        while self._end > self._begin and self._table[self._end - 1, 0] >= time:
            self._end -= 1
