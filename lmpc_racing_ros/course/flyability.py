"""Checks that there is room to fly: at the start, the gates and the waypoints, and between."""

import numpy as np

from lmpc_racing_ros.course.corridor import Corridor
from lmpc_racing_ros.course.routes import descent_gaps
from lmpc_racing_ros.course.space import LEAST_GAP, Space
from lmpc_racing_ros.track.formats.plausibility import unit_advice
from lmpc_racing_ros.track.track import Track

MAX_LENGTH = 5000.0
"""The most that the straight lines from the start through all waypoints and gates may add up to
[m]. The course has a sample every 2 cm, so this bounds its time and memory."""
MAX_REACH = 50.0
"""The furthest that a frame may reach from its gate's centre [m]. A larger one is probably in
millimetres, and its surface could be sampled only coarsely."""

_ON_THE_FLOOR = 0.1
"""A start with a smaller gap to the floor [m] is where the drone stands, and not a hover."""
_HOVER_HEIGHTS = (0.5, 1.0)
"""The lowest and highest hover above such a start [m]: clear of the floor, but a short climb."""


def hover_point(track: Track, space: Space, notes: list[str]) -> np.ndarray:
    """Return the start, lifted towards the first gate's height if the drone stands there."""
    if track.start[2] - space.drone_radius >= _ON_THE_FLOOR:
        return track.start
    lowest = space.drone_radius + _ON_THE_FLOOR
    wanted = max(float(np.clip(track.gates[0].position[2], *_HOVER_HEIGHTS)), lowest + 0.2)
    points = np.array([[*track.start[:2], z] for z in np.linspace(wanted, lowest, 20)])
    climbs = descent_gaps(space, points)
    if climbs.max() < LEAST_GAP:
        _, name = space.obstacle(points[-1])
        raise track.refusal(f"the drone cannot take off from the start: {name} is in the way")
    gaps = np.minimum(np.minimum(climbs, space.gaps(points)), 0.2)
    roomiest = points[gaps >= gaps.max() - 0.01]
    point = roomiest[0]
    notes.append(f"The start is on the floor, so laps start from a hover {point[2]:.2f} m up.")
    return point


def check_flyable(track: Track, space: Space, start: np.ndarray) -> None:
    """Refuse a track that is too large, or has too little room at a point that must be flown."""
    _check_size(track)
    if cause := _crowding(space, start):
        raise track.refusal(f"the start {cause}")
    for index, gate in enumerate(track.gates):
        name = track.gate_name(index)
        least = space.drone_radius + LEAST_GAP
        if gate.opening.inner_radius < least - 1e-9:
            raise track.refusal(
                f"{name} is too small: its edge is {gate.opening.inner_radius:.3g} m "
                f"from its centre, and a drone of radius {space.drone_radius:g} m needs "
                f"{least:.3g} m",
                index,
            )
        if cause := _crowding(space, gate.position):
            raise track.refusal(f"{name} is blocked: its centre {cause}", index)
        for number, waypoint in enumerate(gate.waypoints, 1):
            if cause := _crowding(space, waypoint):
                raise track.refusal(f"waypoint {number} of {name} {cause}", index)


def check_corridor(track: Track, space: Space, corridor: Corridor) -> None:
    """Refuse a corridor that all but closes, as one beside a solid of vast size can."""
    narrowest = corridor.widths.min(axis=1).argmin()
    if corridor.widths[narrowest].min() < LEAST_GAP / 4:
        line = corridor.centreline
        index = int(np.abs(corridor.gate_lengths - line.lengths[narrowest]).argmin())
        index %= len(track.gates)
        _, name = space.obstacle(line.points[narrowest])
        raise track.refusal(
            f"the corridor closes near {track.gate_name(index)}, beside {name}", index
        )


def _check_size(track: Track) -> None:
    length, point = 0.0, track.start
    for index, gate in enumerate(track.gates):
        steps = np.diff(np.vstack([point, gate.waypoints, gate.position]), axis=0)
        length, point = length + float(np.linalg.norm(steps, axis=1).sum()), gate.position
        if length > MAX_LENGTH:
            cause = f"the track is longer than the limit of {MAX_LENGTH:g} m"
            raise track.refusal(f"by {track.gate_name(index)} {cause}; {unit_advice(track)}", index)
        if gate.reach > MAX_REACH:
            cause = f"{track.gate_name(index)} is larger than the limit of {MAX_REACH:g} m"
            raise track.refusal(f"{cause}; {unit_advice(track)}", index)


def _crowding(space: Space, point: np.ndarray) -> str:
    """Return the end of a sentence about a point that is too close to a solid, or ""."""
    gap, name = space.obstacle(point)
    if gap >= LEAST_GAP - 1e-9:
        return ""
    if gap < -space.drone_radius:
        where = {"the floor": "under", "the arena's bounds": "outside"}.get(name, "inside")
        return f"is {where} {name}"
    distance, least = gap + space.drone_radius, LEAST_GAP + space.drone_radius
    return f"is {distance:.3f} m from {name}, and the drone needs {least:.3f} m"
