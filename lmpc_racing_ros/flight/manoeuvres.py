"""What every part of a flight has in common, and the slow parts that need no solver."""

import math
from enum import Enum, auto

import numpy as np

from lmpc_racing_ros.control.brake import PERIOD as BRAKE_PERIOD
from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tracking.reference import Reference
from lmpc_racing_ros.control.tracking.tracker import Tracker
from lmpc_racing_ros.faults import Fault
from lmpc_racing_ros.model.signals import POSITION, TILT, VELOCITY, Array, Plan
from lmpc_racing_ros.records.decision import Phase, Source
from lmpc_racing_ros.settings import Settings

HOVERING = 0.3
"""Below this speed [m/s] there is nothing to brake."""
_OFF_PLAN = 0.4
"""A plan is no guide once the drone is this far from it [m]."""
_LEVEL = 0.2
"""The PID law can take over from the brake below this tilt [rad]."""
_LONGEST_BRAKING = 3.0
"""It takes over after this long [s] in any case, and stops straight ahead."""
SETTLING = 0.3
"""A motion is over this long after its reference [s], since the drone lags behind it."""


class Event(Enum):
    """How a manoeuvre ends."""

    DONE = auto()
    FAILED = auto()
    STOP = auto()
    """The flight is to end."""


class Manoeuvre:
    """One part of a flight. Each ends within a bounded time, whatever the poses say."""

    phase: Phase
    name = "pid"
    source = Source.PILOT
    interruptible = True
    """Whether a wish to land ends it at once."""
    uses_disturbance = True
    plan: Plan | None = None
    """What a brake could carry on from, while there is such a thing."""
    event: Event | None = None
    """Set by the step that ends it."""
    fault: Fault | None = None
    """Why it has ended, if that is a fault."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.period = 1 / settings.pid.rate

    def step(self, now: Situation) -> Output:
        """Choose the command that starts to act at `now.time`. Only a last step may have none."""
        raise NotImplementedError

    def _end(self, event: Event, fault: Fault | None = None) -> None:
        self.event, self.fault = event, fault


class Follow(Manoeuvre):
    """Tracks a reference from its first step on, and is done when that has ended."""

    def __init__(self, motion: Reference, settings: Settings) -> None:
        super().__init__(settings)
        self._motion, self._tracker = motion, Tracker(settings)
        self._began: float | None = None
        self._elapsed = 0.0

    def step(self, now: Situation) -> Output:
        """Follow the reference."""
        command = self._track(now)
        if self._elapsed > self._motion.duration + SETTLING:
            self._end(Event.DONE)
        return Output(command)

    def _track(self, now: Situation) -> Array:
        if self._began is None:
            self._began = now.time
        self._elapsed = now.time - self._began
        return self._tracker.command(now, self._wanted())

    def _wanted(self) -> Array:
        return self._motion.at(self._elapsed)


class Braking(Follow):
    """Stops inside the corridor, or straight ahead if the drone is on no plan."""

    name, source, interruptible = Source.BRAKE.value, Source.BRAKE, False

    def __init__(
        self, now: Situation, plan: Plan | None, brake: Brake, settings: Settings, phase: Phase
    ) -> None:
        """Take over from `plan`, and report `phase` meanwhile."""
        super().__init__(reference.stop(now.state[POSITION], now.state[VELOCITY]), settings)
        self.phase, self._brake = phase, brake
        self._deadline, self._due = now.time + _LONGEST_BRAKING, now.time
        self.plan = plan if plan is not None and _follows(now, plan) else None
        if self.plan is not None:
            brake.begin(self.plan, now.model, now.time, now.last_command)

    def step(self, now: Situation) -> Output:
        """Plan again when that is due, a little early rather than a whole step late."""
        if self.plan is not None and now.time > self._due - self.period / 2:
            self._due = now.time + BRAKE_PERIOD
            level = np.abs(now.state[TILT]).max() < _LEVEL
            if level and math.hypot(*now.state[VELOCITY]) < HOVERING:
                self._end(Event.DONE)
            self.plan = self._brake.step(now.time, now.state, now.disturbance, now.light_for)
            if self.event or now.time > self._deadline or not np.isfinite(self.plan.commands.sum()):
                self._motion = reference.stop(now.state[POSITION], now.state[VELOCITY])
                self.plan = None
        if self.plan is None:
            return super().step(now)
        return Output(self.plan.command_at(now.time), plan=self.plan)


def _follows(now: Situation, plan: Plan) -> bool:
    planned = [np.interp(now.time, plan.times, axis) for axis in plan.states[:, POSITION].T]
    return now.time < plan.times[-1] and math.dist(planned, now.state[POSITION]) < _OFF_PLAN
