"""How LSY's gates and obstacles were built, which their configuration files do not say.

The sizes are those of the simulator's own models, in the history of utiasDSL/lsy_drone_racing.
"""

from dataclasses import replace
from typing import NamedTuple

from lmpc_racing_ros.track.formats.writing import track_data
from lmpc_racing_ros.track.track import Track

OPENING = 0.4
"""The edge of every LSY gate's square opening [m]."""
STAND_WIDTH = 0.1
"""The thickness of the post under every LSY gate [m]."""


class Build(NamedTuple):
    """The width of a gate's frame [m], and the radius of a pole that holds an obstacle [m]."""

    frame_width: float
    pole_radius: float

    def described(self, width: float = OPENING) -> str:
        """Return the end of a note about gates whose opening has this width [m]."""
        return (
            f"a {width:g} m opening in a {width + 2 * self.frame_width:g} m frame on a "
            f"{STAND_WIDTH:g} m stand, and obstacles as poles {2 * self.pole_radius:g} m thick"
        )


YAML_FILES = Build(frame_width=0.05, pole_radius=0.05)
"""Until July 2024 the obstacles were cylinders 0.10 m thick."""
BEFORE_OCTOBER = Build(frame_width=0.09, pole_radius=0.071)
"""The largest parts from then to October 2025. The pole holds a square post of 0.10 m."""
EARLY_OCTOBER = BEFORE_OCTOBER._replace(frame_width=0.1)
"""On 8 October 2025 the frames grew by 1 cm on each side."""
CURRENT = Build(frame_width=0.16, pole_radius=0.015)
"""Since 16 October 2025 the frames are wider still, and the obstacles are thin rods."""


def is_earlier_reading(stored: Track, track: Track) -> bool:
    """Tell whether a race's stored track is what an earlier release read from this LSY file.

    That release knew no stands, and took other sizes for some files' frames and obstacles.
    """
    if not track.from_lsy or any(gate.stand_width for gate in stored.gates):
        return False
    if len(stored.poles) != len(track.poles):
        return False
    frame_width = stored.gates[0].frame_width
    gates = tuple(replace(gate, frame_width=frame_width, stand_width=0.0) for gate in track.gates)
    pairs = zip(track.poles, stored.poles, strict=True)
    poles = tuple(replace(pole, radius=earlier.radius) for pole, earlier in pairs)
    return track_data(replace(track, gates=gates, poles=poles)) == track_data(stored)
