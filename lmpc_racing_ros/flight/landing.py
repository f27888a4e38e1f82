"""The ways down: by the poses, by dead reckoning, and by thrust alone."""

import math

import numpy as np

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.control.tracking import reference
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.estimation.crash import ON_FLOOR
from lmpc_racing_ros.estimation.prediction import CommandHistory
from lmpc_racing_ros.flight.manoeuvres import Event, Follow, Manoeuvre
from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.model.signals import GRAVITY, HEIGHT, PITCH, POSITION, ROLL, VELOCITY, Array
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.settings import Settings

_BLIND_SPEED = 0.6
"""A blind descent is at least this fast [m/s], twice what dead reckoning gets wrong."""
_BELOW_FLOOR = 1.5
"""A descent aims this far under the floor [m], so that it presses the drone down."""
_HASTE = 0.15
"""From the floor's height on it speeds up by this [m/s^2], to outrun a height that drifts."""
_OVERTIME = 3.5
"""It ends by thrust alone this long after it should have reached the floor [s]."""
_THRUST_SLACK = 0.05
"""A landing may use this share more thrust than carried the drone before, for a sagging battery."""
_MOST_CLIMB = 1.0
"""What it uses beyond that may stop the drone's fall, and add this much speed upwards [m/s]."""
_FADE = ((0.0, 1.3, 2.5), (1.0, 0.85, 0.3))
"""The times [s] and the shares through which the thrust fades, once the drone should be down.
Slowly at first, since it may still be a metre up, but enough to outweigh the ground effect."""
_MOVED = 0.02
"""A drone rests if it stays within this height [m] while its reference sinks away from it."""
_FLOOR_TIME = 0.2
"""On the floor it must rest for this long [s], which is longer than a bounce."""
_STUCK_TIME = 1.2
"""Anywhere else, as on a box, it must rest for this long [s]."""
_DIP_THRUST = 0.2
"""A climb is stopped at this share of the hover thrust, which leaves the attitude under control."""
_PULSE_MEMORY = 0.7
"""A take-off's pulse, and the dip after it, lie within so long [s]."""
_LIGHTNESS = 1.6
"""A pulse gives a drone that is 18 % too light this many times the modelled speed."""
_SINK = ((0.0, 2.0), (0.78, 0.62))
"""The times [s] and the shares of the hover thrust through which the drone then sinks. In a search
over drones up to 18 % off, these kept the top near 0.5 m and the touchdown near 1.1 m/s."""


class Landing(Follow):
    """Moves to where nothing is below, descends, and is done once the floor carries the drone.

    False poses can neither prolong it nor make it climb: it has a deadline, and a budget of thrust.
    """

    phase, interruptible = Phase.LANDING, False

    def __init__(
        self, now: Situation, floor: float, course: Course, settings: Settings, level: bool = False
    ) -> None:
        """Plan the landing.

        Args:
            now: Where it begins.
            floor: The height that the drone's pose has when it stands [m].
            course: What must not be landed on.
            settings: Of the race.
            level: Whether to command no tilt, for a drone that may not obey one.
        """
        self._floor, self._course, self._level, self._settings = floor, course, level, settings
        self._last_move = (now.time, math.inf)
        super().__init__(self._plan(now), settings)
        self._deadline = self._due_down + _OVERTIME
        hover = hover_command(settings.drone, now.model)[0]
        self._carrying = hover * (1 - now.disturbance[HEIGHT] / GRAVITY)
        self._budget = _MOST_CLIMB + max(-now.state[VELOCITY][HEIGHT], 0.0)
        self._spent = 0.0
        self._fading: tuple[float, float] | None = None

    def step(self, now: Situation) -> Output:
        """Descend. When poses go or come back, plan again from where the drone then is."""
        if now.blind != self._blind:
            self._motion, self._began = self._plan(now), None
        command = self._track(now)
        command[0] = self._within_budget(command[0], now)
        if self._level:
            command[1:] = 0
        if now.time > (self._due_down if now.blind else math.inf) or now.time > self._deadline:
            return Output(self._fade(now, command[0]))
        self._fading, height = None, now.state[HEIGHT]
        wanted, climb = self._wanted()[:2, HEIGHT]
        # While it moves aside, a drone may well stay a little above its reference.
        held_up = height - wanted > _MOVED and climb < -self._speed / 2
        if now.blind or not held_up or abs(height - self._last_move[1]) > _MOVED:
            self._last_move = (now.time, height)
        needed = _FLOOR_TIME if height < self._floor + ON_FLOOR else _STUCK_TIME
        if now.time - self._last_move[0] > needed:
            self._end(Event.DONE)
        return Output(command)

    def _plan(self, now: Situation) -> reference.Reference:
        position, settings = now.state[POSITION], self._settings
        spot = self._course.landing_spot(position)
        bottom = np.array([*spot[:HEIGHT], min(self._floor, spot[HEIGHT]) - _BELOW_FLOOR])
        speed = max(settings.safety.landing_speed, _BLIND_SPEED if now.blind else 0.0)
        speed = self._speed = min(speed, settings.race.speed_cap)
        # Without a gentle start, so that a landing that is planned again and again still descends.
        motion = reference.steady(spot, bottom, speed)
        if math.dist(spot, position) > _MOVED:
            aside = reference.straight(position, spot, settings.race.capped(settings.pid.speed))
            motion = aside.then(reference.straight(spot, bottom, speed))
        self._descent = reference.STEP * int(np.argmax(motion.positions[:, HEIGHT] < self._floor))
        self._blind, self._due_down = now.blind, now.time + self._descent
        return motion

    def _wanted(self) -> Array:
        wanted, late = super()._wanted().copy(), max(self._elapsed - self._descent, 0.0)
        wanted[:2, HEIGHT] -= _HASTE * late**2 / 2, _HASTE * late
        return wanted

    def _within_budget(self, thrust: float, now: Situation) -> float:
        upright = math.cos(now.state[ROLL]) * math.cos(now.state[PITCH])
        free = (1 + _THRUST_SLACK) * self._carrying / max(upright, 0.5)
        if self._spent > self._budget:
            thrust = min(thrust, free)
        self._spent = max(self._spent + GRAVITY * (thrust / free - 1) * self.period, 0.0)
        return thrust

    def _fade(self, now: Situation, thrust: float) -> Array:
        began, thrust = self._fading = self._fading or (now.time, min(thrust, self._carrying))
        times, shares = _FADE
        if now.time - began > times[-1]:
            self._end(Event.DONE)
        left = np.interp(now.time - began, times, shares)
        return np.array([max(left * thrust, self._settings.drone.thrust_min), 0.0, 0.0])


class OpenLoopLanding(Manoeuvre):
    """Ends a take-off without poses, level and by thrust alone.

    Dead reckoning is no use here, since the thrust's true strength is not known yet. But a drone
    that is lighter than thought climbs higher and sinks more slowly, so one profile suits all.
    """

    phase, interruptible = Phase.LANDING, False

    def __init__(self, now: Situation, settings: Settings, unseen: CommandHistory | None) -> None:
        """Stop the climb, then sink. `unseen` holds the commands if no pose showed a lift-off."""
        super().__init__(settings)
        self._hover = hover_command(settings.drone, now.model)
        climb = max(now.state[VELOCITY][HEIGHT], 0.0)
        if unseen is not None:
            climb, sent = 0.0, now.time - now.model.delay
            for command, duration in unseen.pieces(sent - _PULSE_MEMORY, sent):
                gain = (command[0] / self._hover[0] - 1) * GRAVITY * duration
                climb = max(climb + (_LIGHTNESS * gain if gain > 0 else gain), 0.0)
        self._sinks_at = now.time + climb / ((1 - _DIP_THRUST) * GRAVITY)

    def step(self, now: Situation) -> Output:
        """Follow the profile."""
        (times, shares), sinking = _SINK, now.time - self._sinks_at
        if sinking > times[-1]:
            self._end(Event.DONE)
        share = _DIP_THRUST if sinking < 0 else np.interp(sinking, times, shares)
        return Output(self._hover * [share, 1, 1])
