"""Where to look at a track from."""

import math

import numpy as np

from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.track import Track

ELEVATION = math.radians(30)
"""Of the camera [rad]: high enough to part the laps, and low enough to look through the gates."""
_AZIMUTHS = np.radians(np.arange(-180, 0, 5))
"""The headings that are tried [rad]. Those opposite show the same, mirrored."""
_MEAN_WEIGHT = 0.3
"""The gate that is seen most edge-on decides. The others count this much, and settle ties."""


def view_axes(azimuth: float) -> Array:
    """Return the columns right, up and nearer of a camera at this heading from the track [rad]."""
    right = np.array([-math.sin(azimuth), math.cos(azimuth), 0])
    nearer = np.array([math.cos(azimuth), math.sin(azimuth), math.tan(ELEVATION)])
    nearer /= np.linalg.norm(nearer)
    return np.column_stack([right, np.cross(nearer, right), nearer])


def best_azimuth(track: Track) -> float:
    """Return the heading that spreads the gates out and shows none of them edge-on."""
    positions = np.array([gate.position for gate in track.gates])
    directions = np.array([gate.direction for gate in track.gates])

    def merit(azimuth: float) -> float:
        right, _, nearer = view_axes(azimuth).T
        facing = np.abs(directions @ nearer)
        return float(
            (facing.min() + _MEAN_WEIGHT * facing.mean()) * (1 + np.ptp(positions @ right))
        )

    return float(max(_AZIMUTHS, key=merit))
