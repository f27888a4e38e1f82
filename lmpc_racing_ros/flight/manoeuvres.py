"""The slow parts of a flight, which the pilot and the watchdog share. None needs acados."""

import math
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.control.brake import PERIOD as BRAKE_PERIOD
from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tracking.pid import pid_tracker
from lmpc_racing_ros.control.tracking.reference import Reference
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, TILT, VELOCITY, Array, Plan
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_OFF_PLAN = 0.4
_SLOW, _LEVEL, _LONGEST_BRAKING = 0.3, 0.2, 3.0
_SETTLING = 0.3
_SURELY_DOWN, _BELOW_FLOOR = 0.8, 1.5
"""A blind descent goes on this far under the floor [m] before the thrust fades. It aims lower."""
_FADE = 2.0


@dataclass(frozen=True)
class Situation:
    """The drone as it will be when the next command reaches it."""

    time: float
    state: Array
    disturbance: Array
    last_command: Array
    """The (thrust, roll, pitch) that was sent last."""
    blind: bool = False
    """Whether this is dead reckoning."""


class Follow:
    """Tracks a reference from its first call on."""

    name = "pid"

    def __init__(self, motion: Reference, settings: Settings, model: Model) -> None:
        """Prepare to fly `motion`."""
        self._motion, self._settings = motion, settings
        self._began: float | None = None
        self.elapsed = 0.0
        self.plan: Plan | None = None
        """What the watchdog could carry on from, while there is such a thing."""
        self.set_model(model)

    def set_model(self, model: Model) -> None:
        """Carry on with a new model."""
        self._tracker = pid_tracker(self._settings, model)

    @property
    def done(self) -> bool:
        """Whether the motion has ended and the drone has had a moment to settle."""
        return self.elapsed > self._motion.duration + _SETTLING

    def command(self, now: Situation) -> Array:
        """Return (thrust, roll, pitch)."""
        if self._began is None:
            self._began = now.time
        self.elapsed = now.time - self._began
        return self._tracker.command(now.state, now.disturbance, self._motion.at(self.elapsed))


class Braking(Follow):
    """Stops inside the corridor, or straight ahead if the drone is slow or on no plan."""

    name = "brake"

    def __init__(
        self, now: Situation, plan: Plan | None, brake: Brake, settings: Settings, model: Model
    ) -> None:
        """Take over from `plan`."""
        super().__init__(reference.stop(now.state[POSITION], now.state[VELOCITY]), settings, model)
        self._brake, self._deadline, self._due = brake, now.time + _LONGEST_BRAKING, now.time
        self.plan = plan if plan is not None and _follows(now, plan) else None
        if self.plan is not None:
            brake.begin(self.plan, model, now.time, now.last_command)
        self._slow = False

    @property
    def done(self) -> bool:
        """Whether the drone has all but stopped."""
        return self._slow or super().done

    def command(self, now: Situation) -> Array:
        """Return (thrust, roll, pitch)."""
        if self.plan is not None and now.time > self._due - 0.005:
            self._due = now.time + BRAKE_PERIOD
            level = np.abs(now.state[TILT]).max() < _LEVEL
            self._slow = bool(level and np.linalg.norm(now.state[VELOCITY]) < _SLOW)
            self.plan = self._brake.step(now.time, now.state, now.disturbance)
            if self._slow or now.time > self._deadline or not np.isfinite(self.plan.commands.sum()):
                self._motion = reference.stop(now.state[POSITION], now.state[VELOCITY])
                self.plan = None
        return super().command(now) if self.plan is None else self.plan.command_at(now.time)


def _follows(now: Situation, plan: Plan) -> bool:
    planned = [np.interp(now.time, plan.times, axis) for axis in plan.states[:, POSITION].T]
    return now.time < plan.times[-1] + 0.1 and math.dist(planned, now.state[POSITION]) < _OFF_PLAN


class Landing(Follow):
    """Moves to where nothing is below, descends, and is done once the floor carries the drone."""

    def __init__(
        self, now: Situation, floor: float, course: Course, settings: Settings, model: Model
    ) -> None:
        """Plan the landing. `floor` is the height that the drone's pose has when it stands."""
        position = now.state[POSITION]
        spot = course.landing_spot(position)
        bottom = np.array([spot[0], spot[1], floor - _BELOW_FLOOR])
        motion = reference.straight(spot, bottom, settings.safety.landing_speed)
        if math.dist(spot, position) > 0.01:
            motion = reference.straight(position, spot, settings.pid.speed).then(motion)
        super().__init__(motion, settings, model)
        self._floor = floor
        self._last_move = (now.time, math.inf)
        self._fading: tuple[float, float] | None = None
        self._down = False

    @property
    def done(self) -> bool:
        """Whether the motors may stop."""
        return self._down

    def command(self, now: Situation) -> Array:
        """Return (thrust, roll, pitch)."""
        command = super().command(now)
        height, wanted = now.state[HEIGHT], self._motion.at(self.elapsed)[0, HEIGHT]
        if now.blind and wanted < self._floor - _SURELY_DOWN:
            began, thrust = self._fading = self._fading or (now.time, command[0])
            left = 1 - (now.time - began) / _FADE
            self._down = left < 0
            return np.array([max(left * thrust, self._settings.drone.thrust_min), 0.0, 0.0])
        self._fading, held_up = None, height - wanted
        if now.blind or held_up < 0.03 or abs(height - self._last_move[1]) > 0.02:
            self._last_move = (now.time, height)
        # Anywhere but at the floor's height, the drone must clearly rest on something.
        patience = 0.2 if height < self._floor + 0.04 else 1.0 if held_up > 0.4 else math.inf
        self._down = now.time - self._last_move[0] > patience
        return command
