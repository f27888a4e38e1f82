"""The slow parts of a flight, which the pilot and the watchdog share. None needs acados."""

import math

import numpy as np

from lmpc_racing_ros.control.brake import PERIOD as BRAKE_PERIOD
from lmpc_racing_ros.control.brake import Brake
from lmpc_racing_ros.control.controller import Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.control.tracking.pid import pid_tracker
from lmpc_racing_ros.control.tracking.reference import Reference
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.model.prediction import CommandHistory
from lmpc_racing_ros.model.signals import GRAVITY, HEIGHT, POSITION, TILT, VELOCITY, Array, Plan
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_OFF_PLAN, _PLAN_AGE = 0.4, 0.1
"""A plan is no guide once the drone is this far from it [m], or this long past its end [s]."""
_SLOW, _LEVEL, _LONGEST_BRAKING = 0.3, 0.2, 3.0
"""The brake hands over below this speed [m/s] and tilt [rad], or after this [s]."""
_EARLY = 0.005
"""The brake plans again up to this much before it is due [s], rather than a whole step late."""
_SETTLING = 0.3
"""A motion is over this long after its reference [s], since the drone lags behind it."""
_STILL_TIME, _BOB_HEIGHT, _BOB_RATE = 1.5, 0.04, math.pi
"""After hovering this long [s], a drone that must go on waiting bobs by this much [m, rad/s]."""
_BLIND_SPEED = 0.6
"""A blind descent is at least this fast [m/s], twice what dead reckoning gets wrong."""
_BELOW_FLOOR = 1.5
"""A descent aims this far under the floor [m], so that it presses the drone down."""
_FADE_TIMES, _FADE_SHARES = (0.0, 1.3, 2.5), (1.0, 0.85, 0.3)
"""Once a blind drone should be down, its thrust fades through these shares at these times [s].
Slowly at first, since it may still be a metre up, but enough to outweigh the ground effect."""
_HELD_UP, _MOVED, _NEAR_FLOOR, _STUCK = 0.03, 0.02, 0.07, 0.4
"""The drone rests if it is this far above its reference and moves less than this [m]: soon within
this height of the floor, and elsewhere once the reference is this far below it."""
_FLOOR_TIME, _STUCK_TIME = 0.2, 1.0
"""How long it must rest in either case [s]."""
_DIP_THRUST = 0.2
"""A climb is stopped at this share of the hover thrust."""
_PULSE_MEMORY, _LIGHTNESS = 0.7, 1.6
"""A pulse lies within so long [s], and gives a light drone this many times the modelled speed."""
_SINK_THRUST, _SINK_RATE, _SINK_TIME = 0.78, 0.08, 2.0
"""The drone then sinks from this share, less this each second, for this long [s]. In a search over
drones up to 18 % off, these kept the top near 0.5 m and the touchdown near 1.1 m/s."""


class Follow:
    """Tracks a reference from its first call on."""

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

    @property
    def ahead(self) -> Array:
        """The positions that are still to be flown, shape (n, 3)."""
        positions = self._motion.positions
        return positions[min(int(self.elapsed / reference.STEP), len(positions) - 1) :]

    def command(self, now: Situation) -> Array:
        """Return (thrust, roll, pitch)."""
        if self._began is None:
            self._began = now.time
        self.elapsed = now.time - self._began
        return self._tracker.command(now.state, now.disturbance, self._wanted())

    def _wanted(self) -> Array:
        return self._motion.at(self.elapsed)


class Hover(Follow):
    """Waits at one point. In a long wait it bobs, since only motion shows that poses are alive."""

    def __init__(self, position: Array, settings: Settings, model: Model) -> None:
        """Hover at `position`."""
        super().__init__(reference.hold(position), settings, model)
        self.restless = False
        """Whether the wait is not about to end."""
        self.promised_at = 0.0
        """When in the wait it was last known that a setup is on its way [s]."""
        self._calm_since = 0.0

    @property
    def calm_time(self) -> float:
        """For how long the drone has tried to hold still [s]."""
        return self.elapsed - self._calm_since

    def _wanted(self) -> Array:
        wanted = super()._wanted().copy()
        if self.restless and self.elapsed > _STILL_TIME:
            self._calm_since, phase = self.elapsed, _BOB_RATE * (self.elapsed - _STILL_TIME)
            orders = np.arange(4)
            wanted[:, HEIGHT] += (
                _BOB_HEIGHT * _BOB_RATE**orders * np.sin(phase + orders * np.pi / 2)
            )
        return wanted


class Braking(Follow):
    """Stops inside the corridor, or straight ahead if the drone is slow or on no plan."""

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
        if self.plan is not None and now.time > self._due - _EARLY:
            self._due = now.time + BRAKE_PERIOD
            level = np.abs(now.state[TILT]).max() < _LEVEL
            self._slow = bool(level and np.linalg.norm(now.state[VELOCITY]) < _SLOW)
            self.plan = self._brake.step(now.time, now.state, now.disturbance, now.light_for)
            if self._slow or now.time > self._deadline or not np.isfinite(self.plan.commands.sum()):
                self._motion = reference.stop(now.state[POSITION], now.state[VELOCITY])
                self.plan = None
        return super().command(now) if self.plan is None else self.plan.command_at(now.time)


def _follows(now: Situation, plan: Plan) -> bool:
    planned = [np.interp(now.time, plan.times, axis) for axis in plan.states[:, POSITION].T]
    return (
        now.time < plan.times[-1] + _PLAN_AGE
        and math.dist(planned, now.state[POSITION]) < _OFF_PLAN
    )


class Landing(Follow):
    """Moves to where nothing is below, descends, and is done once the floor carries the drone."""

    def __init__(
        self, now: Situation, floor: float, course: Course, settings: Settings, model: Model
    ) -> None:
        """Plan the landing. `floor` is the height that the drone's pose has when it stands."""
        position = now.state[POSITION]
        spot = course.landing_spot(position)
        bottom = np.array([spot[0], spot[1], min(floor, spot[HEIGHT]) - _BELOW_FLOOR])
        speed = max(settings.safety.landing_speed, _BLIND_SPEED if now.blind else 0.0)
        # Without a gentle start, so that a landing that is planned again and again still descends.
        motion = reference.steady(spot, bottom, speed)
        if math.dist(spot, position) > _MOVED:
            descent = reference.straight(spot, bottom, speed)
            motion = reference.straight(position, spot, settings.pid.speed).then(descent)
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
        if now.blind and wanted < self._floor:
            began, thrust = self._fading = self._fading or (now.time, command[0])
            left = np.interp(now.time - began, _FADE_TIMES, _FADE_SHARES)
            self._down = now.time - began > _FADE_TIMES[-1]
            return np.array([max(left * thrust, self._settings.drone.thrust_min), 0.0, 0.0])
        self._fading, held_up = None, height - wanted
        if now.blind or held_up < _HELD_UP or abs(height - self._last_move[1]) > _MOVED:
            self._last_move = (now.time, height)
        rested = now.time - self._last_move[0]
        on_floor = height < self._floor + _NEAR_FLOOR and rested > _FLOOR_TIME
        self._down = on_floor or (held_up > _STUCK and rested > _STUCK_TIME)
        return command


class OpenLoopLanding:
    """Ends a take-off without poses, level and by thrust alone.

    Dead reckoning is no use here, since the thrust's true strength is not known yet. But a drone
    that is lighter than thought climbs higher and sinks more slowly, so one profile suits all.
    """

    plan = None

    def __init__(
        self, now: Situation, settings: Settings, model: Model, unseen: CommandHistory | None
    ) -> None:
        """Stop the climb, then sink. `unseen` holds the commands if no pose showed a lift-off."""
        self._hover = hover_command(settings.drone, model)
        climb = max(now.state[VELOCITY][HEIGHT], 0.0)
        if unseen is not None:
            climb, sent = 0.0, now.time - model.delay
            for command, duration in unseen.pieces(sent - _PULSE_MEMORY, sent):
                gain = (command[0] / self._hover[0] - 1) * GRAVITY * duration
                climb = max(climb + (_LIGHTNESS * gain if gain > 0 else gain), 0.0)
        self._sinks_at = now.time + climb / ((1 - _DIP_THRUST) * GRAVITY)
        self.done = False

    def set_model(self, model: Model) -> None:
        """Keep the thrust that the take-off went by."""

    def command(self, now: Situation) -> Array:
        """Return (thrust, roll, pitch)."""
        sinking = now.time - self._sinks_at
        self.done = sinking > _SINK_TIME
        share = _DIP_THRUST if sinking < 0 else _SINK_THRUST - _SINK_RATE * sinking
        return self._hover * [share, 1, 1]


Manoeuvre = Follow | OpenLoopLanding
