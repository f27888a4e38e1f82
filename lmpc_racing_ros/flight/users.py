"""A user's own controller: what it is told, and a guard that turns its mistakes into faults."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.course import Course, SharedCourse
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.files.importing import build_users_class
from lmpc_racing_ros.model.dynamics import COMMAND_SIZE, command_limits
from lmpc_racing_ros.model.signals import POSITION, STATE_SIZE, Array, Plan
from lmpc_racing_ros.records.setup import LapSetup, SafeStates
from lmpc_racing_ros.settings import Settings

_PERIODS = (0.002, 0.1)
"""The shortest and the longest period [s]. The watchdog cannot tell a slower one from a stall."""
_STAGES = (2, 200)
"""The fewest commands in a plan that show how sharply it turns, and the most that are sent on."""


@dataclass(frozen=True)
class CleanLap:
    """A lap that counted, at even steps from rest to rest. Its arrays are the user's own."""

    number: int
    time: float
    """The lap time [s]."""
    times: Array
    """From the lap's start [s], shape (n,)."""
    states: Array
    """Shape (n, 12)."""
    commands: Array
    """The (thrust, roll, pitch) that was sent at each time, shape (n, 3)."""
    arc_lengths: Array
    """Of each state [m], shape (n,)."""


class UsersSetup:
    """A lap's setup, with the clean laps so far in their public form."""

    def __init__(self, setup: LapSetup, course: Course) -> None:
        """Defer the work on the laps, since a circuit's setup comes in mid-flight."""
        self._setup, self._course = setup, course

    def __getattr__(self, name: str) -> Any:
        """Give the setup's own fields, of which `lap`, `model` and `margins` are public."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._setup, name)

    @cached_property
    def laps(self) -> tuple[CleanLap, ...]:
        """The clean laps, oldest first, carried to where the gates now stand."""
        flown = sorted(self._setup.safe_set, key=lambda each: each.lap)
        return tuple(map(self._clean_lap, flown))

    def _clean_lap(self, lap: SafeStates) -> CleanLap:
        course, time = self._course, lap.lap_time
        lap = lap.carried(course.written, course)
        times: Array = lap.step * np.arange(len(lap.states), dtype=np.float64)
        if course.loop:
            lines = np.interp([course.finish, course.finish + course.loop], lap.lengths, times)
            time = float(lines[1] - lines[0])
        arrays = lap.states.copy(), lap.commands.copy(), lap.lengths.copy()
        return CleanLap(lap.lap, time, times, *arrays)


class UsersController:
    """Calls `Class(course, settings)`, its `step(now)`, and its `reset` and `update` if any."""

    uses_disturbance = True

    def __init__(self, name: str, course: SharedCourse, settings: Settings) -> None:
        """Import and build the class. Raises `InputError` if that fails."""
        self._name, self._course, self._drone = name, course, settings.drone
        option = "--init" if name == settings.race.init else "--controller"
        self._inner = build_users_class(name, option, ("step",), course, settings)
        self.period: float = getattr(self._inner, "period", 1 / settings.pid.rate)
        shortest, longest = _PERIODS
        if not (isinstance(self.period, float) and shortest <= self.period <= longest):
            raise InputError(
                f"{option} {name}: period must be {shortest} to {longest} s, not {self.period!r}"
            )
        self._fault: Fault | None = None

    def reset(self, setup: LapSetup) -> None:
        """Get ready for a lap. An exception gives that lap up."""
        self._fault = None
        self._tell("reset", setup)

    def update(self, setup: LapSetup) -> None:
        """Take a new setup in mid-lap. An exception gives the lap up."""
        self._tell("update", setup)

    def step(self, now: Situation) -> Output:
        """Return the class's command, and its plan if it has one. A mistake gives the lap up."""
        if self._fault is None:
            with self._guard():
                # The pilot goes on reading these arrays, whatever the class does to its own.
                return self._output(self._inner.step(deepcopy(now)), now)
        return Output(None, fault=self._fault)

    def _tell(self, method: str, setup: LapSetup) -> None:
        with self._guard():
            if hasattr(self._inner, method):
                getattr(self._inner, method)(UsersSetup(setup, self._course.current))

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            message = f"{self._name} failed ({type(error).__name__}: {error})"
            self._fault = Fault(Kind.CONTROLLER_ERROR, message)

    def _output(self, answer: Any, now: Situation) -> Output:
        is_pair = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == 1
        given, plan = answer if is_pair else (answer, None)
        command = np.array(given, dtype=float)
        if command.shape != (COMMAND_SIZE,) or not np.isfinite(command).all():
            raise ValueError(f"step returned {given!r}, not (thrust, roll, pitch)")
        return Output(command, plan=None if plan is None else self._checked(plan, now))

    def _checked(self, plan: Any, now: Situation) -> Plan:
        """Return a plan that the brake and the watchdog can fly. Raises `ValueError` for others."""
        if not (isinstance(plan, tuple | list) and len(plan) == 3):
            raise ValueError("a plan must be (times, states, commands)")
        times, states, commands = arrays = [np.array(part, dtype=float) for part in plan]
        count, shapes = times.size - 1, [part.shape for part in arrays]
        if shapes != [(count + 1,), (count + 1, STATE_SIZE), (count, COMMAND_SIZE)]:
            raise ValueError(f"a plan has the shapes (N+1,), (N+1, 12) and (N, 3), not {shapes}")
        if not _STAGES[0] <= count <= _STAGES[1]:
            raise ValueError(f"a plan has {_STAGES[0]} to {_STAGES[1]} commands, not {count}")
        if not all(np.isfinite(part).all() for part in arrays):
            raise ValueError("the plan holds a number that is not finite")
        if times[0] != 0 or np.diff(times).min() <= 0:
            raise ValueError("the plan's times must rise from 0")
        if (away := math.dist(states[0, POSITION], now.state[POSITION])) > self._drone.radius:
            raise ValueError(f"the plan begins {away:.2f} m from now.state")
        commands, no_points = commands.clip(*command_limits(self._drone)), np.empty((0, 3))
        return Plan(now.time + times, states, commands, no_points, no_points)
