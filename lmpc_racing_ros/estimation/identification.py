"""Fits the model to flights by simulation error, and measures how well a model predicts."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares
from scipy.signal import convolve

from lmpc_racing_ros.estimation.fit_data import STEP, FitData
from lmpc_racing_ros.model.signals import GRAVITY, HEIGHT, Array
from lmpc_racing_ros.settings.drone import Model

HORIZON = 0.3
"""Errors are those of predictions this long [s], about as long as a correction takes."""

_NAMES = tuple(Model.definitions())
_SPREADS = {
    "roll_alpha": 4.0, "roll_beta": 4.0, "pitch_alpha": 4.0, "pitch_beta": 4.0, "rate_lag": 0.03,
    "roll_trim": 0.03, "pitch_trim": 0.03, "thrust_gain": 0.2, "thrust_lag": 0.08,
    "drag_horizontal": 0.4, "drag_vertical": 0.15, "bias_x": 0.3, "bias_y": 0.3, "bias_z": 0.15,
    "delay": 0.04,
}  # fmt: skip
"""How far each constant may lie from its prior, in its unit. It settles what data leave open."""
_TILT_NAMES = [name for name in _NAMES if name.startswith(("roll", "pitch", "rate", "delay"))]
_ACCELERATION_NAMES = [name for name in _NAMES if name not in _TILT_NAMES or name == "delay"]
_TILT_SCALE = 0.05
"""The tilt error [rad] that weighs as much in one sample as a constant that is a spread off."""
_ACCELERATION_SCALE = 0.4
"""The same for the acceleration [m/s^2]."""
_SMOOTHING = 0.05
"""Width of the Gaussian [s] over fitted accelerations: under the thrust's lag, so that it shows."""
_LASTING = 0.03
"""Width of the Gaussian [s] over reported errors, which averages away the noise of single poses."""
_QUICK = (0.02, 0.08)
"""An error is quick between Gaussians of these widths [s]. Noise is quicker, and wobble slower."""
_BLOCK = 0.7
"""Length of a block [s]: over twice `HORIZON`, so that most of it is far from the fitted data."""
_HELD_OUT_EVERY = 4
"""One block in this many is held out, which spreads the test over the whole flight."""
_MOST_EVALUATIONS = 20
"""Bounds the time between laps. The next lap's fit goes on from where this one ends."""
_INSIDE = 0.2
"""How many spreads from a bound a fit starts. On the bound, the solver's first steps are tiny."""

Mask = NDArray[np.bool_]
Misfit = Callable[[Model], Array]


@dataclass(frozen=True)
class Errors:
    """How far a model misses a flight."""

    position: float
    """Root mean square of the position error after `HORIZON` [m]."""
    peak: float
    """The 98th percentile of the same [m]."""
    tilt: float
    """Root mean square of the roll and pitch error, simulated from the commands alone [rad]."""
    tilt_quick: float
    """The 98th percentile of that error's quick changes [rad], in which saturation stands out."""


@dataclass(frozen=True)
class Fit:
    """A fitted model, compared with the one before it on data that the fit did not see."""

    model: Model
    before: Errors
    after: Errors

    @property
    def better(self) -> bool:
        """Whether the fit should replace the model before it."""
        return self.after.position < self.before.position


def fit(records: Sequence[FitData], mass: float, previous: Model) -> Fit:
    """Fit every constant to three quarters of the records, and test on the rest."""
    held_out = [((r.times - r.times[0]) // _BLOCK + 1) % _HELD_OUT_EVERY == 0 for r in records]
    definitions = Model.definitions()
    spreads = np.array([_SPREADS[name] for name in _NAMES])
    lower = np.array([definitions[name].minimum for name in _NAMES], dtype=float)
    upper = np.array([definitions[name].maximum for name in _NAMES], dtype=float)
    start = np.array(dataclasses.astuple(previous))
    misfits = [
        misfit
        for record, unseen in zip(records, held_out, strict=True)
        for misfit in _misfits(record, mass, record.valid & ~unseen)
    ]

    def residuals(values: Array) -> Array:
        model = Model(*values.clip(lower, upper).tolist())
        # A level track shows no vertical drag, and a slow lap cannot tell bias from thrust gain.
        prior = vars(previous) | {"drag_vertical": model.drag_horizontal, "bias_z": 0.0}
        surprise = (values - [prior[name] for name in _NAMES]) / spreads
        return np.concatenate([surprise, *(misfit(model) for misfit in misfits)])

    inside = start.clip(lower + _INSIDE * spreads, upper - _INSIDE * spreads)
    solution = least_squares(
        residuals,
        inside,
        bounds=(lower, upper),
        x_scale=spreads,
        ftol=1e-4,
        max_nfev=_MOST_EVALUATIONS,
    )
    model = Model(*solution.x.round(5).clip(lower, upper).tolist())
    return Fit(
        model, errors(records, mass, previous, held_out), errors(records, mass, model, held_out)
    )


def errors(
    records: Sequence[FitData], mass: float, model: Model, masks: Sequence[Mask] | None = None
) -> Errors:
    """Measure the model's errors over the records, or over the samples that `masks` pick."""
    # An error in acceleration moves the position at the horizon by the time that remains.
    lever = STEP * np.arange(0, HORIZON, STEP)
    misses, tilts, quicks = [], [], []
    for number, record in enumerate(records):
        chosen = record.valid if masks is None else record.valid & masks[number]
        tilt = record.tilt(model)
        unexplained = _smoothed(record.unexplained(model, mass, record.direction(tilt)), _LASTING)
        drift = [convolve(axis, lever, mode="same") for axis in unexplained.T]
        misses.append(np.linalg.norm(drift, axis=0)[chosen])
        error = tilt - record.attitude[:, :2]
        tilts.append(_smoothed(error, _LASTING)[chosen])
        quicks.append((_smoothed(error, _QUICK[0]) - _smoothed(error, _QUICK[1]))[chosen])
    miss = np.concatenate(misses)
    if not miss.size:
        return Errors(np.inf, np.inf, np.inf, np.inf)
    tilt, quick = np.concatenate(tilts), np.concatenate(quicks)
    return Errors(_rms(miss), _peak(miss), _rms(tilt), _peak(quick))


def thrust_ratio(record: FitData, mass: float, model: Model) -> float:
    """Return the thrust that a record shows over the model's, or one if it shows nothing."""
    if not record.valid.any():
        return 1.0
    unexplained = record.unexplained(model, mass, record.direction(record.attitude[:, :2]))
    lift = _smoothed(unexplained, _SMOOTHING)[record.valid, HEIGHT]
    return 1 + float(lift.mean()) / GRAVITY


def _smoothed(signal: Array, width: float) -> Array:
    return np.asarray(gaussian_filter1d(signal, width / STEP, axis=0))


def _misfits(record: FitData, mass: float, chosen: Mask) -> list[Misfit]:
    measured, rows = record.attitude[:, :2], np.flatnonzero(chosen)
    direction = record.direction(measured)

    def tilt(model: Model) -> Array:
        return (record.tilt(model) - measured).take(rows, axis=0).ravel() / _TILT_SCALE

    def acceleration(model: Model) -> Array:
        # Twice-differenced positions are mostly noise until they are smoothed.
        smooth = _smoothed(record.unexplained(model, mass, direction), _SMOOTHING)
        return smooth.take(rows[::2], axis=0).ravel() / _ACCELERATION_SCALE

    return [_remembered(tilt, _TILT_NAMES), _remembered(acceleration, _ACCELERATION_NAMES)]


def _remembered(misfit: Misfit, names: Sequence[str]) -> Misfit:
    """Skip the finite differences in constants other than `names`, which `misfit` never reads."""

    @functools.lru_cache(len(_NAMES))
    def of_values(*values: float) -> Array:
        return misfit(Model(**dict(zip(names, values, strict=True))))

    return lambda model: of_values(*(getattr(model, name) for name in names))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _peak(values: Array) -> float:
    return float(np.percentile(np.abs(values), 98))
