"""Carries a state forward through the commands that are still on their way to the drone."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import Array, Command, Estimate
from lmpc_racing_ros.settings.drone import Drone, Model

MEMORY = 3.0
"""Commands are kept this long [s], so that a fault that was noticed late can be undone."""
_LONGEST_STEP = 0.05
"""The model is stepped by at most this [s], half of what it is accurate for."""
_ROUNDING = 1e-9
"""Two times that differ by less [s] are the same."""


class CommandHistory:
    """The commands of the last few seconds."""

    def __init__(self, before: Array) -> None:
        """Start with the (thrust, roll, pitch) that acted before any command was sent."""
        self._entries = deque([(-math.inf, before)])

    @property
    def latest(self) -> Array:
        """The last (thrust, roll, pitch) sent."""
        return self._entries[-1][1]

    def add(self, command: Command) -> None:
        """Remember a command. It cannot act before one that was sent earlier."""
        entries = self._entries
        values = np.array([command.thrust, command.roll, command.pitch])
        entries.append((max(command.time, entries[-1][0]), values))
        while entries[1][0] < command.time - MEMORY:
            entries.popleft()

    def at(self, time: float) -> Array:
        """Return the (thrust, roll, pitch) that was held at `time`."""
        for sent, values in reversed(self._entries):
            if sent <= time:
                return values
        return self._entries[0][1]

    def pieces(self, begin: float, end: float) -> Iterator[tuple[Array, float]]:
        """Yield each command held between two times with its duration, in steps short enough."""
        entries = self._entries
        first = len(entries) - 1
        while first and entries[first][0] > begin + _ROUNDING:
            first -= 1
        for index in range(first, len(entries)):
            until = min(entries[index + 1][0], end) if index + 1 < len(entries) else end
            while until - begin > _ROUNDING:
                duration = min(until - begin, _LONGEST_STEP)
                yield entries[index][1], duration
                begin += duration
            if until >= end:
                return


class Predictor:
    """Predicts the state at which a command computed now will start to act."""

    def __init__(self, drone: Drone, model: Model) -> None:
        """Assume that the drone has been hovering."""
        self._drone = drone
        self._step = NumericFunction(dynamics.step_function())
        self.history = CommandHistory(dynamics.hover_command(drone, model))
        self.set_model(model)

    def set_model(self, model: Model) -> None:
        """Predict with `model` from now on."""
        self.model = model
        self._constants = dynamics.constants(self._drone, model)

    def predict(self, estimate: Estimate, now: float) -> Array:
        """Return the state at `now` plus the model's delay."""
        state, command, constants, duration = self._step.inputs
        state[:], constants[:] = estimate.state, self._constants
        constants[dynamics.ACCELERATION] += estimate.disturbance
        for held, seconds in self.history.pieces(estimate.time - self.model.delay, now):
            command[:], duration[0] = held, seconds
            self._step.evaluate()
            state[:] = self._step.outputs[0]
        return state.copy()
