"""Flies one lap in a simulator by planning the rest of it anew at every step."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.attitude import has_attitude, rotate
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import (
    GRAVITY,
    HEIGHT,
    POSITION,
    THRUST,
    TILT,
    TILT_RATE,
    VELOCITY,
    Array,
)
from lmpc_racing_ros.planning.optimiser import Optimiser, Reserves, respaced
from lmpc_racing_ros.planning.routes import fastest_lap
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track import Track

_Object = TypeVar("_Object")
_AT_REST = (0.0, 0.0, 0.0)
"""A velocity [m/s]."""
_ITERATIONS = 3
"""In each step. The plan is then nearly the best already."""
_SURPRISED_ITERATIONS = 5
"""In a step in which an object has been seen."""
_START_ITERATIONS = 30
"""Before a lap, to fit the plan to where the drone stands."""
_LONGER = 1.3
"""A lap seldom takes more than this many times its first plan."""
_LIFTED = 0.005
"""The thrust is full until the drone has risen so far [m], since the model knows no floor."""
_GAINS = (0.3, 3.0)
"""The range of `model.thrust_gain`, which a contact could otherwise leave."""
_WEIGHING_TIME = 0.3
"""The thrust's gain follows the measured acceleration with this time constant [s]."""


class Replanner:
    """Needs no practice, but exact states and a good model. It has no watchdog and does not brake.

    So it is for simulators only. Call `start`, and then `command` at `lmpc.rate`.
    """

    def __init__(
        self, track: Track, settings: Settings, reserves: Reserves, velocity: ArrayLike = _AT_REST
    ) -> None:
        """Find the route from the track's start at this velocity [m/s]. That takes some seconds."""
        self._track, self._settings, self._period = track, settings, 1 / settings.lmpc.rate
        self._optimiser = Optimiser(track, settings.drone, settings.model, reserves)
        self._step = NumericFunction(dynamics.step_function())
        self._first = fastest_lap(self._optimiser, self._level(track.start, velocity))
        # A simulator sees the finish only at its next step, and a contact until then comes first.
        self._optimiser.last_stage = 2 * self._period
        self._optimiser.solver.prepare(round(_LONGER * len(self._first.times)))
        self.start(track.start, velocity)

    def start(self, position: ArrayLike, velocity: ArrayLike = _AT_REST) -> None:
        """Begin a lap near the track's start. Every gate and pole is as the track has it again."""
        optimiser, state = self._optimiser, self._level(position, velocity)
        optimiser.track, optimiser.model = self._track, self._settings.model
        self._passes = range(len(self._track.gates))
        self.plan, _ = optimiser.improve(self._first, self._passes, state, _START_ITERATIONS)
        """What is left of the lap, from the last command on."""
        self._flying = bool(state[HEIGHT] > optimiser.drone.radius)
        state[THRUST] *= self._flying
        self._state, self._lowest, self._surprised = state, state[HEIGHT], False
        self._sent: Array | None = None

    def observe_gate(self, number: int, position: ArrayLike, quaternion: ArrayLike) -> None:
        """Take the true pose [m, xyzw] of a gate, numbered from 1 as the track lists it."""
        track = self._optimiser.track
        old, place = _numbered("gate", number, track.listed), _vector("position", position)
        turn = Rotation.from_quat(_quaternion(quaternion)).as_matrix()
        seen = replace(old, position=place, rotation=turn, uncertainty=0.0)
        ways = {number: seen, -number: seen.reversed()}
        order = zip(track.order or track.numbers, track.gates, strict=True)
        gates = tuple(ways.get(each, gate) for each, gate in order)
        unflown = tuple(seen if gate is old else gate for gate in track.unflown)
        self._optimiser.track, self._surprised = replace(track, gates=gates, unflown=unflown), True

    def observe_pole(self, number: int, top: ArrayLike) -> None:
        """Take the true top of a pole [m], numbered from 1."""
        track = self._optimiser.track
        old = _numbered("pole", number, track.poles)
        seen = replace(old, top=_vector("top", top), uncertainty=0.0)
        poles = tuple(seen if pole is old else pole for pole in track.poles)
        self._optimiser.track, self._surprised = replace(track, poles=poles), True

    def command(
        self, position: ArrayLike, velocity: ArrayLike, quaternion: ArrayLike, passed: int
    ) -> tuple[float, float, float, float]:
        """Return thrust [N], roll, pitch and yaw [rad], once so many gates have been `passed`."""
        drone, left = self._optimiser.drone, self._passes
        if passed not in left:
            raise InputError(f"passed must be from {left.start} to {left.stop - 1}, not {passed}")
        place, motion = _vector("position", position), _vector("velocity", velocity)
        self._estimate(place, motion, _quaternion(quaternion))
        self._lowest = min(self._lowest, place[HEIGHT])
        self._flying |= bool(place[HEIGHT] > self._lowest + _LIFTED)
        state = self._state.copy()
        if not self._flying:
            state[THRUST], state[VELOCITY] = max(state[THRUST], drone.mass * GRAVITY), 0.0
        plan = respaced(self.plan, self._period * self._flying, passed - left.start)
        self._passes = range(passed, left.stop)
        iterations = _SURPRISED_ITERATIONS if self._surprised else _ITERATIONS
        self.plan, _ = self._optimiser.improve(plan, self._passes, state, iterations)
        shares = np.diff(np.minimum(self.plan.times, self._period))
        self._sent = sent = shares @ self.plan.commands / shares.sum()
        self._surprised, sent[0] = False, sent[0] if self._flying else drone.thrust_max
        thrust, roll, pitch = sent.tolist()
        return thrust, roll, pitch, 0.0

    def _level(self, position: ArrayLike, velocity: ArrayLike) -> Array:
        state = dynamics.hover_state(self._settings.drone, _vector("position", position))
        state[VELOCITY] = _vector("velocity", velocity)
        return state

    def _estimate(self, position: Array, velocity: Array, quaternion: Array) -> None:
        """Predict the thrust and the tilt rates, which are not given, and weigh the drone."""
        optimiser, step, state = self._optimiser, self._step, self._state
        # A heading that has drifted must not turn the thrust, so the tilts are those of no yaw.
        axis = np.array(rotate(quaternion.tolist(), (0, 0, 1)))
        tilt = np.array([-math.asin(min(max(axis[1], -1), 1)), math.atan2(axis[0], axis[2])])
        if self._sent is not None:
            constants = dynamics.constants(optimiser.drone, optimiser.model)
            for index, value in enumerate((state, self._sent, constants, np.array([self._period]))):
                step.inputs[index][:] = value
            step.evaluate()
            state = step.outputs[0].copy()
            state[TILT_RATE] += (tilt - state[TILT]) / self._period
            if self._flying:
                surplus = optimiser.drone.mass * (velocity - state[VELOCITY]) @ axis
                change = 1 + surplus / (_WEIGHING_TIME * optimiser.drone.thrust_max)
                gain = min(max(optimiser.model.thrust_gain * change, _GAINS[0]), _GAINS[1])
                optimiser.model = replace(optimiser.model, thrust_gain=gain)
                state[THRUST] *= change
        state[POSITION], state[VELOCITY], state[TILT] = position, velocity, tilt
        self._state = state


def _vector(name: str, value: ArrayLike, size: int = 3) -> Array:
    vector = np.array(value, dtype=float)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise InputError(f"{name} must be {size} finite numbers, not {value!r}")
    return vector


def _quaternion(value: ArrayLike) -> Array:
    if not has_attitude(quaternion := _vector("quaternion", value, 4)):
        raise InputError(f"quaternion must have a length of one, not be {value!r}")
    return quaternion


def _numbered(kind: str, number: int, objects: Sequence[_Object]) -> _Object:
    if not 1 <= number <= len(objects):
        raise InputError(f"there is no {kind} {number}: the track has {len(objects)}")
    return objects[number - 1]
