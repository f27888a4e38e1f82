"""A user's own controller, behind a guard that turns its mistakes into faults."""

import numpy as np

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.files.importing import build_users_class
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings

_PERIODS = (0.002, 0.1)
"""The shortest and the longest period [s]. The watchdog cannot tell a slower one from a stall."""


class UsersController:
    """Calls `Class(course, settings)`, its `reset(setup)` if it has one, and its `step(now)`."""

    uses_disturbance = True

    def __init__(self, name: str, course: SharedCourse, settings: Settings) -> None:
        """Import and build the class. Raises `InputError` if that fails."""
        self._name = name
        self._inner = build_users_class(name, "--init", ("step",), course, settings)
        self.period: float = getattr(self._inner, "period", 1 / settings.pid.rate)
        shortest, longest = _PERIODS
        if not (isinstance(self.period, float) and shortest <= self.period <= longest):
            raise InputError(
                f"--init {name}: period must be {shortest} to {longest} s, not {self.period!r}"
            )
        self._fault: Fault | None = None

    def reset(self, setup: LapSetup) -> None:
        """Get ready for a lap. An exception gives that lap up."""
        self._fault = None
        try:
            if hasattr(self._inner, "reset"):
                self._inner.reset(setup)
        except Exception as error:
            self._blame(error)

    def step(self, now: Situation) -> Output:
        """Return the class's (thrust, roll, pitch). An exception gives the lap up."""
        try:
            if self._fault is None:
                answer = self._inner.step(now)
                command = np.array(answer, dtype=float)
                if command.shape != (3,) or not np.isfinite(command).all():
                    raise ValueError(f"step returned {answer!r}, not (thrust, roll, pitch)")
                return Output(command)
        except Exception as error:
            self._blame(error)
        return Output(None, fault=self._fault)

    def _blame(self, error: Exception) -> None:
        message = f"{self._name} failed ({type(error).__name__}: {error})"
        self._fault = Fault(Kind.CONTROLLER_ERROR, message)
