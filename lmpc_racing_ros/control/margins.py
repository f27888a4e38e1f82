"""How carefully a lap is flown."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Margins:
    """What one lap holds back. The learner sets them from measured prediction error.

    The defaults hold nothing back, which is how the paper flies.
    """

    margin: float = 0.0
    """Distance kept from the walls [m]."""
    smoothness: float = 0.0
    """Cost of changing a tilt command, per second and per squared rad/s."""
    headroom: float = 0.0
    """Share of the thrust range on either side of hover that plans leave for corrections."""
    slew: float = 100.0
    """Fastest change of a tilt command [rad/s]."""
    pace: float = 100.0
    """Most seconds of the best lap that one second of this lap may cover."""


FIRST_MARGINS = Margins(
    margin=0.055, smoothness=0.05, headroom=0.3, slew=0.42 / 0.05**0.5, pace=2.0
)
"""Those of the first learning lap. A slow lap says little about the errors of a fast one."""
