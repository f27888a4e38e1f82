"""What the controller is told between laps."""

import sys
from dataclasses import dataclass, field

from lmpc_racing_ros.control.margins import Margins
from lmpc_racing_ros.control.safe_states import SafeStates
from lmpc_racing_ros.settings.drone import Model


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
