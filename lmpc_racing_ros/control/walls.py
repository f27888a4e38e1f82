"""A corridor as a few planes for each stage of a plan."""

import functools
import math
from abc import ABC, abstractmethod

import casadi
import numpy as np

from lmpc_racing_ros.course.course import Course, SharedCourse
from lmpc_racing_ros.course.projection import Projector
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array

WALL_COUNT = 4
"""Each stage of a plan has so many walls."""
WALL_SIZE = 5
"""A wall is n . p(t) <= b at a share t of the stage, stored as (n, b, t)."""
SHARES = (0.25, 0.5, 0.75, 1.0)
"""Where each stage is checked. Its ends alone are 25 cm apart at speed, and would miss a frame."""
MOST_MARGIN = 0.75
"""A margin takes at most this share of the room, so it spares the centreline in a narrow gate."""
FACES = 2 * WALL_COUNT
"""The corridor's section is an octagon. A plan can be near only one of two opposite faces."""
MOTION = slice(POSITION.start, VELOCITY.stop)
"""Where a state holds position and velocity."""
NORMAL, OFFSET, SHARE = slice(0, 3), WALL_SIZE - 2, WALL_SIZE - 1
"""Where a wall holds n, b and t. A face of the corridor holds its greatest margin in t's place."""
FARTHEST_WALL = 1.5
"""A wall this far off [m] is as good as none. Much further, the solver's lower bound would bind."""
FIRST_SOLVES = 3
"""A lap's first step solves this often, since walls beside a first guess may be the wrong ones."""
_SPEEDING = 0.2
"""Flying at twice the operator's cap counts as being this far beyond a wall [m]. A plan then gains
by about 1 % too much, and the cap never outweighs a solid."""


def beyond(
    wall: casadi.SX, start: casadi.SX, coasting: casadi.SX, bend: casadi.SX | float
) -> casadi.SX:
    """Return how far [m] the stage p(t) = start + t coasting + t^2 bend is beyond a wall."""
    position = start + wall[SHARE] * coasting + wall[SHARE] ** 2 * bend
    return casadi.dot(wall[NORMAL], position) - wall[OFFSET]


def over_speed(velocity: casadi.SX, cap: casadi.SX) -> casadi.SX:
    """Return the cap on the speed [m/s] as one more wall, which is positive above it."""
    return _SPEEDING * (casadi.sqrt(casadi.sumsqr(velocity) / cap**2 + 1e-4) - 1)


class Walls(ABC):
    """Picks, for each stage and each pair of opposite faces, the plane that it comes closest to."""

    firmness = 1.0
    """The factor on a step beyond a wall that stands for nothing solid."""

    def __init__(self, course: SharedCourse, horizon: int, step: float) -> None:
        """Tabulate the corridor, for plans of `horizon` stages that last `step` [s] each."""
        self._course = course
        self._sampling = NumericFunction(_sampling(horizon))
        self._sampling.inputs[2][:] = step
        self._projector = Projector(horizon * len(SHARES))
        self._choice = NumericFunction(self._stage_choice().map(horizon))
        self._choice.read(1, self._sampling.outputs[0])
        self._walls = self._choice.outputs[0].reshape(horizon, WALL_COUNT, WALL_SIZE)

    def keep(self, margin: float, shares: Array | float = 1.0) -> None:
        """Move the walls inwards by `margin` [m], or by a share of it at each checked point."""
        margins = self._choice.inputs[2]
        margins[:, 0], margins[:, 1] = margin, shares

    def near(self, states: Array, lengths: Array) -> tuple[Array, Array]:
        """Return the walls of a plan, shape (N, 4, 5), and the arc length of each stage's end.

        `lengths` are guesses, one for each state. The walls are overwritten by the next call.
        """
        motions, guesses, _ = self._sampling.inputs
        motions[:], guesses[:] = states[:, MOTION], lengths
        self._sampling.evaluate()
        found = self._projector.project(self._course.current.centreline, *self._sampling.outputs)
        self._table().take(self._projector.samples, 0, self._choice.inputs[0], "clip")
        self._choice.evaluate()
        return self._walls, found[len(SHARES) - 1 :: len(SHARES)]

    @abstractmethod
    def _table(self) -> Array:
        """Return a row for each sample of the centreline."""

    @abstractmethod
    def _faces(self, row: casadi.SX, point: casadi.SX) -> list[casadi.SX]:
        """Return n, b and the greatest margin of each face beside a point."""

    def _stage_choice(self) -> casadi.Function:
        """Return (rows of the table, points, (margin, share) pairs) -> one stage's walls."""
        sizes = (self._table().shape[1], 3, 2)
        inputs = [casadi.SX.sym("input", size, len(SHARES)) for size in sizes]
        candidates = []
        for share, row, point, margin in zip(SHARES, *map(casadi.horzsplit, inputs), strict=True):
            for face in self._faces(row, point):
                normal, offset, most = casadi.vertsplit(face, [0, OFFSET, SHARE, WALL_SIZE])
                offset -= margin[1] * casadi.fmin(margin[0], most)
                excess = casadi.dot(normal, point) - offset
                candidates.append(casadi.vertcat(normal, offset, share, excess))
        walls = [
            functools.reduce(nearer, candidates[pair::WALL_COUNT])[:WALL_SIZE]
            for pair in range(WALL_COUNT)
        ]
        return casadi.Function("walls", inputs, [casadi.vertcat(*walls)])


class RoundWalls(Walls):
    """The paper's tube as eight tangent planes, one of them on the side where the plan is."""

    def __init__(
        self, course: SharedCourse, horizon: int, step: float, radii: tuple[float, float, float]
    ) -> None:
        """Use the radius at a gate and between gates, and widen both by the third [m]."""
        self._radii = radii
        super().__init__(course, horizon, step)

    def _table(self) -> Array:
        return self._course.current.table(_tube, *self._radii)

    def _faces(self, row: casadi.SX, point: casadi.SX) -> list[casadi.SX]:
        centre, tangent, across, radius = casadi.vertsplit(row, [0, 3, 6, 9, 10])
        outward = point - centre + 1e-6 * across
        outward -= casadi.dot(outward, tangent) * tangent
        outward /= casadi.norm_2(outward)
        around = casadi.cross(tangent, outward)
        angles = [math.tau * face / FACES for face in range(FACES)]
        normals = [math.cos(angle) * outward + math.sin(angle) * around for angle in angles]
        return [
            casadi.vertcat(normal, casadi.dot(normal, centre) + radius, MOST_MARGIN * radius)
            for normal in normals
        ]


def _tube(course: Course, gate_radius: float, widest_radius: float, extra: float) -> Array:
    """Return, for each section, its centre, its tangent, a direction across it and its radius."""
    line, radii = course.centreline, course.corridor.round_radius(gate_radius, widest_radius)
    across = course.corridor.normals[:, 0]
    return np.column_stack([line.points, line.tangents, across, radii + extra])


def nearer(one: casadi.SX, other: casadi.SX) -> casadi.SX:
    """Return the candidate whose last entry, the distance beyond its plane, is the greater."""
    return casadi.if_else(other[-1] > one[-1], other, one)


def _sampling(horizon: int) -> casadi.Function:
    """Return (positions and velocities, arc lengths, step) -> the plan at `SHARES` of each stage.

    Its points lie on the problem's parabola, and their arc lengths are interpolated linearly.
    """
    motions = casadi.SX.sym("motions", MOTION.stop, horizon + 1)
    lengths, step = casadi.SX.sym("lengths", horizon + 1), casadi.SX.sym("step")
    points, guesses = [], []
    for stage in range(horizon):
        here, coasting = motions[POSITION, stage], step * motions[VELOCITY, stage]
        bend = motions[POSITION, stage + 1] - here - coasting
        covered = lengths[stage + 1] - lengths[stage]
        points += [here + share * coasting + share**2 * bend for share in SHARES]
        guesses += [lengths[stage] + share * covered for share in SHARES]
    outputs = [casadi.horzcat(*points), casadi.vertcat(*guesses)]
    return casadi.Function("sampling", [motions, lengths, step], outputs)
