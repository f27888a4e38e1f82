"""Walls that touch the solids themselves, so a plan has all the room and follows what moves."""

import functools

import casadi
import numpy as np

from lmpc_racing_ros.control.acados.layout import Layout
from lmpc_racing_ros.control.obstacles import BOX_COUNT, BOX_SIZE, EDGE_COUNT, EDGE_SIZE, Obstacles
from lmpc_racing_ros.control.separation import Arc, from_box, from_edge
from lmpc_racing_ros.control.walls import (
    FACES,
    FARTHEST_WALL,
    MOST_MARGIN,
    NORMAL,
    OFFSET,
    SHARE,
    SHARES,
    WALL_COUNT,
    WALL_SIZE,
    Walls,
    nearer,
)
from lmpc_racing_ros.course.corridor import build_corridor
from lmpc_racing_ros.course.course import Course, SharedCourse
from lmpc_racing_ros.course.space import Space
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY, Array
from lmpc_racing_ros.track.places import FARTHEST_MOVE
from lmpc_racing_ros.track.solids import Solids

_PASSING = 0.35
"""Within this arc length of a gate [m] a frame that is flown towards counts as endless."""
_REACHED = 0.05
"""A point this near to a gate's plane [m] has reached it: the curve bulges between points."""
_NEARBY = 0.1
"""A margin must fit the largest gap within this distance of the centreline [m]."""
_PARALLEL = 0.95
"""Of two walls whose normals have a greater cosine, a stage needs only the nearer."""
_DISCARDED = 100.0
"""A wall that is not to be chosen counts as this far off [m]."""
_STAGE = Layout(
    start=3,
    velocity=3,
    end=3,
    step=1,
    margin=1,
    room=1,
    passing=1,
    firmness=1,
    boxes=BOX_COUNT * BOX_SIZE,
    edges=EDGE_COUNT * EDGE_SIZE,
)
"""What a stage's walls are chosen from. `room` is the most margin that fits there [m]."""


class SolidWalls(Walls):
    """Picks each stage's nearest walls among frames, poles, stands and an open corridor.

    That corridor knows only the floor, the bounds and the turns, inside which a plan must stay for
    its arc length to be found.
    """

    def __init__(self, course: SharedCourse, horizon: int, step: float) -> None:
        """Tabulate the course, for plans of `horizon` stages that last `step` [s] each."""
        super().__init__(course, horizon, step)
        self._solids = NumericFunction(_stage_walls().map(horizon))
        self._solids.read(1, self._choice.outputs[0])
        self._stage = _STAGE.views(self._solids.inputs[0].reshape(horizon, -1))
        self._stage["step"][:] = step
        self._chosen = self._solids.outputs[0].reshape(horizon, WALL_COUNT, WALL_SIZE)
        for table in (Obstacles.of, _sections, _at_bounds):
            course.current.written.table(table)

    def near(self, states: Array, lengths: Array) -> tuple[Array, Array]:
        """Return the walls of a plan, shape (N, 4, 5), and the arc length of each stage's end."""
        course, halfway = self._course.current, slice(len(SHARES) // 2 - 1, None, len(SHARES))
        chords = np.diff(states[:, POSITION], axis=0)
        lengths = onward(lengths, chords, course.gate_lengths)
        farthest = missed_gate(course, states[:, POSITION], lengths)
        open_walls, ends = super().near(states, np.minimum(lengths, farthest))
        if states[0, HEIGHT] < course.drone_radius:
            # A drone that starts on the floor need only not sink.
            normals, offsets = open_walls[..., NORMAL], open_walls[..., OFFSET]
            floors = normals[..., HEIGHT] < -_PARALLEL
            offsets[floors] = np.maximum(offsets, normals @ states[0, POSITION])[floors]
        samples = self._projector.samples[halfway]
        sections = course.written.table(_sections)
        gates, passing = (column.take(samples, mode="clip") for column in sections[:2])
        rooms = sections[2].take(samples, mode="clip")
        points = self._sampling.outputs[0][halfway]
        obstacles = course.table(Obstacles.of)
        # A tight turn into a gate, or out of it, comes back past the outside of its frame.
        passing &= (chords * obstacles.directions[gates]).sum(axis=1) > 0
        boxes, edges = obstacles.near(points, gates, passing)
        stage, (margins, shares) = self._stage, self._choice.inputs[2][halfway].T
        stage["start"][:], stage["end"][:] = states[:-1, POSITION], states[1:, POSITION]
        stage["velocity"][:], stage["margin"][:, 0] = states[:-1, VELOCITY], margins * shares
        stage["room"][:, 0], stage["passing"][:, 0] = rooms, passing
        stage["firmness"][:] = self.firmness
        if self.firmness < 1:
            # Beside the floor or a bound, the corridor is as real as a solid.
            gaps = course.track.solids.plane_distance(states[:, POSITION]) - course.drone_radius
            stage["firmness"][np.minimum(gaps[:-1], gaps[1:]) < _PASSING] = 1
        stage["boxes"][:] = boxes.reshape(len(ends), -1)
        stage["edges"][:] = edges.reshape(len(ends), -1)
        self._solids.evaluate()
        return self._chosen, np.minimum(ends, farthest)

    def _table(self) -> Array:
        return self._course.current.table(_open_planes)

    def _faces(self, row: casadi.SX, point: casadi.SX) -> list[casadi.SX]:
        del point
        return list(casadi.vertsplit(row, row.numel() // FACES))


def onward(lengths: Array, chords: Array, gate_lengths: Array) -> Array:
    """Return a plan's arc lengths, with each stage that goes back counted as going on.

    Inside a hairpin, a point is as near to the way in as to the way out. A plan that seems to fly
    back along the first is flying along the second. That never carries it past a gate.
    """
    steps = np.diff(lengths)
    back = steps < 0
    if not back.any():
        return lengths
    gained = np.cumsum(back * (np.linalg.norm(chords, axis=1) - steps))
    gate = gate_lengths[gate_lengths > lengths[back.argmax()]].min(initial=np.inf)
    return np.asarray(np.maximum(lengths, np.minimum(lengths + np.append(0.0, gained), gate)))


def missed_gate(course: Course, points: Array, lengths: Array) -> float:
    """Return the arc length [m] of the first gate that a plan counts as passed without reaching it.

    Where the way turns back just behind a gate, the way out lies beside the way in. A plan that
    cut across to it would be drawn on from there, and leave the gate out. Infinity means none.
    """
    at = course.gate_lengths
    for index in range(*at.searchsorted([lengths[0] + _REACHED, lengths[-1] - _REACHED])):
        gate, beside = course.gates[index], lengths > at[index] - _PASSING
        if ((points[beside] - gate.position) @ gate.direction).max() < -_REACHED:
            return float(at[index])
    return np.inf


def _sections(course: Course) -> tuple[np.ndarray, np.ndarray, Array]:
    """Return each sample's nearest gate, whether it is being passed, and the most margin [m]."""
    lengths, at = course.centreline.lengths, course.gate_lengths
    gates = ((at[1:] + at[:-1]) / 2).searchsorted(lengths)
    line, normals = course.centreline, course.corridor.normals
    around = _NEARBY * np.concatenate([normals[:, :1] * 0, normals / 2, normals], axis=1)
    gaps = Space(course.track.solids, course.drone_radius).gaps(line.points[:, None] + around)
    rooms = MOST_MARGIN * gaps.max(axis=1)
    return gates, np.abs(at[gates] - lengths) < _PASSING, rooms


def _open_planes(course: Course) -> Array:
    """Return, for each section, the (n, b) that touches each face and its greatest margin."""
    line, bounds = course.centreline, course.track.bounds
    if course.origin is not None:
        planes = course.origin.table(_open_planes).reshape(len(line.points), FACES, -1).copy()
        shifts = np.einsum(
            "nij,nj->ni", planes[..., NORMAL], line.points - course.origin.centreline.points
        )
        # The floor and the bounds stay where they are, so a face at one of them only moves in.
        fixed = course.origin.table(_at_bounds)
        planes[..., OFFSET] += np.where(fixed, np.minimum(shifts, 0), shifts)
        return planes.reshape(len(planes), -1)
    corridor = build_corridor(
        Solids((), (), bounds), course.gates, line, course.gate_lengths, course.drone_radius
    )
    normals, widths = corridor.normals, corridor.widths
    # On the inside of a turn, a step along the wall covers more of the centreline.
    stretch = 1 - widths * np.einsum("ijk,ik->ij", normals, line.curvatures)
    slopes = np.gradient(widths, line.spacing, axis=0) / np.maximum(stretch, 0.5)
    tilted = normals - slopes.clip(-2, 2)[:, :, None] * line.tangents[:, None, :]
    tilted /= np.linalg.norm(tilted, axis=2, keepdims=True)
    feet = line.points[:, None, :] + widths[:, :, None] * normals
    room = MOST_MARGIN * widths * (tilted * normals).sum(axis=2)
    return np.dstack([tilted, (tilted * feet).sum(axis=2), room]).reshape(len(widths), -1)


def _at_bounds(course: Course) -> np.ndarray:
    """Return which faces of each section a moved gate could push through the floor or a bound."""
    points = course.centreline.points[:, None]
    planes = course.table(_open_planes).reshape(len(points), FACES, -1)
    normals = planes[..., NORMAL]
    feet = points + (planes[..., OFFSET] - (normals * points).sum(axis=2))[:, :, None] * normals
    beyond = (feet + FARTHEST_MOVE * normals).reshape(-1, 3)
    gaps = course.track.solids.plane_distance(beyond).reshape(len(points), FACES)
    return np.asarray(gaps < course.drone_radius)


def _stage_walls() -> casadi.Function:
    """Return (a row of `_STAGE`, the open corridor's walls) -> one stage's walls."""
    vector, given = _STAGE.symbols()
    walls = casadi.SX.sym("walls", WALL_COUNT * WALL_SIZE)
    start, coasting, margin = given["start"], given["step"] * given["velocity"], given["margin"]
    arc = Arc(start, coasting, given["end"] - start - coasting)
    candidates = [
        _weighed(arc.wall(wall[NORMAL], wall[OFFSET], wall[SHARE]), given["firmness"])
        for wall in casadi.vertsplit(walls, WALL_SIZE)
    ]
    for box in casadi.vertsplit(given["boxes"], BOX_SIZE):
        candidates.append(_weighed(from_box(arc, box, casadi.fmin(margin, given["room"])), 1))
    for edge in casadi.vertsplit(given["edges"], EDGE_SIZE):
        beside = _weighed(from_edge(arc, edge, margin), 1)
        candidates.append(_discarded(beside, 10 * (1 - given["passing"])))
    chosen = []
    for _ in range(WALL_COUNT):
        best = functools.reduce(nearer, candidates)
        offset = casadi.fmin(best[OFFSET], casadi.dot(best[NORMAL], start) + FARTHEST_WALL)
        chosen.append(
            casadi.vertcat(best[WALL_SIZE] * casadi.vertcat(best[NORMAL], offset), best[SHARE])
        )
        candidates = [
            _discarded(wall, casadi.dot(wall[NORMAL], best[NORMAL]) > _PARALLEL)
            for wall in candidates
        ]
    return casadi.Function("solid_walls", [vector, walls], [casadi.cse(casadi.vertcat(*chosen))])


def _weighed(wall: casadi.SX, firmness: casadi.SX | float) -> casadi.SX:
    """Put in the factor that a wall's n and b get once it has been chosen."""
    return casadi.vertcat(wall[:-1], firmness, wall[-1])


def _discarded(wall: casadi.SX, times: casadi.SX) -> casadi.SX:
    return casadi.vertcat(wall[:-1], wall[-1] - times * _DISCARDED)
