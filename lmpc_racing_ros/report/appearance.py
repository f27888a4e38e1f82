"""The colours, labels and viewpoint that the report, its figures and RViz share."""

import math

import numpy as np

from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.track import Gate, Track

SPEED_COLOURS = ("#3d4fd1", "#8a35b8", "#cf3f7c", "#f47a3d", "#fbbf24")
"""From rest to the top speed. Lightness rises throughout, so the order survives a grey print."""
RACE_COLOURS = ("#2563eb", "#e8710a")
"""A race, and the race that it is compared with. Colour-blind eyes tell blue from orange."""
FAILURE_COLOUR = "#dc2626"
"""A lap that failed. The speeds have no pure red."""
_SAME_PLACE_DIGITS = 3
"""Gates whose centres agree to these decimals of a metre are one frame, flown twice."""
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


def speed_colours(shares: Array) -> Array:
    """Return (red, green, blue) from 0 to 1 for speeds given as shares of the top speed."""
    stops = np.array([_red_green_blue(colour) for colour in SPEED_COLOURS])
    places = np.linspace(0, 1, len(stops))
    return np.column_stack([np.interp(shares, places, channel) for channel in stops.T])


def gate_numbers(track: Track) -> list[tuple[Gate, str]]:
    """Return each frame once with its label, such as "2, 6" for one that is listed twice."""
    frames: dict[tuple[float, ...], tuple[Gate, list[str]]] = {}
    for number, gate in enumerate(track.listed, 1):
        place = tuple(gate.position.round(_SAME_PLACE_DIGITS))
        _, numbers = frames.setdefault(place, (gate, []))
        numbers.append(str(number))
    return [(gate, ", ".join(numbers)) for gate, numbers in frames.values()]


def _red_green_blue(colour: str) -> list[float]:
    """Return "#rrggbb" as three numbers from 0 to 1."""
    return [int(colour[start : start + 2], 16) / 255 for start in (1, 3, 5)]
