"""A track made ready to fly: its centreline, its corridor, and the ways around it."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.course.corridor import Corridor, build_corridor
from lmpc_racing_ros.course.curve import Curve
from lmpc_racing_ros.course.flyability import check_corridor, check_flyable, hover_point
from lmpc_racing_ros.course.repair import FINE, FLYABLE, Leg, repair
from lmpc_racing_ros.course.routes import find_landing_spot, find_route, reuse_route
from lmpc_racing_ros.course.run_out import SHORTEST, full_length, run_out
from lmpc_racing_ros.course.space import LEAST_GAP, Space
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track.places import Places, placed
from lmpc_racing_ros.track.track import Gate, Track
from lmpc_racing_ros.track.vectors import across, unit

Table = TypeVar("Table")
_BEYOND_THE_LINE = 8.0
"""A circuit's centreline goes on this far after its flying lap [m], further than any plan."""


@dataclass(frozen=True, eq=False)
class Course:
    """Everything about a track that a drone of one size flies by.

    Attributes:
        track: With its gates and poles where they were last seen.
        drone_radius: What the course keeps between the drone's centre and any solid [m].
        start: Where the drone hovers at time 0: the track's start, lifted if that is on the floor.
        pad: Where the drone stands before take-off. It is below the start unless a solid is.
        centreline: From the start through every gate, and on to where the drone stops.
        corridor: The free space around the centreline.
        gate_lengths: The arc length of each of `gates` [m].
        notes: What was repaired or moved, as sentences.
        way_home: From the end of the run-out to the start. Finding it can take longer than a
            control step on a long track, so `route` reuses it.
        loop: The length of a flying lap [m], or 0 if laps start from a hover. The centreline of a
            circuit holds the first lap and then flying laps, so that a plan sees across the line.
        origin: The course of the track as it was written, if objects have moved since. The
            corridor's widths are still that course's.
    """

    track: Track
    drone_radius: float
    start: np.ndarray
    pad: np.ndarray
    centreline: Centreline
    corridor: Corridor
    gate_lengths: np.ndarray
    notes: tuple[str, ...]
    way_home: Curve
    loop: float = 0.0
    origin: "Course | None" = None
    _tables: dict[tuple[Hashable, ...], Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def written(self) -> "Course":
        """The course with every object where the track file has it."""
        return self.origin or self

    @property
    def gates(self) -> tuple[Gate, ...]:
        """The gates along the centreline. On a circuit that is the track's, several times over."""
        return self.track.gates * (len(self.gate_lengths) // len(self.track.gates))

    @property
    def finish(self) -> float:
        """The arc length at which the first lap ends [m]."""
        return float(self.gate_lengths[len(self.track.gates) - 1])

    @cached_property
    def places(self) -> Places:
        """Where the gates and poles stand."""
        return Places.of(self.track)

    def moved(self, places: Places) -> "Course":
        """Return the course with its objects at `places`. This is quick enough for a step."""
        written = self.written
        if places in (self.places, Places()):
            return self
        if places == written.places:
            return written
        track = placed(self.track, places, self.places)
        laps = len(self.gate_lengths) // len(track.gates)
        line = _bent(written.centreline, self.gate_lengths, written.gates, track.gates * laps)
        corridor = replace(written.corridor, centreline=line)
        return replace(written, track=track, centreline=line, corridor=corridor, origin=written)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the tables behind when the course goes to another process."""
        return vars(self) | {"_tables": {}}

    def table(self, make: Callable[..., Table], *arguments: Hashable) -> Table:
        """Return `make(course, *arguments)`, which is computed once and lives with this course."""
        key = (make, *arguments)
        if key not in self._tables:
            self._tables[key] = make(self, *arguments)
        table: Table = self._tables[key]
        return table

    def route(self, origin: np.ndarray, goal: np.ndarray) -> Centreline:
        """Return a smooth path that keeps 0.2 m clear of every solid where there is room.

        Raises:
            InputError: If there is no way between the two points.
        """
        ends = np.array([origin, goal], dtype=float)
        space = Space(self.track.solids, self.drone_radius)
        curve = None
        if np.abs(ends - self.start).max() < 2 * self.centreline.length + 100:
            if np.array_equal(ends[1], self.start):
                curve = reuse_route(space, self.way_home, ends[0])
            curve = curve or find_route(space, ends[0], ends[1], self.centreline.points)
        if curve is None:
            raise InputError(f"there is no clear way from {ends[0].round(2)} to {ends[1].round(2)}")
        return Centreline.along([curve])

    def landing_spot(self, position: np.ndarray) -> np.ndarray:
        """Return a near point at that height, in plain sight, with nothing solid below it."""
        space = Space(self.track.solids, self.drone_radius)
        return find_landing_spot(space, np.array(position, dtype=float))[0]


@dataclass
class SharedCourse:
    """The one course that all the controllers and planners of a flight read.

    `current` may be replaced between two steps. So nothing keeps it, or a table that was made
    from it, beyond a step: tables come from `Course.table`.
    """

    current: Course


def build_course(track: Track, drone_radius: float, continuous: bool = False) -> Course:
    """Lay the paper's centreline through a track, repair it where needed, and free a corridor.

    With `continuous`, it leads from the last gate back to the first instead of to a stop.

    Raises:
        InputError: If the track cannot be flown, with the gate and the reason.
    """
    space = Space(track.solids, drone_radius)
    notes: list[str] = []
    start = hover_point(track, space, notes)
    check_flyable(track, space, start)
    pad = _pad(track, space, start, notes)
    pieces = [_pieces(track, space, start, index, notes) for index in range(len(track.gates))]
    loop, ending = 0.0, []
    if continuous:
        flying_lap = [[_closing(track, space, notes)], *pieces[1:]]
        loop = sum(curve.length for curve in itertools.chain(*flying_lap))
        pieces += flying_lap * (1 + math.ceil(_BEYOND_THE_LINE / loop))
    else:
        ending.append(_run_out(track, space, notes))
    gate_lengths = np.cumsum([sum(curve.length for curve in curves) for curves in pieces])
    centreline = Centreline.along([*itertools.chain(*pieces), *ending])
    home = find_route(space, centreline.points[-1], start, centreline.points)
    if home is None:
        cause = f"there is no clear way from {track.gate_name(-1)} back to the start"
        raise track.refusal(cause, -1)
    gates = track.gates * (len(pieces) // len(track.gates))
    corridor = build_corridor(track.solids, gates, centreline, gate_lengths, drone_radius)
    check_corridor(track, space, corridor)
    paths = centreline, corridor, gate_lengths
    return Course(track, drone_radius, start, pad, *paths, tuple(notes), home, loop)


def _bent(
    line: Centreline, gate_lengths: np.ndarray, before: Sequence[Gate], after: Sequence[Gate]
) -> Centreline:
    """Return p(s) + d(s), where d is a cubic between gates that moves and turns each of them.

    Every sample keeps its s, so a lap that was flown beside the old line is carried over by adding
    d(s). The samples are then not quite evenly spaced, which the projection's steps tolerate.
    """
    pairs = list(zip(before, after, strict=True))
    moves = np.array([np.zeros(3), *(new.position - old.position for old, new in pairs)])
    turns = np.array([np.zeros(3), *(new.direction - old.direction for old, new in pairs)])
    # The run-out returns to its old direction, since that is where the room for it is.
    knots = np.concatenate([[0.0], gate_lengths, [max(line.length, gate_lengths[-1] + 1)]])
    shift = CubicHermiteSpline(knots, np.vstack([moves, moves[-1]]), np.vstack([turns, turns[0]]))
    move, turn, bend = (shift(line.lengths, order) for order in range(3))
    tangents = unit(line.tangents + turn)
    return Centreline(line.points + move, tangents, line.curvatures + bend, line.spacing)


def _pad(track: Track, space: Space, start: np.ndarray, notes: list[str]) -> np.ndarray:
    spot, gap = find_landing_spot(space, start, enough=FINE.gap)
    if start[2] != track.start[2] or np.array_equal(spot, start):
        return start * [1, 1, 0]
    if gap < LEAST_GAP:
        raise track.refusal("there is no clear place to take off within 1.5 m of the start")
    notes.append(
        f"The way up to the start is not clear: take off from x = {spot[0]:.2f} m, "
        f"y = {spot[1]:.2f} m."
    )
    return spot * [1, 1, 0]


def _pieces(
    track: Track, space: Space, start: np.ndarray, index: int, notes: list[str]
) -> list[Curve]:
    """Return the curves that lead to one gate: one, and one more for each waypoint."""
    gate, previous = track.gates[index], track.gates[index - 1]
    points = np.vstack([previous.position if index else start, gate.waypoints, gate.position])
    chords = unit(np.diff(points, axis=0))
    passing = [_bisector(*pair) for pair in itertools.pairwise(chords)]
    tangents = [previous.direction if index else None, *passing]
    waypoints = [f"waypoint {k + 1} of {track.gate_name(index)}" for k in range(len(passing))]
    names = [
        track.gate_name(index - 1) if index else "the start",
        *waypoints,
        track.gate_name(index),
    ]
    legs = map(Leg, points, tangents, points[1:], [*passing, gate.direction])
    betweens = [f"from {one} to {other}" for one, other in itertools.pairwise(names)]
    return [
        _curve(track, space, leg, between, index, notes)
        for leg, between in zip(legs, betweens, strict=True)
    ]


def _closing(track: Track, space: Space, notes: list[str]) -> Curve:
    """Return the curve from the last gate to the first, which makes the track a circuit."""
    last, first = track.gates[-1], track.gates[0]
    leg = Leg(last.position, last.direction, first.position, first.direction)
    between = (
        f"from {track.gate_name(-1)} back to {track.gate_name(0)}, which race.continuous needs"
    )
    return _curve(track, space, leg, between, 0, notes)


def _curve(
    track: Track, space: Space, leg: Leg, between: str, index: int, notes: list[str]
) -> Curve:
    curve = leg.hermite()
    fault = space.fault(curve, FINE) if curve.length > 0.01 else "has no length"
    if fault and (repaired := repair(space, leg)) is not None:
        notes.append(f"Repaired the centreline {between}: the plain curve {fault}.")
        return repaired
    if fault and (curve.length <= 0.01 or space.fault(curve, FLYABLE)):
        raise track.refusal(
            f"found no way {between}: the plain curve {fault}, and no detour keeps "
            f"{100 * LEAST_GAP:g} cm clear; make room or add waypoints",
            index,
        )
    return curve


def _bisector(arriving: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """Return the direction at a waypoint. Where the way doubles back, it turns to the left."""
    middle = arriving + leaving
    return unit(middle) if np.linalg.norm(middle) > 1e-3 else across(arriving)[0]


def _run_out(track: Track, space: Space, notes: list[str]) -> Curve:
    last, gate = track.gate_name(-1), track.gates[-1]
    length = full_length(track, space.drone_radius)
    curve = run_out(space, gate.position, gate.direction, length)
    straight_end = gate.position + length * gate.direction
    if curve is None:
        _, name = space.obstacle(gate.position + SHORTEST * gate.direction)
        cause = f"there is no room to brake after {last}: {name} is in the way"
        raise track.refusal(cause, -1)
    if np.linalg.norm(curve.controls[-1] - straight_end) > 0.01:
        notes.append(
            f"There is no room to brake on {length:g} m straight after {last}: the run-out "
            f"is {'bent and ' if len(curve.controls) > 4 else ''}{curve.length:.1f} m long."
        )
    return curve
