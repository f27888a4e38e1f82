"""What a controller is given, and what it answers."""

import math
from dataclasses import dataclass, field
from typing import Protocol

from lmpc_racing_ros.faults import Fault
from lmpc_racing_ros.model.signals import Array, Estimate, Plan, Solve
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings.drone import Model


@dataclass(frozen=True)
class Situation:
    """The drone as it will be when the next command reaches it."""

    time: float
    state: Array
    """Shape (12,), in the order of `STATE_NAMES`."""
    disturbance: Array
    """Acceleration that the model does not explain [m/s^2]."""
    last_command: Array
    """The (thrust, roll, pitch) that was sent last."""
    blind: bool = False
    """Whether this is dead reckoning."""
    arc_length: float = 0.0
    """How far along the centreline the state is [m], within a lap."""
    light_for: float = 0.0
    """For how long the timer of the firmware's tumble check may have been running [s]."""
    pose_age: float = 0.0
    """How old the last believed pose is [s]."""
    model: Model = field(default_factory=Model)
    """What the state was predicted with."""
    estimate: Estimate | None = None
    """What it was predicted from."""
    knocked_at: float = -math.inf
    """When the drone was last knocked [s]."""


@dataclass(frozen=True)
class Output:
    """The result of one step. After a failed solve there is no command and no plan."""

    command: Array | None
    """(thrust, roll, pitch)."""
    solve: Solve | None = None
    plan: Plan | None = None
    fault: Fault | None = None
    """Set if trying again would be of no use."""


class Controller(Protocol):
    """Flies from a hover at the start through the gates, to rest at the end of the run-out."""

    period: float
    """Time between two steps [s]."""
    uses_disturbance: bool
    """Whether the estimated disturbance enters its predictions."""

    def reset(self, setup: LapSetup) -> None:
        """Get ready for a lap."""

    def update(self, setup: LapSetup) -> None:
        """Change to another setup in flight, as on a circuit."""

    def step(self, now: Situation) -> Output:
        """Choose the command that starts to act at `now.time`."""
