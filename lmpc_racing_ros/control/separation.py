"""The plane between one stage of a plan and one solid, as CasADi expressions.

Each is n . p(t) <= b at a share t of the stage, with b from the solid's support function, so that
any n gives a plane that is safe. The n that is taken points at the solid from where the stage
comes closest, but never straight along the stage: such a plane would stop the drone instead of
leading it past.
"""

from typing import NamedTuple

import casadi

_MOST_FACING = 0.9
"""The largest part of a unit normal that may lie along the flight, or along a gate's axis."""
_LEAST_ACROSS = (1 - _MOST_FACING**2) ** 0.5
_FAR_END = 0.15
"""An end of a box that is further off than this [m] is not one to go round."""
_FIRST_SHARE = 0.1
"""The very start of a stage is the end of the one before, or not a plan's to change."""
_ROUNDS = 3
"""The closest points of a stage and a solid are found by projecting each on the other so often."""
_TINY = 1e-6
"""Keeps a length [m] that is divided by above zero."""


class Arc(NamedTuple):
    """One stage of a plan: p(t) = start + t coasting + t^2 bend, for t from 0 to 1."""

    start: casadi.SX
    coasting: casadi.SX
    bend: casadi.SX

    def at(self, share: casadi.SX | float) -> casadi.SX:
        """Return p(t)."""
        return self.start + share * self.coasting + share**2 * self.bend

    def heading(self, share: casadi.SX | float) -> casadi.SX:
        """Return dp/dt."""
        return self.coasting + 2 * share * self.bend

    def wall(self, normal: casadi.SX, offset: casadi.SX, share: casadi.SX | float) -> casadi.SX:
        """Return (n, b, t), and how far the stage is beyond that plane [m]."""
        return casadi.vertcat(normal, offset, share, casadi.dot(normal, self.at(share)) - offset)


def from_box(arc: Arc, box: casadi.SX, margin: casadi.SX) -> casadi.SX:
    """Return the wall of a rounded box, given as a row of `Obstacles.boxes`."""
    centre, axes, half, radius = casadi.vertsplit(box, [0, 3, 12, 15, 16])
    axes = casadi.reshape(axes, 3, 3)

    def closest(point: casadi.SX) -> casadi.SX:
        return centre + axes @ _clip(axes.T @ (point - centre), -half, half)

    share = casadi.SX(0.5)
    for _ in range(_ROUNDS):
        share = _towards(share, arc.heading(share), closest(arc.at(share)) - arc.at(share))
    local = axes.T @ (arc.at(share) - centre)
    # There is no way round along an axis whose ends are far off, as those of a pole are.
    open_axes = half - casadi.fabs(local) < _FAR_END
    # From inside a box, the way out is away from its middle.
    towards = _unit(open_axes * (_clip(local, -half, half) - local * (1 + _TINY**0.5)) + _TINY)
    normal = _slanted(towards, _unit(open_axes * (axes.T @ arc.heading(share))), open_axes)
    normal, reach = axes @ normal, casadi.dot(casadi.fabs(normal), half) + radius + margin
    return arc.wall(normal, casadi.dot(normal, centre) - reach, share)


def from_edge(arc: Arc, edge: casadi.SX, margin: casadi.SX) -> casadi.SX:
    """Return the wall of an endless frame beyond an edge, given as a row of `Obstacles.edges`."""
    point, outward, travel, radius, most = casadi.vertsplit(edge, [0, 3, 6, 9, 10, 11])
    across = casadi.horzcat(travel, outward).T
    share = casadi.SX(0.5)
    for _ in range(_ROUNDS):
        share = _towards(share, across @ arc.heading(share), across @ (point - arc.at(share)))
    ahead, beside = casadi.vertsplit(across @ (point - arc.at(share)))
    # Beyond the edge, the mirror image gives the normal that leads back into the opening.
    facing = casadi.sign(beside + _TINY) * ahead / casadi.sqrt(ahead**2 + beside**2 + _TINY**2)
    facing = casadi.if_else(
        beside < 0, casadi.if_else((share > _FIRST_SHARE) * (share < 1), facing, -facing), facing
    )
    facing = _clip(facing, -_MOST_FACING, _MOST_FACING)
    normal = facing * travel + casadi.sqrt(1 - facing**2) * outward
    return arc.wall(normal, casadi.dot(normal, point) - radius - casadi.fmin(margin, most), share)


def _towards(share: casadi.SX, heading: casadi.SX, offset: casadi.SX) -> casadi.SX:
    """Move along the stage to beside a point at `offset`."""
    return _clip(
        share + casadi.dot(offset, heading) / (casadi.sumsqr(heading) + _TINY), _FIRST_SHARE, 1
    )


def _slanted(normal: casadi.SX, heading: casadi.SX, open_axes: casadi.SX) -> casadi.SX:
    """Turn a unit normal away from the heading, if it faces that too squarely."""
    facing = casadi.dot(normal, heading)
    # The last term picks a side for a flight that is aimed at the very middle.
    beside = normal + _TINY**0.5 * open_axes * casadi.DM([0.3, 0.5, 0.8])
    beside = _unit(beside - casadi.dot(beside, heading) * heading)
    slanted = _MOST_FACING * heading + _LEAST_ACROSS * beside
    return casadi.if_else(facing > _MOST_FACING, slanted, normal)


def _unit(vector: casadi.SX) -> casadi.SX:
    return vector / casadi.sqrt(casadi.sumsqr(vector) + _TINY**3)


def _clip(value: casadi.SX, low: casadi.SX | float, high: casadi.SX | float) -> casadi.SX:
    return casadi.fmin(casadi.fmax(value, low), high)
