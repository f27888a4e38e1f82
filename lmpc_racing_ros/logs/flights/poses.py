"""Works out the units, axes and signs of logged poses from the physics of a quadrotor.

Thrust acts along the body's z axis, so that axis points along a + g + d v: acceleration, gravity
and drag. Every usual way of writing poses is tried against this. No command takes part, so a sign
that a command shares with its angle, as the firmware's pitch does, cannot hide.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.series import OTHER_AXES, RADIANS, Series
from lmpc_racing_ros.logs.flights.columns import EULER, POSITION
from lmpc_racing_ros.model.signals import GRAVITY, HEIGHT, Array
from lmpc_racing_ros.settings.hardware import METRES_PER_UNIT, Poses

AIRBORNE = 0.15
"""Above this height [m] the floor neither carries the drone nor adds much to its thrust."""
SHORTEST_FLIGHT = 2.0
"""A shorter stretch [s] is mostly its two ends, which a fit cannot use."""
NO_FLIGHT = (
    f"holds no {SHORTEST_FLIGHT:g} s of flight, with z above {AIRBORNE:g} m and thrust above zero"
)

_STEP = 0.02
"""Of the grid on which readings are compared [s]. Flight has little motion above 5 Hz."""
_MOST_SAMPLES = 6000
"""Two minutes of flight settle every sign, and more would only take longer."""
_SMOOTHING = 0.25
"""Width of the Gaussian [s] that makes onboard positions, which jump by centimetres, usable."""
_MOST_DRAG = 1.5
"""Three times a Crazyflie's drag [1/s]. More would let speed stand in for a wrong tilt."""
_AS_GOOD = 1.15
"""A more usual reading wins if its mismatch is within this factor of the best."""
_MOST_MISMATCH = 0.6
"""The largest share of the sideways acceleration that the tilt may leave unexplained."""
_SLOPES = (0.7, 1.4)
"""The range of tilt over the tilt that acceleration implies. Outside it a unit is wrong."""
_LEAST_CORRELATION = 0.5
"""Below this, one axis has moved too little for its sign to show."""

_MOST_INVERTED = ("pitch", "roll", "yaw")
"""The order in which signs are doubted. The firmware inverts the first."""


@dataclass(frozen=True)
class _Reading:
    """One way to read positions or attitudes, and what it assumes beyond our own conventions."""

    values: Array
    """Positions [m] or quaternions, in the log's axes."""
    notes: tuple[str, ...]
    inverted: bool = False


def mended_poses(
    times: Array,
    raw: Array,
    powered: NDArray[np.bool_],
    columns: Mapping[str, Series],
    source: Poses,
    notes: list[str],
) -> Array:
    """Return (x, y, z, roll, pitch, yaw) from rows of a position and a quaternion or three angles.

    Args:
        times: Of the rows [s].
        raw: The rows as they were logged.
        powered: The rows with thrust.
        columns: The series behind the rows, for their declared units.
        source: Its axes are tried first.
        notes: Gains what was assumed.
    """
    grid = _grid(times[powered])
    following = np.searchsorted(times[powered], grid)
    seen = np.diff(times[powered], prepend=-np.inf, append=np.inf)[following] < _SMOOTHING
    rows = np.flatnonzero(powered).take(following, mode="clip")
    trials = []
    readings = list(_attitudes(raw[:, 3:], columns))
    for axes in dict.fromkeys([source.axes, Poses().axes, *OTHER_AXES]):
        turn = Poses(axes=axes).world_from_source()
        # Guessed axes with inverted angles would pass for any flight below the origin.
        guessed = axes in OTHER_AXES and axes != source.axes
        attitudes = [reading for reading in readings if not (guessed and reading.inverted)]
        turned = [_turned(attitude.values[rows], turn) for attitude in attitudes]
        ups = [_smooth(rotation.apply([0, 0, 1])) for rotation in turned]
        for position in _positions(raw[:, :3], columns):
            path = np.column_stack([np.interp(grid, times, p) for p in turn @ position.values.T])
            margin = 2 * round(2 * _SMOOTHING / _STEP) + 1
            flying = minimum_filter1d(seen & (path[:, HEIGHT] > AIRBORNE), margin, mode="constant")
            if flying.sum() * _STEP < SHORTEST_FLIGHT / 2:
                continue
            velocity = _smooth(np.gradient(path, _STEP, axis=0))
            force = np.gradient(velocity, _STEP, axis=0) + np.array([0, 0, GRAVITY])
            for attitude, rotation, up in zip(attitudes, turned, ups, strict=True):
                leans = _leans(force[flying], velocity[flying], up[flying])
                trials.append(
                    (_mismatch(*leans), axes, position, attitude, leans, rotation[flying])
                )
    if not trials:
        raise InputError(NO_FLIGHT)
    least = min(trial[0] for trial in trials)
    good = next(trial for trial in trials if trial[0] <= _AS_GOOD * least)
    _, axes, position, attitude, leans, rotation = good
    _check(*leans, rotation.as_euler("xyz")[:, 2])
    if axes != Poses().axes:
        notes.append(f"{OTHER_AXES.get(axes, 'poses.axes fits')}, so the axes were read as {axes}")
    notes += [*position.notes, *attitude.notes]
    turn = Poses(axes=axes).world_from_source()
    return np.hstack([position.values @ turn.T, _turned(attitude.values, turn).as_euler("xyz")])


def _grid(times: Array) -> Array:
    """Return even times that cover `times`, with long pauses cut down to a second."""
    stretches = np.split(times, np.flatnonzero(np.diff(times) > 1) + 1)
    grids = [np.arange(part[0] - 0.5, part[-1] + 0.5, _STEP) for part in stretches]
    grid = np.concatenate(grids)
    start = max(len(grid) - _MOST_SAMPLES, 0) // 2
    return grid[start : start + _MOST_SAMPLES]


def _positions(raw: Array, columns: Mapping[str, Series]) -> Iterator[_Reading]:
    declared = np.array([columns[name].scale(METRES_PER_UNIT) for name in POSITION])
    for unit, size in METRES_PER_UNIT.items():
        notes = (f"positions are in {unit}, and were converted",) * (unit != "m")
        yield _Reading(raw * np.nan_to_num(declared, nan=size), notes)


def _attitudes(raw: Array, columns: Mapping[str, Series]) -> Iterator[_Reading]:
    """Yield the readings of an attitude, the more usual ones first."""
    if raw.shape[1] == 4:
        for inverse, shift in itertools.product((False, True), (0, -1, 1)):
            notes = ("the quaternion's columns are out of order, and were shifted",) * abs(shift)
            notes += ("the quaternion turns the world into the body, and was inverted",) * inverse
            quaternions = np.roll(raw, shift, axis=1) * [1, 1, 1, -1 if inverse else 1]
            yield _Reading(quaternions, notes, inverse)
        return
    declared = np.array([columns[name].scale(RADIANS) for name in EULER])
    inversions = [
        names for count in range(4) for names in itertools.combinations(_MOST_INVERTED, count)
    ]
    for degrees, inverted in itertools.product([(), EULER, EULER[:2], EULER[2:]], inversions):
        sizes = np.array([RADIANS["deg" if name in degrees else "rad"] for name in EULER])
        signs = [-1 if name in inverted else 1 for name in EULER]
        guessed = [name for name in degrees if not columns[name].unit]
        notes = (f"the measured {', '.join(guessed)} were read as degrees",) * bool(guessed)
        notes += tuple(f"the measured {name} is inverted, and was negated" for name in inverted)
        angles = raw * signs * np.where(np.isnan(declared), sizes, declared)
        yield _Reading(Rotation.from_euler("xyz", angles).as_quat(), notes, bool(inverted))


def _turned(quaternions: Array, turn: Array) -> Rotation:
    """Return A R A^T, since a body's own axes are named like those of its world."""
    return Rotation.from_quat(np.column_stack([quaternions[:, :3] @ turn.T, quaternions[:, 3]]))


def _smooth(signal: Array) -> Array:
    return np.asarray(gaussian_filter1d(signal, _SMOOTHING / _STEP, axis=0))


def _leans(force: Array, velocity: Array, up: Array) -> tuple[Array, Array]:
    """Return the level part of the thrust's direction by the path, and by the attitude."""
    size = np.maximum(np.linalg.norm(force, axis=1, keepdims=True), 1e-9)
    parts = (force / size, velocity / size, up * (np.median(up[:, 2]) > 0))
    pushed, moving, leaning = (part[:, :2] - part[:, :2].mean(axis=0) for part in parts)
    drag = np.sum(moving * (leaning - pushed)) / max(np.sum(moving**2), 1e-12)
    return pushed + np.clip(drag, 0, _MOST_DRAG) * moving, leaning


def _mismatch(implied: Array, measured: Array) -> float:
    return float((np.linalg.norm(measured - implied) + 1e-9) / (np.linalg.norm(implied) + 1e-9))


def _check(implied: Array, measured: Array, yaw: Array) -> None:
    """Refuse even the best reading, unless it explains the flight along both axes of the body."""
    if (mismatch := _mismatch(implied, measured)) > _MOST_MISMATCH:
        raise InputError(
            f"the attitude leaves {mismatch:.0%} of the acceleration unexplained, in any usual "
            "units, axes and signs: check the columns of time, position and attitude, and that "
            "the floor is at z = 0, or log a livelier flight"
        )
    by_path, by_attitude = (lean @ [1, 1j] * np.exp(-1j * yaw) for lean in (implied, measured))
    for name, part in (("pitch", np.real), ("roll", np.imag)):
        first, second = part(by_path), part(by_attitude)
        if first @ second <= _LEAST_CORRELATION * np.linalg.norm(first) * np.linalg.norm(second):
            raise InputError(
                f"the sign of the {name} stays ambiguous, since the acceleration does not follow "
                "it: check its column, or log a flight that swings along both x and y"
            )
    slope = np.linalg.norm(measured) / np.linalg.norm(implied)
    if not _SLOPES[0] < slope < _SLOPES[1]:
        raise InputError(
            f"the tilt is {slope:.2f} times what the acceleration implies: time, position or "
            "attitude is in an unusual unit"
        )
