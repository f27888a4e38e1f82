"""Seeded random tracks of the size of a lab."""

import numpy as np

from lmpc_racing_ros.course.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings.drone import Drone
from lmpc_racing_ros.track.formats import parse_track, track_text
from lmpc_racing_ros.track.gate import rotation_from_angles
from lmpc_racing_ros.track.opening import Rectangle
from lmpc_racing_ros.track.track import Gate, Pole, Track

_LOW = np.array([-2.5, -2.0, 0.6])
"""The lowest corner of the box that holds the start and the gates' centres [m]. The largest frame
stays above the floor."""
_HIGH = np.array([2.5, 2.0, 1.5])
"""Its highest corner [m], for a lab of 5 by 4 m."""
_GATE_SPACING = 1.1
"""The least level distance between any two of those points [m]. The largest frames are 0.82 m wide,
so none overlap."""
_POLE_SPACING = 0.45
"""The least level distance from a pole to those points [m], which keeps it out of the openings."""
_YAW_SPREAD = 0.6
"""The standard deviation of a gate's yaw about the way through it [rad], so that some gates are met
at a slant."""


def random_track(seed: int, poles: int | None = None) -> Track:
    """Return a track of 3 to 8 upright gates on 5 by 4 m that the default drone can fly.

    Args:
        seed: The same seed gives the same track.
        poles: How many poles stand near the way between the gates. By default, 0 to 4.
    """
    generator = np.random.default_rng(seed)
    while True:
        track = _draw(generator, f"random_{seed}", poles)
        try:
            build_course(track, Drone().radius)
        except InputError:
            continue
        return track


def _draw(generator: np.random.Generator, name: str, pole_count: int | None) -> Track:
    points = np.empty((0, 3))
    count = generator.integers(3, 9)
    while len(points) <= count:
        point = generator.uniform(_LOW, _HIGH).round(2)
        if _is_apart(point, points, _GATE_SPACING):
            points = np.vstack([points, point])
    # A gate faces roughly from the point before it to the point after it.
    onward = np.vstack([points[2:], points[-1]]) - points[:-1]
    yaws = np.arctan2(onward[:, 1], onward[:, 0]) + generator.normal(0, _YAW_SPREAD, count)
    size, frame_width = generator.choice([0.4, 0.4, 0.5]), generator.choice([0.05, 0.1, 0.16])
    gates = tuple(
        Gate(point, rotation_from_angles(0, 0, yaw), Rectangle(size, size), frame_width)
        for point, yaw in zip(points[1:], np.radians(np.degrees(yaws).round()), strict=True)
    )
    pole_count = int(generator.integers(5)) if pole_count is None else pole_count
    poles = tuple(_pole(generator, points) for _ in range(pole_count))
    # Through its text, so that the track equals the copy in a race folder to the last bit.
    return parse_track(track_text(Track(name, points[0], gates, poles)))


def _pole(generator: np.random.Generator, points: np.ndarray) -> Pole:
    while True:
        leg = generator.integers(len(points) - 1)
        top = points[leg] + generator.uniform() * (points[leg + 1] - points[leg])
        top = np.array([*generator.normal(top[:2], 0.3), generator.uniform(1.2, 2.0)]).round(2)
        if _is_apart(top, points, _POLE_SPACING):
            return Pole(top, float(generator.choice([0.015, 0.03, 0.05])))


def _is_apart(point: np.ndarray, others: np.ndarray, spacing: float) -> bool:
    return bool((np.linalg.norm((others - point)[:, :2], axis=1) >= spacing).all())
