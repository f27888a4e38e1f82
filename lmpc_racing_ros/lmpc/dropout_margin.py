"""Keeps more room while poses go missing, because dead reckoning drifts."""

_USUAL_AGE = 0.06
"""A pose may be this old [s] from latency and a slow frame rate alone."""
_DRIFT = 0.15
"""How fast dead reckoning goes astray at racing speed [m/s]."""
_FADING = 0.005
"""The room is given back at this rate [m/s]. A stream that has failed once often fails again."""


class DropoutMargin:
    """Watches the age of the poses."""

    def __init__(self) -> None:
        """Start with poses that have never failed."""
        self._room = self._time = 0.0

    def room(self, time: float, pose_age: float) -> float:
        """Return what to add to the margin [m] at `time`."""
        faded = self._room - _FADING * abs(time - self._time)
        self._room, self._time = max(faded, _DRIFT * (pose_age - _USUAL_AGE), 0.0), time
        return self._room
