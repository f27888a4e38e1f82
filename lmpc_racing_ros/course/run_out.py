"""The stretch after the last gate, on which the drone brakes."""

import numpy as np

from lmpc_racing_ros.course.curve import Curve
from lmpc_racing_ros.course.repair import FINE, FLYABLE
from lmpc_racing_ros.course.smoothing import Aim, smooth
from lmpc_racing_ros.course.space import Space, Standard, needed_gap, scale
from lmpc_racing_ros.track.track import Track
from lmpc_racing_ros.track.vectors import across

LENGTH = 2.0
"""Of a small drone's run-out [m]. It takes 4 m/s^2 to stop on it from 4 m/s."""
SHORTEST = 0.3
"""Of any run-out [m]. With less, the drone would have to stop almost inside the last gate."""

_ROOMY = Standard(gap=0.15, turn_radius=0.25)
"""The standard that is tried first. The drone is at its fastest here, so it asks for more room and
gentler turns than the rest of the centreline."""
_STOP_GAP = 0.25
"""The gap [m] wanted where the drone stops, since it may overshoot and then has to turn."""
_SAMPLES = 51
"""Each path is checked and may end at so many places, which are 4 cm apart for a small drone."""
_TRIED = 4
"""This many of the best paths are tried for each standard, since smoothing one takes time."""


def full_length(track: Track, drone_radius: float) -> float:
    """Return the length [m] of a run-out that has all the room it wants.

    It grows with the square of the speed, but a drone can stop in the way that it gained speed in.
    """
    legs = np.diff([track.start, *(gate.position for gate in track.gates)], axis=0)
    longest = float(np.linalg.norm(legs, axis=1).max())
    return max(LENGTH, min(LENGTH * scale(drone_radius) ** 2, longest))


def run_out(space: Space, origin: np.ndarray, direction: np.ndarray, length: float) -> Curve | None:
    """Return a straight run-out if there is room, else the best bent or shorter one, or None."""
    lengths = np.linspace(0, length, _SAMPLES)
    straight = Curve.line(origin, origin + lengths[-1] * direction)
    if not space.fault(straight, _ROOMY) and space.gaps(straight.controls[-1]) >= _STOP_GAP:
        return straight
    paths, turns = _fan(origin, direction, lengths)
    gaps = space.gaps(paths)
    for standard in (_ROOMY, FINE, FLYABLE):
        merits = _merits(gaps, turns, standard, lengths)
        for index in np.argsort(-merits.max(axis=1), kind="stable")[:_TRIED]:
            if not np.isfinite(merits[index].max()):
                break
            path = paths[index, : merits[index].argmax() + 1]
            if turns[index, len(path) - 1] > 0:
                curve, _ = smooth(space, path, Aim(), direction)
            else:
                curve = Curve.line(path[0], path[-1])
            if not space.fault(curve, standard):
                return curve
    return None


def _fan(
    origin: np.ndarray, direction: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return paths that go straight, turn once and go straight again, and how hard they turn.

    The first has shape (paths, samples, 3). The second sums the squared curvature so far.
    """
    leads, radii = (
        lengths[-1] / LENGTH * np.array(sizes)
        for sizes in ([0.0, 0.15, 0.4], [0.15, 0.3, 0.5, 1.0])
    )
    angles, bearings = np.radians([0, 25, 50, 90, 135]), np.arange(8) * np.pi / 4
    grid = np.meshgrid(leads, radii, angles, bearings)
    lead, radius, angle, side = (values.reshape(-1, 1) for values in grid)
    turned = np.clip((lengths - lead) / radius, 0, angle)
    after = np.maximum(lengths - lead - radius * angle, 0)
    forward = np.minimum(lengths, lead) + radius * np.sin(turned) + after * np.cos(angle)
    aside = radius * (1 - np.cos(turned)) + after * np.sin(angle)
    sides = np.stack([np.cos(side), np.sin(side)], axis=-1) @ across(direction)
    return origin + forward[..., None] * direction + aside[..., None] * sides, turned / radius


def _merits(
    gaps: np.ndarray, turns: np.ndarray, standard: Standard, lengths: np.ndarray
) -> np.ndarray:
    """Return what it is worth [m] to stop at each sample of each path; -inf if it is not clear."""
    clear = np.logical_and.accumulate(gaps >= needed_gap(standard.gap, gaps[0, 0], lengths), 1)
    shortest = LENGTH / 2 if standard is _ROOMY else SHORTEST
    clear[:, : np.searchsorted(lengths, shortest)] = False
    crowding = np.maximum(_STOP_GAP - gaps, 0)
    merits = lengths - 0.25 * turns - 6 * crowding - 3 * lengths[1] * crowding.cumsum(axis=1)
    return np.where(clear, merits, -np.inf)
