"""What the controller is told between laps: the model, the margins and the safe set."""

import sys
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from lmpc_racing_ros.model.signals import POSITION, TILT, VELOCITY, Array
from lmpc_racing_ros.settings.drone import Model

if TYPE_CHECKING:
    # Every node decodes setups, and the course would load SciPy.
    from lmpc_racing_ros.course.course import Course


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


FIRST_MARGINS = Margins(margin=0.055, smoothness=0.015, headroom=0.3, slew=3.43, pace=2.0)
"""Those of the first learning lap. A slow lap says little about the errors of a fast one.

The slew swings the tilt about as hard as the take-off's rocking has.
"""


@dataclass(frozen=True)
class SafeStates:
    """States and commands at even steps along the whole centreline, from rest to rest.

    They lie beside the gates as the track file has them, wherever those stood in the lap.
    """

    lap: int
    lap_time: float
    step: float
    """Time between samples [s]."""
    states: Array
    """Shape (n, 12)."""
    commands: Array
    """(thrust, roll, pitch), shape (n, 3)."""
    lengths: Array
    """The arc length of each state, never falling, shape (n,)."""

    def slowed(self, share: float) -> "SafeStates":
        """Return the same path at `share` of the speed, which takes `share` squared of the tilt."""
        states = self.states.copy()
        states[:, VELOCITY] *= share
        states[:, TILT] *= share**2
        return replace(self, lap_time=self.lap_time / share, step=self.step / share, states=states)

    def carried(self, before: "Course", after: "Course") -> "SafeStates":
        """Return the lap as it lies on the same course once the gates have moved."""
        if before is after:
            return self
        old, new = before.centreline, after.centreline
        change = np.column_stack([new.points - old.points, new.tangents - old.tangents])
        change = old.interpolate(change, self.lengths)
        states = self.states.copy()
        states[:, POSITION] += change[:, :3]
        states[:, VELOCITY] += change[:, 3:] * np.linalg.norm(states[:, VELOCITY], axis=1)[:, None]
        return replace(self, states=states)


@dataclass(frozen=True)
class LapSetup:
    """All that is needed to fly one lap. It replaces the last setup, so it can be sent twice."""

    lap: int
    """The number of the lap that it is for."""
    model: Model
    margins: Margins = field(default_factory=Margins)
    safe_set: tuple[SafeStates, ...] = ()
    """The best clean laps, fastest first. With none, the lap is a demonstration."""
    backed_off: str = ""
    """Why this lap is more careful than the last. Empty if it is not."""
    finished: str = ""
    """Why there is no such lap and the drone should land. Empty while the race goes on."""
    last_lap: int = sys.maxsize
    """The lap after which a drone on a circuit stops. It cannot wait to be told at the line."""
