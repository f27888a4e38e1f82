"""How carefully a lap is flown."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caution:
    """The reserves of one lap. The coach sets them from measured prediction error.

    The defaults hold nothing back, which is how the paper flies.
    """

    margin: float = 0.0
    """Distance kept from the corridor's walls [m]."""
    smoothness: float = 0.0
    """Extra cost of a tilt command that differs from the tilt [s per s and rad^2]."""
    headroom: float = 0.0
    """Share of the thrust above hover, and of the tilt, that plans leave for corrections."""
    pace: float = 100.0
    """Most seconds of the best lap that one second of this lap may cover."""
