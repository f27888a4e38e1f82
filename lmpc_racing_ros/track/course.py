"""A track made ready to fly."""

from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track.centreline import Centreline
from lmpc_racing_ros.track.corridor import Corridor, build_corridor
from lmpc_racing_ros.track.curve import Curve, across, unit
from lmpc_racing_ros.track.track import Track


@dataclass(frozen=True, eq=False)
class Course:
    """A track with its centreline and corridor."""

    track: Track
    drone_radius: float
    start: np.ndarray
    centreline: Centreline
    corridor: Corridor
    gate_lengths: np.ndarray
    notes: tuple[str, ...]

    def route(self, origin: np.ndarray, goal: np.ndarray) -> Centreline:
        """Return a clear path between two points."""
        line = Curve.line(origin, goal)
        left, up = across(unit(goal - origin))
        for size in np.arange(0, 2, 0.2):
            for side in (up, left, -left):
                curve = Curve(line.controls + np.outer([0, 1, 1, 0], size * side))
                gaps = self.track.solids.distance(curve.evenly(0.03)[0], 1.0)
                if gaps.min() >= min(self.drone_radius + 0.2, gaps[0], gaps[-1]) - 0.01:
                    return Centreline.along([curve])
        raise InputError("there is no clear route")

    def landing_spot(self, position: np.ndarray) -> np.ndarray:
        """Return a point from which to descend."""
        return np.array(position, dtype=float)


def build_course(track: Track, drone_radius: float) -> Course:
    """Build the centreline and the corridor."""
    start = track.start if track.start[2] > 0.2 else np.array([*track.start[:2], 0.5])
    points = [start, *(gate.position for gate in track.gates)]
    directions = [unit(points[1] - start), *(gate.direction for gate in track.gates)]
    curves = [
        Curve.hermite(points[i], directions[i], points[i + 1], directions[i + 1])
        for i in range(len(track.gates))
    ]
    lengths = np.cumsum([curve.length for curve in curves])
    line = Centreline.along([*curves, Curve.line(points[-1], points[-1] + 2 * directions[-1])])
    corridor = build_corridor(track, line, lengths, drone_radius)
    return Course(track, drone_radius, start, line, corridor, lengths, ())
