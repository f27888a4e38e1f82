"""The free space around the centreline, as an octagon across each of its samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lmpc_racing_ros.course.blockage import Blockage, Discs
from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.course.space import scale
from lmpc_racing_ros.track.gate import Gate
from lmpc_racing_ros.track.solids import Solids
from lmpc_racing_ros.track.vectors import across, unit

MAX_WIDTH = 0.7
"""The furthest that a face is from the centreline [m], for a Crazyflie. It limits how far a lap can
cut a corner, and how far around each section solids are looked for."""
MAX_SLOPE = 1.25
"""How fast a face may open or close, in metres of width per metre of arc length. The corridor thus
narrows towards a gate like a funnel, and not in a step."""

_ANGLES = np.arange(8) * np.pi / 4
"""Of the faces' normals, from a section's first axis towards its second [rad]."""
_FACES = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
"""The faces' unit normals in a section's axes, shape (8, 2)."""
_CORNER = 1 / np.cos(np.pi / 8)
"""From the centre of an octagon to a corner, over its width. Nothing further away can cut it."""
_ALMOST_CUT = 0.85
"""A face that would hide a disc at this share of its width is left to do so. Otherwise the diagonal
faces would move in too, and cut the corners off a square gate."""
_SIGMOID_MIDDLE = 0.45
"""The arc length from a gate at which the round corridor is half open [m]."""
SIGMOID_SCALE = 0.07
"""The length scale of that opening [m]. It is 1 % open 0.13 m from a gate, and 99 % at 0.77 m."""


@dataclass(frozen=True, eq=False)
class Corridor:
    """Where the drone's centre may be. The drone's radius is already taken off.

    Section i is {p : normals[i, j] . (p - points[i]) <= widths[i, j]} in the plane across the
    centreline's sample i. Every face touches its section.

    Attributes:
        centreline: The path that the sections lie across.
        gate_lengths: The arc length of each gate [m].
        normals: Unit normals 45 degrees apart, shape (n, 8, 3). At a rectangular gate the even
            ones face its edges; which edge depends on the way there, so as to twist least.
        widths: Distance from the centreline to each face [m], shape (n, 8).
    """

    centreline: Centreline
    gate_lengths: np.ndarray
    normals: np.ndarray
    widths: np.ndarray

    def round_radius(self, gate_radius: float, max_radius: float) -> np.ndarray:
        """Return the paper's radius R_c(s) at each sample [m], capped by the free section.

        It rises from `gate_radius` to `max_radius` along a sigmoid of the arc length to the
        nearest gate, and is flat for about 0.15 m on either side of one.
        """
        lengths = self.centreline.lengths
        gates = np.concatenate([[-np.inf], self.gate_lengths, [np.inf]])
        following = np.searchsorted(gates, lengths)
        distance = np.minimum(lengths - gates[following - 1], gates[following] - lengths)
        opened = expit((distance - _SIGMOID_MIDDLE) / SIGMOID_SCALE)
        radius = gate_radius + (max_radius - gate_radius) * opened
        return np.minimum(radius, self.widths.min(axis=1))

    def corners(self) -> np.ndarray:
        """Return the corner between each face and the next, in the world, shape (n, 8, 3)."""
        slide = np.sqrt(2) * np.roll(self.widths, -1, axis=1) - self.widths
        offsets = self.widths[..., None] * self.normals
        offsets += slide[..., None] * np.roll(self.normals, -2, axis=1)
        return self.centreline.points[:, None] + offsets


def widest(drone_radius: float) -> float:
    """Return the furthest that a face is from the centreline [m]."""
    return MAX_WIDTH * scale(drone_radius)


def build_corridor(
    solids: Solids,
    gates: Sequence[Gate],
    centreline: Centreline,
    gate_lengths: np.ndarray,
    drone_radius: float,
) -> Corridor:
    """Make every section as wide as the solids, the turns and the slope limit allow."""
    axes = _section_axes(gates, centreline, gate_lengths)
    most = widest(drone_radius)
    widths = np.full((len(axes), len(_FACES)), most)
    for part, discs in Blockage(solids, centreline, axes, drone_radius, _CORNER * most).batches():
        _cut(widths[part], discs, most)
    widths = _touching(_limit_slope(widths, centreline.lengths))
    widths -= _excess_between(solids, centreline, axes, widths, drone_radius)
    widths = _touching(_limit_slope(widths, centreline.lengths))
    return Corridor(centreline, gate_lengths, _FACES @ axes, widths)


def _excess_between(
    solids: Solids, line: Centreline, axes: np.ndarray, widths: np.ndarray, drone_radius: float
) -> np.ndarray:
    """Return how far to move in each face for the blend of two neighbouring sections to be free.

    The two may hide one solid behind different faces, and then their blend hides it behind none.
    """
    midway = Centreline(
        _midway(line.points), unit(_midway(line.tangents)), _midway(line.curvatures), line.spacing
    )
    blend = _midway(widths)
    free = blend.copy()
    reach = _CORNER * widest(drone_radius)
    blockage = Blockage(solids, midway, unit(_midway(axes)), drone_radius, reach)
    for part, discs in blockage.batches():
        _trim(free[part], discs.sections, _rooms(discs))
    excess = np.pad(blend - free, ((1, 1), (0, 0)))
    return np.maximum(excess[1:], excess[:-1])


def _midway(table: np.ndarray) -> np.ndarray:
    """Return the mean of each row and the next."""
    return (table[1:] + table[:-1]) / 2


def _section_axes(
    gates: Sequence[Gate], centreline: Centreline, gate_lengths: np.ndarray
) -> np.ndarray:
    """Return two axes across each sample, shape (n, 2, 3), that line up with every gate."""
    tangents = centreline.tangents
    first = np.empty_like(tangents)
    carried = across(tangents[0])[0]
    for index, tangent in enumerate(tangents):
        carried = carried - (carried @ tangent) * tangent
        carried = carried / np.sqrt(carried @ carried)
        first[index] = carried
    second = np.cross(tangents, first)
    twists = []
    for gate, length in zip(gates, gate_lengths, strict=True):
        index = round(length / centreline.spacing)
        left = gate.rotation[:, 1]
        to_left = np.arctan2(left @ second[index], left @ first[index])
        twists.append(to_left + gate.opening.edge_angle)
    # The octagon repeats every quarter turn, so no more than an eighth is needed between gates.
    unwrapped = np.unwrap([0.0, *twists], period=np.pi / 2)
    place = np.interp(centreline.lengths, [0.0, *gate_lengths], np.arange(len(unwrapped)))
    # The twist starts and ends gently, so the sections near a gate line up with it too.
    eased = place - np.sin(2 * np.pi * place) / (2 * np.pi)
    twist = np.interp(eased, np.arange(len(unwrapped)), unwrapped)[:, None]
    cos, sin = np.cos(twist), np.sin(twist)
    return np.stack([cos * first + sin * second, cos * second - sin * first], axis=1)


def _cut(widths: np.ndarray, discs: Discs, most: float) -> None:
    """Lower widths in place until each disc is wholly behind some face.

    The disc nearest to the centre moves the face that looks at it, far enough for all the discs
    that this face looks at. That hides many others, so the remaining faces move only if they
    must. A disc that a face almost hides is left to that face: so a square keeps its corners.
    """
    rooms = _rooms(discs)
    faces, best = rooms.argmax(axis=1), rooms.max(axis=1)
    waiting = np.flatnonzero(best < most)
    waiting = waiting[np.argsort(np.linalg.norm(discs.centres, axis=1)[waiting], kind="stable")]
    while waiting.size:
        sections = discs.sections[waiting]
        busy, nearest = np.unique(sections, return_index=True)
        moving = np.zeros(len(widths), dtype=int)
        moving[busy] = faces[waiting[nearest]]
        chosen = faces[waiting] == moving[sections]
        np.minimum.at(widths, (sections[chosen], moving[sections[chosen]]), best[waiting[chosen]])
        hidden = (rooms[waiting] >= _ALMOST_CUT * widths[sections]).any(axis=1)
        waiting = waiting[~(hidden | chosen)]
    _trim(widths, discs.sections, rooms)


def _rooms(discs: Discs) -> np.ndarray:
    """Return the width at which each face would just hide each disc, shape (discs, 8)."""
    return discs.centres @ _FACES.T - discs.radii[:, None]


def _trim(widths: np.ndarray, sections: np.ndarray, rooms: np.ndarray) -> None:
    """Hide each disc that still shows behind the face that loses the least share of its width."""
    showing = (rooms < widths[sections]).all(axis=1)
    sections, rooms = sections[showing], rooms[showing]
    faces = (rooms / np.maximum(widths[sections], 1e-6)).argmax(axis=1)
    np.minimum.at(widths, (sections, faces), rooms[np.arange(len(faces)), faces])


def _limit_slope(widths: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the largest widths below the given ones that change no faster than `MAX_SLOPE`."""
    ramp = MAX_SLOPE * lengths[:, None]
    opening = np.minimum.accumulate(widths - ramp) + ramp
    closing = np.minimum.accumulate((widths + ramp)[::-1])[::-1] - ramp
    return np.minimum(opening, closing)


def _touching(widths: np.ndarray) -> np.ndarray:
    """Move in each face that its neighbours make redundant, until it touches the section."""
    before, after = np.roll(widths, 1, axis=1), np.roll(widths, -1, axis=1)
    return np.minimum.reduce(
        [
            widths,
            (before + after) / np.sqrt(2),
            np.sqrt(2) * before + np.roll(widths, -2, axis=1),
            np.sqrt(2) * after + np.roll(widths, 2, axis=1),
        ]
    )
