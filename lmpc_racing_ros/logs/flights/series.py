"""One logged quantity over time, whichever kind of file held it."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.text import normal_name
from lmpc_racing_ros.model.signals import Array

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
RADIANS = {"rad": 1.0, "deg": math.pi / 180}
THRUST_UNITS = ("N", "counts", "share", "%", "mN", "gf", "m/s^2")

_SPELLINGS = {
    "s": "sec|seconds", "ms": "msec|milliseconds", "us": "μs|usec|microseconds",
    "ns": "nsec|nanoseconds", "m": "metres|meters", "cm": "centimetres|centimeters",
    "mm": "millimetres|millimeters", "rad": "radians", "deg": "°|degrees", "N": "newtons",
    "counts": "pwm", "share": "0_1|0..1", "%": "percent|pct", "mN": "millinewtons",
    "gf": "g|grams", "m/s^2": "m/s2",
}  # fmt: skip
UNIT_WORDS = {
    word: unit for unit, words in _SPELLINGS.items() for word in (unit.lower(), *words.split("|"))
}
"""The unit that each word of a header stands for."""


def key(name: str) -> str:
    """Return a name as it is compared, so that `stateEstimate.x` equals `stateestimate_x`."""
    return re.sub(r"[./_]+", "_", normal_name(name)).strip("_")


def unit_named(word: str) -> str:
    """Return our spelling of a unit, or the word itself if it is unknown. A dash is no unit."""
    return UNIT_WORDS.get(normal_name(word), word.strip("- "))


@dataclass(frozen=True)
class Series:
    """A column of a table, a variable of the firmware or a field of a topic."""

    name: str
    file: Path
    read: Callable[[], tuple[Array, Array]]
    """Returns times [s] and values. It runs on demand, so an unused column may hold anything."""
    unit: str = ""
    """What the file or the user declares. Without it, the data decide."""

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """The finite values and their times [s], with the first value of each time."""
        times, values = self.read()
        whole = np.isfinite(times) & np.isfinite(values)
        times, first = np.unique(times[whole], return_index=True)
        return times, values[whole][first]

    @property
    def step(self) -> float:
        """The usual time between samples [s]."""
        times = self.samples[0]
        return float(np.median(np.diff(times))) if len(times) > 1 else math.inf

    def scale(self, units: dict[str, float]) -> float:
        """Return the size of the declared unit among `units`, or NaN if none is declared."""
        if self.unit and self.unit not in units:
            raise self.error(f"is in {self.unit!r}: use {', '.join(units)}")
        return units.get(self.unit, math.nan)

    def nearest(self, wanted: Array) -> Array:
        """Return the sample nearest to each time, or NaN where that sample is missing."""
        times, values = self.samples
        index = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
        return np.where(np.abs(times[index] - wanted) < 0.9 * self.step, values[index], np.nan)

    def held(self, wanted: Array) -> Array:
        """Return the last sample before each time, or NaN if more than one has been missed."""
        times, values = self.samples
        index = np.searchsorted(times, wanted, "right") - 1
        fresh = (index >= 0) & (wanted - times[index] < 2.5 * self.step)
        return np.where(fresh, values[index], np.nan)

    def error(self, cause: str) -> InputError:
        """Return an error that names this column and its file."""
        return InputError(f"column {self.name} {cause}", self.file)
