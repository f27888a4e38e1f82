"""A clean lap in the form that the safe set is made of."""

from dataclasses import dataclass

from lmpc_racing_ros.model.signals import Array


@dataclass(frozen=True)
class Trajectory:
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
