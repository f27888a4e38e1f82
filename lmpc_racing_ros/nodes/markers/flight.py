"""The markers that follow the flight: the drone, its plan, and the laps so far."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.model.signals import ATTITUDE, POSITION, VELOCITY, Array, Plan
from lmpc_racing_ros.nodes.markers.shapes import WHITE, label, line, shaded, shape
from lmpc_racing_ros.records.lap import Verdict
from lmpc_racing_ros.report.appearance import speed_colours

_HORIZON, _LOCAL, _SHIFTED = (0.2, 0.95, 0.95, 1.0), (0.4, 1.0, 0.4, 1.0), (1.0, 0.95, 0.5, 0.8)
_GOOD, _BAD = (0.4, 1.0, 0.5, 1.0), (1.0, 0.35, 0.3, 1.0)
_LISTED_LAPS = 8
"""A longer list of lap times would leave the picture."""
_TEXT_HEIGHT = 0.16
"""Of a lap time [m], which is legible when the whole track is in view."""


def drone_markers(state: Array, radius: float) -> list[Marker]:
    """Return the drone's arms, its rotors with the front ones red, and its collision sphere."""
    centre = state[POSITION]
    reach = 0.5 * radius * np.array([[1, 1, 0], [-1, -1, 0], [1, -1, 0], [-1, 1, 0]])
    rotors = centre + Rotation.from_euler("xyz", state[ATTITUDE]).apply(reach)
    colours = np.array([_BAD[:3], WHITE[:3]] * 2)
    return [
        line("drone", WHITE, 0.15 * radius, rotors, pairs=True),
        shaded(shape(Marker.SPHERE_LIST, "drone", WHITE, 0.55 * radius, rotors), colours),
        shape(Marker.SPHERE, "sphere", (1.0, 1.0, 1.0, 0.25), 2 * radius, position=centre),
    ]


def plan_markers(plan: Plan) -> list[Marker]:
    """Return the predicted horizon, the local safe set and its shifted copy."""
    return [
        line("horizon", _HORIZON, 0.025, plan.states[:, POSITION]),
        shape(Marker.SPHERE_LIST, "local safe set", _LOCAL, 0.04, plan.safe_set),
        shape(Marker.SPHERE_LIST, "shifted safe set", _SHIFTED, 0.04, plan.shifted_safe_set),
    ]


def lap_markers(laps: Sequence[Array]) -> list[Marker]:
    """Return laps, given by their states, coloured by speed. The last one is bold."""
    speeds = [np.linalg.norm(states[:, VELOCITY], axis=1) for states in laps]
    top = max((float(speed.max(initial=0.1)) for speed in speeds), default=1.0)
    markers = []
    for states, speed in zip(laps, speeds, strict=True):
        path = line("laps", WHITE, 0.02 if states is laps[-1] else 0.007, states[:, POSITION])
        markers.append(shaded(path, speed_colours(speed / top)))
    return markers


def best_lap(verdicts: Mapping[int, Verdict]) -> int | None:
    """Return the number of the fastest clean lap, if there is one."""
    clean = _clean_times(verdicts)
    return min(clean, key=lambda number: clean[number], default=None)


def _clean_times(verdicts: Mapping[int, Verdict]) -> dict[int, float]:
    return {number: item.time for number, item in verdicts.items() if item.clean and item.time}


def time_markers(course: Course, verdicts: Mapping[int, Verdict]) -> list[Marker]:
    """Return the latest lap times and the best, as a list above the track."""
    clean, best = _clean_times(verdicts), best_lap(verdicts)
    latest = sorted(verdicts)[-_LISTED_LAPS:]
    numbers = [number for number in sorted(verdicts) if number in latest or number == best]
    points = course.centreline.points
    foot = np.array([*points[:, :2].mean(axis=0), points[:, 2].max() + 1.3])
    markers = []
    for row, number in enumerate(reversed(numbers)):
        text = f"lap {number}: " + (f"{clean[number]:.3f} s" if number in clean else "failed")
        colour = _GOOD if number == best else WHITE if number in clean else _BAD
        place = foot + np.array([0, 0, 1.25 * _TEXT_HEIGHT * row])
        markers.append(label("lap times", colour, _TEXT_HEIGHT, place, text))
    return markers
