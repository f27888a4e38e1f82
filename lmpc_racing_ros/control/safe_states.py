"""A clean lap in the form that the safe set is made of."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lmpc_racing_ros.model.signals import POSITION, TILT, VELOCITY, Array

if TYPE_CHECKING:
    # Every node decodes setups, and the course would load SciPy.
    from lmpc_racing_ros.course.course import Course


@dataclass(frozen=True)
class SafeStates:
    """States and commands at even steps along the whole centreline, from rest to rest.

    They lie beside the gates as the track file has them, wherever those stood in the lap.
    """

    lap: int
    lap_time: float
    step: float
    """Time between samples [s]."""
    states: Array
    """Shape (n, 12)."""
    commands: Array
    """(thrust, roll, pitch), shape (n, 3)."""
    lengths: Array
    """The arc length of each state, never falling, shape (n,)."""

    def slowed(self, share: float) -> "SafeStates":
        """Return the same path at `share` of the speed, which takes `share` squared of the tilt."""
        states = self.states.copy()
        states[:, VELOCITY] *= share
        states[:, TILT] *= share**2
        return replace(self, lap_time=self.lap_time / share, step=self.step / share, states=states)

    def carried(self, before: "Course", after: "Course") -> "SafeStates":
        """Return the lap as it lies on the same course once the gates have moved."""
        if before is after:
            return self
        old, new = before.centreline, after.centreline
        change = np.column_stack([new.points - old.points, new.tangents - old.tangents])
        change = old.interpolate(change, self.lengths)
        states = self.states.copy()
        states[:, POSITION] += change[:, :3]
        states[:, VELOCITY] += change[:, 3:] * np.linalg.norm(states[:, VELOCITY], axis=1)[:, None]
        return replace(self, states=states)
