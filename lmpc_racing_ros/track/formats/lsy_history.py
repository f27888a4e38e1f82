"""The age of an LSY file, on which the axis of its gates and the size of its solids depend.

Gates were flown along their local y axis until 20 October 2025, and along x since. No field says
which, so the other keys have to date the file. The sizes are those of the simulator's own models,
in the history of utiasDSL/lsy_drone_racing.
"""

from dataclasses import replace
from typing import NamedTuple

from lmpc_racing_ros.files.document import Node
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


_OLD_KEYS = ("sim.gui", "env.track.drone")
"""These were gone by 2 October 2025."""
_NEW_KEYS = ("sim.camera", "sim.cam_config", "env.track.gate_order")
"""These came in 2026."""
_RANDOMIZE = "env.track.randomize"
"""Every file has had this key since 17 October 2025."""
_OCTOBER_KEYS = ("sim.render", "env.track.safety_limits", _RANDOMIZE)
"""These came up to 18 days before the axis changed, so the layout has to agree with them."""
_CLEAR_LEAD = 0.4
"""An axis fits a layout clearly better if it leads by this much in the mean cosine of `Layout`."""
_LAST_Y_YAWS = (-2.35, 0.78, 1.57, -1.57)
"""The yaws [rad] of LSY's own track until the axis changed. For the last three days before that,
nothing else tells its files from later ones."""
_ROD_HEIGHT = 1.55
"""The obstacles got this height [m] in the same change that made them thin."""


class Layout(NamedTuple):
    """What a file's track shows of its age.

    Attributes:
        x_lead: The mean cosine between each gate's x axis and the line that leads to the gate,
            less the same for its y axis.
        yaws: Of the gates, as written [rad].
        heights: Of the obstacles [m].
    """

    x_lead: float
    yaws: tuple[float, ...]
    heights: frozenset[float]


def dated_axis(document: Node, layout: Layout) -> tuple[str, str] | None:
    """Return "x" or "y" and the reason for a note, or None if the file leaves it open."""
    old = _first_present(document, *_OLD_KEYS)
    new = _first_present(document, *_NEW_KEYS)
    october = _first_present(document, *_OCTOBER_KEYS)
    if old and (new or october):
        return None
    if old:
        return "y", f"as before October 2025, because the file has {old}"
    if new or (october and layout.x_lead > _CLEAR_LEAD):
        return "x", f"as since October 2025, because the file has {new or october}"
    if not october:
        return None
    # A file that was cut down to its track may have lost the key, but then it has no camera.
    is_whole = _first_present(document, "sim.camera_view")
    if is_whole and not _first_present(document, _RANDOMIZE) and layout.x_lead <= 0:
        return "y", f"as in early October 2025, because the file has {october} but no randomize"
    if layout.yaws == _LAST_Y_YAWS and layout.x_lead < -_CLEAR_LEAD:
        return "y", "because the file holds LSY's own track from before 20 October 2025"
    return None


def dated_build(document: Node, layout: Layout, axis: str) -> Build:
    """Return the gates and obstacles of a file's time."""
    if axis == "x" or _first_present(document, *_NEW_KEYS, _RANDOMIZE):
        return CURRENT
    if not _first_present(document, *_OCTOBER_KEYS):
        return BEFORE_OCTOBER
    return CURRENT if layout.heights == {_ROD_HEIGHT} else EARLY_OCTOBER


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
    as_then = replace(track, gates=gates, poles=poles, order=(), unflown=())
    return track_data(as_then) == track_data(stored)


def _first_present(document: Node, *keys: str) -> str:
    """Return the first of some dotted keys that a document has, or ""."""
    for key in keys:
        node: Node | None = document
        for part in key.split("."):
            node = node.value.get(part) if node and isinstance(node.value, dict) else None
        if node is not None:
            return key
    return ""
