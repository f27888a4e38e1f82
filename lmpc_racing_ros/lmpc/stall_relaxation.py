"""Gives up margin where keeping it would make the drone wait for ever.

If the walls ahead cannot all be met, a plan can put that off by ending just before them, and then
so can every later plan. The drone slows to a stop there, where it needs less margin.
"""

import math

_HEADWAY = 0.03
"""A plan whose end has gained this arc length [m] is not waiting."""
_SETBACK = 0.2
"""An end that falls back further [m] was too hopeful, or has crossed the line of a circuit."""
_WAIT = 0.25
"""After each such time [s] without headway the margin halves. No lap is that slow."""
_LEAST_MARGIN = 0.012
"""It never falls below this [m], so a way that is really blocked ends the lap instead."""
_RECOVERY = 1.0
"""The whole margin returns once the drone is this far beyond where the plan was held [m]."""


class StallRelaxation:
    """Watches the end of each plan."""

    def __init__(self) -> None:
        """Start a lap with the whole margin."""
        self._end = self._since = self._held_at = -math.inf
        self._share = 1.0

    def margin(self, wanted: float, time: float, length: float, end: float, racing: bool) -> float:
        """Return the margin [m] for a plan that runs from the arc length `length` to `end`."""
        if not (racing and -_SETBACK < end - self._end < _HEADWAY):
            self._end, self._since = end, time
        elif time - self._since > _WAIT:
            self._since, self._held_at, self._share = time, end, self._share / 2
        if abs(length - self._held_at) > _RECOVERY and not length < self._held_at < end + _RECOVERY:
            self._share = 1.0
        return max(self._share * wanted, min(wanted, _LEAST_MARGIN))
