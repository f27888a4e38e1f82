"""What the pilot or the watchdog decides at one control step."""

from dataclasses import dataclass
from enum import Enum

from lmpc_racing_ros.faults import Fault
from lmpc_racing_ros.model.signals import Command, Plan, Solve

LIFT_OFF = 0.011
"""This far from where it stood [m], a drone is in the air, even on springy legs."""
PROBE_TIME = 1.0
"""For this long after lift-off [s], the tilt swings with no feedback."""
ROCKING_TIME = 2.6
"""From lift-off until the rigid body has been measured [s]."""


class Source(Enum):
    """Which part made a decision. Except for `PILOT`, the value is its `controller`."""

    PILOT = ""
    """A lap's controller, or the PID law between laps."""
    PLAN = "plan"
    """The rest of the last good plan, while the solver fails."""
    BRAKE = "brake"
    WATCHDOG = "watchdog"


class Phase(str, Enum):
    """Where the drone is in the cycle of a race."""

    WAITING = "waiting"
    """On the floor with the motors off, before a start."""
    HOP = "hop"
    """The first short climb, which checks that the drone tilts the way it is told."""
    TRANSIT = "transit"
    """On a clear route to the start."""
    HOVER = "hover"
    """At the start, settling and waiting for the next lap's setup."""
    LAP = "lap"
    BRAKE = "brake"
    """Past the last gate, or giving up a lap, until the drone stands still."""
    RESCUE = "rescue"
    """The watchdog is braking."""
    LANDING = "landing"
    LANDED = "landed"
    """On the floor with the motors off, after a flight. A start flies again."""
    EMERGENCY = "emergency"
    """The motors were cut on request."""

    @property
    def racing(self) -> bool:
        """Whether this phase is recorded as part of a lap."""
        return self in (Phase.LAP, Phase.BRAKE, Phase.RESCUE)

    @property
    def airborne(self) -> bool:
        """Whether the motors turn."""
        return self not in (Phase.WAITING, Phase.LANDED, Phase.EMERGENCY)


@dataclass(frozen=True)
class Decision:
    """A command, and all that a recorder or a display needs to know about it."""

    command: Command
    next_time: float
    """When the next decision is due."""
    phase: Phase
    lap: int
    """The lap being flown, or the next one. A lap's time 0 is its first `Phase.LAP` command."""
    controller: str
    """A label for people: a controller's name, `plan`, `brake`, `watchdog` or `off`."""
    fault: Fault | None = None
    """Why the lap or the flight is being given up. Repeated for as long as that lasts."""
    solve: Solve | None = None
    plan: Plan | None = None
    source: Source = Source.PILOT
