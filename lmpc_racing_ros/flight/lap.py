"""A lap as it was flown and judged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.control.margins import Margins
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.settings.drone import Model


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
class Verdict:
    """The judge's view of a lap."""

    time: float | None
    """When the last gate was crossed, or None if it was not."""
    crossings: tuple[Crossing, ...]
    """One for each gate passed in order."""
    clearance: float
    """Smallest gap between the drone's sphere and anything solid [m]. Negative is contact."""
    nearest: str
    """What that was, such as `gate 3` or `the floor`."""
    failure: str
    """Why the lap is not clean. Empty if it is."""

    @property
    def clean(self) -> bool:
        """Whether the lap counts and may be learned from."""
        return not self.failure


@dataclass(frozen=True)
class Lap:
    """Everything that is stored about one lap. Lap 0 is the demonstration."""

    number: int
    controller: str
    flight: Samples
    verdict: Verdict
    model: Model
    """The model that the lap was flown with."""
    margins: Margins
    """The margins that it was flown with."""
    backed_off: str = ""
    """Why it was flown more carefully than the lap before. Empty if it was not."""
    prediction_error: float = float("nan")
    """How far the model's short predictions missed on this lap [m]."""
    converged: bool = False
    """Whether lap times had stopped falling by the end of this lap."""
