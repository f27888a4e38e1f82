"""A clean lap in the form that the safe set is made of."""

from dataclasses import dataclass, replace

from lmpc_racing_ros.model.signals import TILT, VELOCITY, Array


@dataclass(frozen=True)
class SafeStates:
    """States and commands at even steps from a lap's start to rest beyond the last gate."""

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
