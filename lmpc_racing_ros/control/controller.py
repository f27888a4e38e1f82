"""What the pilot needs of a controller that races."""

from dataclasses import dataclass
from typing import Protocol

from lmpc_racing_ros.control.margins import Margins
from lmpc_racing_ros.control.safe_states import SafeStates
from lmpc_racing_ros.model.signals import Array, Plan, Solve
from lmpc_racing_ros.settings.drone import Model


@dataclass(frozen=True)
class Output:
    """The result of one step. After a failed solve there is no command and no plan."""

    command: Array | None
    """(thrust, roll, pitch)."""
    solve: Solve | None = None
    plan: Plan | None = None


class Controller(Protocol):
    """Flies from a hover at the start through the gates, to rest at the end of the run-out."""

    name: str
    period: float

    def reset(self, model: Model, margins: Margins, safe_set: tuple[SafeStates, ...]) -> None:
        """Get ready for a lap."""

    def step(self, time: float, state: Array, disturbance: Array, length: float) -> Output:
        """Choose the command that starts to act at `time`, when the drone will be in `state`.

        `length` is that state's arc length [m].
        """
