"""A lap that exists only on paper."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array


@dataclass(frozen=True)
class PlannedLap:
    """States and commands through some gates. Each gate is crossed at one of the `times`."""

    times: Array
    """From zero [s], shape (n + 1,)."""
    states: Array
    """In the order of `STATE_NAMES`, with the heading along x, shape (n + 1, 12)."""
    commands: Array
    """(thrust, roll, pitch), each held from one state to the next, shape (n, 3)."""
    gate_times: Array

    @property
    def time(self) -> float:
        """Until the last gate [s]."""
        return float(self.gate_times[-1])

    @cached_property
    def crossings(self) -> np.ndarray:
        """For each gate, the index of the state that lies in its plane."""
        return ((self.times[:-1] + self.times[1:]) / 2).searchsorted(self.gate_times)

    def legs(self, first: int, stop: int) -> "PlannedLap":
        """Return the legs to the gates with the indices from `first` to before `stop`."""
        begins, ends = np.append(0, self.crossings)[[first, stop]]
        times, gate_times = self.times[begins : ends + 1], self.gate_times[first:stop]
        states, commands = self.states[begins : ends + 1], self.commands[begins:ends]
        return PlannedLap(times - times[0], states, commands, gate_times - times[0])

    def positions(self, checks: int) -> Array:
        """Return so many evenly timed positions from each step, the last at its end."""
        first, last = self.states[:-1, None], self.states[1:, None]
        durations = np.diff(self.times)[:, None, None]
        shares = np.arange(1, checks + 1)[:, None] / checks
        ends = first[..., POSITION], first[..., VELOCITY], last[..., POSITION]
        return np.reshape(between(*ends, durations, shares), (-1, 3))

    def part(self, start: float, gate_times: Array, steps: np.ndarray) -> "PlannedLap":
        """Return the lap from the time `start` on, with so many even steps to each gate."""
        knots = np.append(0, np.cumsum(steps))
        times = np.interp(np.arange(knots[-1] + 1), knots, np.append(start, gate_times))
        new, old = ((clock[:-1] + clock[1:]) / 2 for clock in (times, self.times))
        states = np.column_stack([np.interp(times, self.times, row) for row in self.states.T])
        commands = np.column_stack([np.interp(new, old, row) for row in self.commands.T])
        return PlannedLap(times - start, states, commands, gate_times - start)


def between(position: Any, velocity: Any, following: Any, duration: Any, share: Any) -> Any:
    """Return the position at a share of a step of constant acceleration, in arrays or symbols."""
    coasting = duration * velocity
    return position + share * coasting + share**2 * (following - position - coasting)
