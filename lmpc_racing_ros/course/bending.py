"""Bends a centreline so that it still passes through gates that have moved."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.track.gate import Gate
from lmpc_racing_ros.track.vectors import unit


def bent(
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
