"""What objects that have moved do to the way. Get each answer from `Course.table`."""

import numpy as np

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.course.space import LEAST_GAP, Space
from lmpc_racing_ros.faults import Fault, Kind

_NARROWEST = 0.015
"""A gate is blocked if no way through it leaves this gap [m], about the least margin."""
_TRIED = np.stack(np.meshgrid(*[np.linspace(-1, 1, 7)] * 2), axis=-1).reshape(-1, 2)
"""The places in an opening that are tried, as shares of its room."""
_THROUGH = np.array([-1.0, 0.0, 1.0])
"""Each is tried before, in and behind the gate, at so many of the drone's radii."""


def blockage(course: Course) -> Fault | None:
    """Return a fault that names the object, if one now stands in a gate or at the start."""
    if course.origin is None:
        return None
    radius, track = course.drone_radius, course.track
    space = Space(track.solids, radius)
    gap, name = space.obstacle(course.start)
    if gap < _NARROWEST:
        return Fault(Kind.BLOCKED, f"{name} blocks the start")
    centres = np.array([gate.position for gate in track.gates])
    for index in np.flatnonzero(space.gaps(centres) < radius + _NARROWEST).tolist():
        gate = track.gates[index]
        places = gate.world(_TRIED * (np.abs(gate.outline()).max(axis=0) - radius - 2 * _NARROWEST))
        ways = places[:, None] + radius * _THROUGH[:, None] * gate.direction
        gaps = space.gaps(ways).min(axis=1)
        if gaps[gate.contains(gate.local(places)[:, 1:])].max(initial=0) < _NARROWEST:
            axis = gate.position + radius * _THROUGH[:, None] * gate.direction
            _, name = min(space.obstacle(point) for point in axis)
            return Fault(Kind.BLOCKED, f"{name} blocks {track.gate_name(index)}")
    return None


def needs_planning(course: Course) -> bool:
    """Return whether the centreline may lead into something, so that following it is not safe."""
    track = course.track
    if track.sensor_range and any(row[-1] for row in course.places.gates + course.places.poles):
        return True
    if course.origin is None:
        return False
    gaps = Space(track.solids, course.drone_radius).gaps(course.centreline.points[::3])
    return bool(gaps.min() < LEAST_GAP * 3 / 4)
