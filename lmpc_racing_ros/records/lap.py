"""A lap as it was flown and judged."""

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.records.setup import LapSetup, Margins
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.track.places import Places

PRACTICE = "practice"
"""The plant in the origin of a race that the practice drone flies."""
_SPOILING_TIME = 0.08
"""Poses that were false for less [s] are undone without a trace."""
_HONEST_FAULTS = (Kind.POSE_GAP, Kind.POSE_INVALID, Kind.ATTITUDE_MISSING)
"""These lose poses and falsify none. A lab with a blind spot could otherwise never learn."""


@dataclass(frozen=True)
class Samples:
    """The samples of one lap, run-out included. Times count from the lap's start."""

    times: Array
    """Shape (n,), at the rate of the poses."""
    states: Array
    """The estimates, shape (n, 12)."""
    disturbances: Array
    """Shape (n, 3)."""
    measured: Array
    """The poses as (x, y, z, roll, pitch, yaw), shape (n, 6)."""
    command_times: Array
    """Shape (m,)."""
    commands: Array
    """(thrust, roll, pitch, yaw), shape (m, 4)."""
    solve_seconds: Array
    """Time inside acados for each command, NaN where nothing was solved, shape (m,)."""
    solve_statuses: NDArray[np.str_]
    """`Solve.status` for each command, empty where nothing was solved, shape (m,)."""


@dataclass(frozen=True)
class Crossing:
    """Where and when one gate was passed."""

    time: float
    left: float
    """Offset from the gate's centre in its own frame [m]."""
    up: float
    speed: float
    clearance: float
    """Smallest gap between the drone's sphere and this frame during the pass [m]."""


@dataclass(frozen=True)
class Contact:
    """One touch of one solid, from where it began."""

    solid: str
    """Its name, such as `gate 3` or `the floor`."""
    time: float
    position: tuple[float, ...]
    """Of the drone's centre in the world [m]."""
    speed: float
    depth: float
    """How far the drone's sphere went on to reach into the solid [m]."""

    @property
    def fault(self) -> Fault:
        """The same for every touch of this solid."""
        return Fault(Kind.CONTACT, f"touched {self.solid}")


@dataclass(frozen=True)
class Verdict:
    """The judge's view of a lap."""

    time: float | None = None
    """When the last gate was crossed, or None if it was not."""
    crossings: tuple[Crossing, ...] = ()
    """One for each gate passed in order."""
    clearance: float = math.inf
    """Smallest gap between the drone's sphere and anything solid [m]. Negative is contact."""
    nearest: str = ""
    """What that was, such as `gate 3` or `the floor`."""
    faults: tuple[Fault, ...] = ()
    """Why the lap is not clean."""
    contacts: tuple[Contact, ...] = ()
    """In the order that they came. A `Lap` message and a folder before format 3 hold none."""

    @property
    def failure(self) -> str:
        """The same in words. Empty if the lap is clean."""
        return "; ".join(fault.message for fault in self.faults)

    @property
    def clean(self) -> bool:
        """Whether the lap counts and may be learned from."""
        return not self.faults


class Role(Enum):
    """What a lap is to the race."""

    DEMONSTRATION = "demonstration"
    """Flown by this drone without a safe set, in this race or an earlier one."""
    LEARNING = "learning"
    IMPORTED = "imported"
    """Known only as a path. It says nothing about this drone, so no model is fitted to it."""


class Start(Enum):
    """How a lap began."""

    HOVER = "hover"
    FLYING = "flying"
    """At speed through the last gate, which is its time 0."""
    FLOOR = "floor"
    """On the floor with the motors off, as an episode does."""


@dataclass(frozen=True)
class Lap:
    """One flown lap, with all that is stored about it. Lap 0 is the demonstration."""

    number: int
    controller: str
    flight: Samples
    verdict: Verdict
    """Until the lap is judged, it holds only the fault that the lap was given up for."""
    model: Model = field(default_factory=Model)
    """The model that the lap was flown with."""
    margins: Margins = field(default_factory=Margins)
    """The margins that it was flown with."""
    backed_off: str = ""
    """Why it was flown more carefully than the lap before. Empty if it was not."""
    prediction_error: float = float("nan")
    """How far the model's short predictions missed on this lap [m]."""
    converged: bool = False
    """Whether lap times had stopped falling by the end of this lap."""
    role: Role = Role.DEMONSTRATION
    incidents: tuple[Incident, ...] = ()
    """What the screen noticed during the lap, timed from its start."""
    body: Body = field(default_factory=Body)
    """The rigid body's offsets, which its poses were corrected by."""
    given_up_at: float | None = None
    """When the first fault came that the lap was given up for [s]."""
    battery: tuple[tuple[float, float], ...] = ()
    """Pairs of a time [s] and the battery's voltage [V], if the drone reported it."""
    rejected_poses: int | None = None
    """How many poses the screen did not use, if that is known."""
    flown_on: str = ""
    """The plant or `hardware`, and the drone. Empty if that is not known."""
    restarted: bool = False
    """Whether learning began slowly again with this lap, because the drone had changed."""
    start: Start = Start.HOVER
    places: Places = field(default_factory=Places)
    """Where each gate and pole stood as the drone passed it. Empty means as in the track."""
    surprised: bool = False
    """Whether objects turned up in flight where they were not expected."""
    speed_max: float = 0.0
    """`race.speed_max` as it was flown with [m/s]. Zero is no cap."""
    hold: bool = False
    """Whether `race.hold` kept it to the best lap's pace."""

    @property
    def practice(self) -> bool:
        """Whether the practice drone flew it."""
        return self.flown_on.startswith(f"{PRACTICE} (")

    @property
    def spoilt(self) -> Fault | None:
        """A knock or a stretch of false poses, for which nothing is learned from this lap."""
        for incident in self.incidents:
            kind, lasting = incident.fault.kind, incident.duration > _SPOILING_TIME
            if kind is Kind.KNOCK or (lasting and kind not in _HONEST_FAULTS):
                return incident.fault
        return None

    def is_surplus(self, setup: LapSetup) -> bool:
        """Whether it began only because the drone crossed the line before the race was over."""
        return self.start is Start.FLYING and bool(setup.finished) and self.number >= setup.lap
