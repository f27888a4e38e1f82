"""Simulated motion capture."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.model.attitude import quaternion_from_euler, wrap
from lmpc_racing_ros.model.signals import ATTITUDE, HEIGHT, POSITION, VELOCITY, Array, Pose
from lmpc_racing_ros.settings import Settings

_BATCH = 200
"""White noise is drawn for so many poses at once, for speed."""
_POSE = np.r_[POSITION, ATTITUDE]
"""Where a pose's six numbers lie in a state."""
_YAW = ATTITUDE.stop - 1
"""Where the heading lies in a state."""
_COLOUR_TIME = 0.04
"""A real flight's pose errors stay alike for about this long [s]."""
_STEP_TIME = 2.0
"""The mean time between a marker's being hidden and seen again [s]."""
_WARP_LENGTH = 2.5
"""The wavelength of a calibration's error [m], about the distance between two cameras."""
_MEMORY = 0.25
"""States are kept for this long [s], which is more than any latency that can be flown with."""
_PLACED = 0.05
"""A drone that is this far [m] from where its velocity took it was put there, and has no past."""


@dataclass(frozen=True)
class Optics:
    """What cameras add to the white noise of the settings. Pairs are in [m] and [rad]."""

    rate_max: float = math.inf
    """The most poses that they give [Hz]."""
    coloured: tuple[float, float] = (0.0, 0.0)
    """Standard deviation of an error that lasts for some frames."""
    steps: tuple[float, float] = (0.0, 0.0)
    """The largest offset that comes and goes as a marker is hidden."""
    warp: float = 0.0
    """The amplitude of a position error that depends on the place [m]."""
    age: tuple[float, float] = (0.0, 0.0)
    """The least and the most by which a pose is older than its stamp says [s]."""


PERFECT_OPTICS = Optics()
"""They add nothing."""


def _optics_of(plant: object) -> Optics:
    optics = getattr(plant, "optics", None)
    return optics if isinstance(optics, Optics) else PERFECT_OPTICS


def pose_period(settings: Settings, plant: object) -> float:
    """Return the time between two poses of a plant [s]."""
    return 1 / min(settings.simulation.pose_rate, _optics_of(plant).rate_max)


class Mocap:
    """Turns true states into noisy poses."""

    def __init__(self, settings: Settings, seed: int = 0, plant: object = None) -> None:
        """Draw the noise from `seed`. A built-in `plant` brings the optics of its lab."""
        simulation = settings.simulation
        self._optics, self.period = _optics_of(plant), pose_period(settings, plant)
        self._spread = np.repeat([simulation.position_noise, simulation.attitude_noise], 3)
        self._white = self._draw(np.random.default_rng([seed, 0]))
        self._random = np.random.default_rng([seed, 7])
        self._coloured, self._step = np.zeros(6), np.zeros(6)
        self._waves = self._random.normal(size=(3, 3)) * math.tau / _WARP_LENGTH / math.sqrt(3)
        self._phases = self._random.uniform(0, math.tau, 3)
        self._past: deque[tuple[float, Array]] = deque(maxlen=math.ceil(_MEMORY / self.period))

    def observe(self, time: float, state: Array) -> Pose:
        """Return the pose of a drone whose position, velocity and attitude are `state`."""
        if self._optics != PERFECT_OPTICS:
            state = self._exposed(time, state)
            state[_POSE] += self._error(state[POSITION])
        seen = state + next(self._white)
        quaternion = quaternion_from_euler(*seen[ATTITUDE].tolist())
        return Pose(time, seen[POSITION], np.array(quaternion))

    def _exposed(self, time: float, state: Array) -> Array:
        """Return the state as it was when the frame that is stamped `time` was taken."""
        if self._past:
            _, last = self._past[-1]
            if math.dist(state[POSITION], last[POSITION] + last[VELOCITY] * self.period) > _PLACED:
                self._past.clear()
        self._past.append((time, state.copy()))
        taken, (later, newer) = time - self._random.uniform(*self._optics.age), self._past[-1]
        for then, older in reversed(self._past):
            if then < taken:
                change = older - newer
                change[_YAW] = wrap(change[_YAW])
                return newer + change * (later - taken) / (later - then)
            later, newer = then, older
        return newer.copy()

    def _error(self, position: Array) -> Array:
        """Return the next frame's error in position and attitude, without the white noise."""
        optics, random, keep = self._optics, self._random, math.exp(-self.period / _COLOUR_TIME)
        kick = np.repeat(optics.coloured, 3) * random.standard_normal(6)
        self._coloured = keep * self._coloured + math.sqrt(1 - keep**2) * kick
        # Nothing hides a marker of a drone that stands still.
        if position[HEIGHT] > 0 and random.random() < self.period / _STEP_TIME:
            offset = np.repeat(optics.steps, 3) * random.uniform(-1, 1, 6) / math.sqrt(3)
            self._step = np.zeros(6) if self._step.any() else offset
        warp = optics.warp * np.sin(self._waves @ position + self._phases)
        return self._coloured + self._step + np.r_[warp, 0.0, 0.0, 0.0]

    def _draw(self, random: np.random.Generator) -> Iterator[Array]:
        """Yield the white noise on each state."""
        while True:
            noise = self._spread * random.standard_normal((_BATCH, 6))
            yield from np.insert(noise, [3, 3, 3], 0.0, axis=1)
