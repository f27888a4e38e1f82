"""Works out the units and signs of logged commands from what the drone did after them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lmpc_racing_ros.crazyflie.thrust import FULL_SCALE, full_thrust
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.fit_data import STEP, FitData
from lmpc_racing_ros.files.series import RADIANS, THRUST_UNITS, Series
from lmpc_racing_ros.model.signals import GRAVITY, Array
from lmpc_racing_ros.settings import Settings

_RESPONSE = 0.15
"""About how long a Crazyflie's tilt trails its command [s]."""
_SMOOTHING = 0.1
"""Width of the Gaussian [s] that removes the swings which the tilt is too slow to follow."""
_LEAST_CORRELATION = 0.3
"""A tilt that is less like its command than this does not follow it."""
_DEGREES_FROM = 10
"""A command this many times its tilt is in degrees: about the geometric middle of 1 and 57."""
_COPY = 0.999
"""A command that is this like its tilt, with no delay and no smoothing, is the tilt itself."""

_GAINS = (0.55, 1.4)
"""The thrust gains that make a unit possible. A tired drone on an old thrust curve has 0.6."""
_MOST_GUESSED_GAIN = 1.25
"""Above this gain a unit that we do not know is likelier than one other than newtons."""
_CLEARLY_NEWTONS = 0.1
"""Newtons, the documented unit, win over another if their gain is this close to 1."""
_COUNTS_FROM = 5000
"""No other unit makes a hover this large a number."""
_FULL_SCALES = {"counts": FULL_SCALE, "share": 1, "%": 100}
"""The units that go through the firmware's thrust curve, and their largest values."""
_THRUST_WORDS = {"counts": "counts", "share": "shares of full scale", "%": "percent"}


def tilt_scale(records: Sequence[FitData], axis: int, column: Series, notes: list[str]) -> float:
    """Return what turns the roll (0) or pitch (1) command into radians with our sign."""
    name, other = ("roll", "pitch")[axis], ("pitch", "roll")[axis]
    commanded = np.concatenate([_swings(r.command(axis + 1, _RESPONSE)) for r in records])
    own, crossed = (
        np.concatenate([_swings(r.attitude[:, index]) for r in records])
        for index in (axis, 1 - axis)
    )
    correlation, rival = _correlation(commanded, own), _correlation(commanded, crossed)
    if abs(correlation) < max(_LEAST_CORRELATION, abs(rival) - 0.1):
        advice = "check the columns, or log a livelier flight"
        if abs(rival) > _LEAST_CORRELATION:
            advice = (
                f"the {other} does ({rival:.2f}), so the two are swapped, or the body's x axis is "
                "not the drone's front (see poses.axes)"
            )
        cause = f"the {name} does not follow its command (correlation {correlation:.2f}): {advice}"
        raise InputError(cause)
    sent, reached = np.hstack([(r.command(axis + 1, 0.0), r.attitude[:, axis]) for r in records])
    if abs(_correlation(sent - sent.mean(), reached - reached.mean())) > _COPY:
        raise column.error(f"equals the measured {name}, so it is not a command")
    scale = column.scale(RADIANS)
    if math.isnan(scale):
        degrees = np.linalg.norm(commanded) > _DEGREES_FROM * np.linalg.norm(own)
        scale = RADIANS["deg" if degrees else "rad"]
        notes += [f"the {name} command is in degrees, and was converted"] * bool(degrees)
    if correlation < 0:
        notes.append(f"the {name} command has an inverted sign, and was negated")
    return math.copysign(scale, correlation)


def thrust_scale(
    records: Sequence[FitData], column: Series, settings: Settings, notes: list[str]
) -> float:
    """Return the newtons in one unit of the thrust command.

    The unit is the one in which the command that holds a hover is about the drone's weight.
    """
    if column.unit and column.unit not in THRUST_UNITS:
        raise column.error(f"is in {column.unit!r}: use {', '.join(THRUST_UNITS)}")
    commanded = np.concatenate([record.command(0, 0.0) for record in records])
    upright = np.concatenate([np.cos(record.attitude[:, :2]).prod(axis=1) for record in records])
    lift = np.concatenate([record.acceleration[:, 2] for record in records]) / GRAVITY + 1
    hover = float(np.mean(commanded * upright) / np.mean(lift))
    unit = column.unit or ("counts" if hover > _COUNTS_FROM else "")
    if not unit:
        unit = _thrust_unit(hover, float(commanded.max()), column, settings, notes)
    scale = _newtons(unit, settings)
    if unit in _FULL_SCALES:
        notes.append(
            f"the thrust command is in {_THRUST_WORDS[unit]}: {_FULL_SCALES[unit]} was taken as "
            f"{full_thrust(settings.link):g} N"
        )
    elif unit != "N":
        notes.append(f"the thrust command is in {unit}, and was converted")
    return scale


def _thrust_unit(
    hover: float, most: float, column: Series, settings: Settings, notes: list[str]
) -> str:
    weight = settings.drone.mass * GRAVITY
    possible = [unit for unit in THRUST_UNITS if most <= 1.01 * _FULL_SCALES.get(unit, math.inf)]
    try:
        full_thrust(settings.link)
    except InputError:
        possible = [unit for unit in possible if unit not in _FULL_SCALES]
    gains = {unit: weight / (hover * _newtons(unit, settings)) for unit in possible}
    units = [unit for unit, gain in gains.items() if _GAINS[0] < gain < _GAINS[1]]
    choices = " or ".join(f"{unit} (a thrust gain of {gains[unit]:.2f})" for unit in units)
    if units == ["N"] or (len(units) == 1 and gains[units[0]] < _MOST_GUESSED_GAIN):
        return units[0]
    if units and abs(gains["N"] - 1) < _CLEARLY_NEWTONS:
        notes.append(
            f"the thrust command may be in {choices}; N was taken, and --unit overrides it"
        )
        return "N"
    cause = f"is ambiguous: it may be in {choices}. Give the unit"
    if not units:
        cause = (
            f"is {hover:.3g} in a hover, which carries a drone.mass of {settings.drone.mass:g} kg "
            f"in none of {', '.join(THRUST_UNITS)}. Set the mass, or give the unit"
        )
    raise column.error(f"{cause}, as in --unit thrust_command={(units or ['N'])[0]}")


def _newtons(unit: str, settings: Settings) -> float:
    if unit in _FULL_SCALES:
        return full_thrust(settings.link) / _FULL_SCALES[unit]
    return {"N": 1.0, "mN": 1e-3, "gf": 1e-3 * GRAVITY, "m/s^2": settings.drone.mass}[unit]


def _swings(signal: Array) -> Array:
    return np.asarray(gaussian_filter1d(signal - signal.mean(), _SMOOTHING / STEP))


def _correlation(first: Array, second: Array) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-12))
