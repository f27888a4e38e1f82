"""The model and the commands that were sent, and what they make of a state."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import INSTANT, Array, Command, Estimate
from lmpc_racing_ros.records.decision import Decision
from lmpc_racing_ros.settings.drone import Drone, Model

MEMORY = 3.0
"""Commands are kept this long [s], so that a fault that was noticed late can be undone."""
_LONGEST_STEP = 0.05
"""The model is stepped by at most this [s], half of what it is accurate for."""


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
        while first and entries[first][0] > begin + INSTANT:
            first -= 1
        for index in range(first, len(entries)):
            until = min(entries[index + 1][0], end) if index + 1 < len(entries) else end
            while until - begin > INSTANT:
                duration = min(until - begin, _LONGEST_STEP)
                yield entries[index][1], duration
                begin += duration
            if until >= end:
                return


class Predictor:
    """A process has one. Its estimator, its pilot and its watchdog all read that."""

    def __init__(self, drone: Drone, model: Model) -> None:
        """Start with the motors off."""
        self._drone, self.model = drone, model
        self._step = NumericFunction(dynamics.step_function())
        self.history = CommandHistory(np.zeros(3))
        self._decisions: deque[Decision] = deque()

    @property
    def model(self) -> Model:
        """The model that was fitted last. Assign to it to change it for every part."""
        return self._model

    @model.setter
    def model(self, model: Model) -> None:
        self._model, self._constants = model, dynamics.constants(self._drone, model)

    @property
    def decision(self) -> Decision | None:
        """The last that was sent."""
        return self._decisions[-1] if self._decisions else None

    def add(self, decision: Decision) -> None:
        """Take a decision that was sent to the drone."""
        command = decision.command
        if math.isfinite(command.time + command.thrust + command.roll + command.pitch):
            self.history.add(command)
            self._decisions.append(decision)
            while self._decisions[0].command.time < command.time - MEMORY:
                self._decisions.popleft()

    def since(self, known: Decision | None) -> list[Decision]:
        """Return the decisions that were sent after `known`, as far as they are remembered."""
        return list(takewhile(lambda sent: sent is not known, reversed(self._decisions)))[::-1]

    def assume_hover(self) -> None:
        """Take it that the drone has long been hovering."""
        self.history = CommandHistory(dynamics.hover_command(self._drone, self.model))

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
