"""What the fastest lap touches, since its search knows only the openings and the floor."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from lmpc_racing_ros.model.signals import POSITION, VELOCITY
from lmpc_racing_ros.planning.bound import Bound
from lmpc_racing_ros.track import Track

_STEP = 0.001
"""The path is checked in these steps [s]: half a centimetre at racing speed."""
_LEAST_DEPTH = 0.001
"""A shallower overlap [m] is the search's tolerance at the edge of an opening."""


def overlaps(bound: Bound, track: Track, drone_radius: float) -> dict[str, float]:
    """Return how far the drone's sphere reaches into each solid [m], the deepest first."""
    curve = CubicHermiteSpline(bound.times, bound.states[:, POSITION], bound.states[:, VELOCITY])
    distances, solids = track.clearance(curve(np.arange(0, bound.time, _STEP)))
    depths: dict[str, float] = {}
    for index in np.argsort(distances):
        depth = drone_radius - float(distances[index])
        # The first solid is the floor, which the search respects and an episode starts on.
        if depth > _LEAST_DEPTH and solids[index] > 0:
            depths.setdefault(track.solid_name(solids[index]), depth)
    return depths


def overlap_words(depths: dict[str, float]) -> str:
    """Return a sentence or two on whether a minimum with these `overlaps` can be flown clean."""
    if not depths:
        return "Its path is clear of every frame and pole."
    names = ", ".join(f"{name} by {100 * depth:.1f} cm" for name, depth in depths.items())
    return (
        f"It does not respect frames and poles: on its path the drone overlaps {names}. "
        "The fastest clean lap is therefore slower."
    )
