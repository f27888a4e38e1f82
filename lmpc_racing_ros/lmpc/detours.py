"""Bends a stored lap round poles that have come into its way.

A terminal state inside a pole would pull the plan into it, or hold the drone in front of it.
"""

from dataclasses import replace

import numpy as np

from lmpc_racing_ros.control.obstacles import room_for
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.signals import HEIGHT, VELOCITY
from lmpc_racing_ros.records.setup import SafeStates

_SWERVE = 0.4
"""A detour falls to a third of its size over this distance along the lap [m]."""
_GATE_HOLD = 0.2
"""Within about this arc length of a gate [m], the lap stays where it is."""
_MOST_DETOURS = 4
"""For one pole. A lap passes it once or twice, and a tight turn round it takes two detours."""
_CLOSE_ENOUGH = 0.01
"""A lap that lacks less room [m] is left alone."""


def around_poles(lap: SafeStates, course: Course, margin: float) -> SafeStates:
    """Return the lap with `margin` [m] to every pole, on the side that it is nearer to."""
    if not course.track.poles:
        return lap
    states, turns = lap.states.copy(), len(course.gates) // len(course.track.gates)
    path = states[:, :2]
    covered = np.cumsum(np.linalg.norm(states[:, VELOCITY], axis=1)) * lap.step
    to_gate = np.abs(lap.lengths[:, None] - course.gate_lengths).min(axis=1)
    free = 1 - np.exp(-np.square(to_gate / _GATE_HOLD))
    for pole in course.track.poles:
        wanted = pole.radius + course.drone_radius + margin + room_for(pole, course.track)
        beside = states[:, HEIGHT] < pole.top[HEIGHT] + course.drone_radius
        for _ in range(_MOST_DETOURS * turns):
            distances = np.where(beside, np.linalg.norm(path - pole.top[:2], axis=1), np.inf)
            index = int(distances.argmin())
            if distances[index] > wanted - _CLOSE_ENOUGH:
                break
            heading, offset = states[index, VELOCITY][:2], path[index] - pole.top[:2]
            aside = np.array([-heading[1], heading[0]]) / max(float(np.linalg.norm(heading)), 1e-6)
            side = float(aside @ offset)
            shares = free * np.exp(-np.square((covered - covered[index]) / _SWERVE))
            path += np.outer(shares, np.copysign(wanted - abs(side), side) * aside)
    change = np.gradient(path - lap.states[:, :2], lap.step, axis=0)
    states[:, VELOCITY][:, :2] += change
    return replace(lap, states=states)
