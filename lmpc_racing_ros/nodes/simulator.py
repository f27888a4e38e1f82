"""What the nodes that simulate a drone share: its time, on the wall clock or in lockstep."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any, ClassVar

from rosgraph_msgs.msg import Clock

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.messages.decoding import seconds_from
from lmpc_racing_ros.nodes.launching.graph import PLANTS
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.settings.schema import Definition
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.plants import make_plant

TOGETHER = 1e-7
"""Times this close [s] are the same, since a stamp is rounded to nanoseconds."""
_FIRST_TIME = 1.0
"""Simulated time begins here [s], since ROS takes zero for a clock that is not set."""
_FREE_STEP = 0.01
"""While a node does not answer, time goes on in such steps [s], at the wall clock's pace."""
_STATE_PATIENCE = 5.0
"""The estimator counts as gone after this long [s], thousands of times what a pose takes it."""
_COMMAND_PATIENCE = 30.0
"""The same for the controller [s], which may have a solver to build."""
_SETUP_PATIENCE = 300.0
"""The same for the recorder [s], which learns from a long lap on a busy machine."""
_LEARNING_TIME = 0.1
"""On a circuit, time stops this long after the line [s] until the lap has been learned from. By
then the recorder has all of its estimates."""
_SHORT_PATIENCE = 2.0
"""The wait for a node [s] at exit, where it may be gone."""
_CLOCK_REPEAT = 0.05
"""The clock is told again after this long [s], which is far more than an answer takes."""


class SimulatorNode(RacingNode):
    """Unless `real_time` is set it owns /clock, and moves it in lockstep.

    That is to the time at which the next command is due, and no further until that command is
    there. All waits are on the wall clock.
    """

    PARAMETERS: ClassVar = {
        "plant": Definition(PLANTS[0], "The simulated drone.", choices=PLANTS),
        "seed": Definition(0, "Decides the noise and the wind.", minimum=0),
        "real_time": Definition(False, "Run on the wall clock and wait for nobody."),
    }

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.pad = self.course.current.pad
        self.time = self.now() if self.options["real_time"] else _FIRST_TIME
        """How far the drone has been moved [s]."""
        self.newest_pose = -math.inf
        """The stamp of the last pose that was published [s]."""
        self.phase, self._lap = Phase.WAITING, 0
        self._command_due = self.time
        self._wake_at = self._lap_began = 0.0
        self._steps = self._real_time() if self.options["real_time"] else self._lockstep()

    def move(self, until: float) -> None:
        """Advance the drone and `time`, and publish the poses on the way."""
        raise NotImplementedError

    def catch_up(self) -> float:
        """Move the drone to the wall clock's time, and return when its next pose is due."""
        raise NotImplementedError

    def settle(self) -> Iterator[None]:
        """In lockstep, yield until the step whose command has come is over."""
        if self.phase is Phase.WAITING:
            # Racing through the wait for a start would take time from the nodes that load.
            yield from self.wait_for(lambda: False, _FREE_STEP)

    def tick(self) -> None:
        """Move the drone as far as it may go."""
        next(self._steps)

    def due(self) -> float:
        """Return when the wait for the wall clock or for another node ends."""
        return self._wake_at

    def new_plant(self) -> SimulatedDrone:
        """Return the simulated drone, on its pad and with a full battery."""
        plant = make_plant(self.options["plant"], self.settings, self.options["seed"])
        if not isinstance(plant, SimulatedDrone):
            raise InputError(f"the plant {self.options['plant']!r} cannot take off from a floor")
        plant.place_on_floor(self.pad)
        return plant

    def obey(self, message: Any) -> None:
        """Take a `Command` message."""
        if message.lap != self._lap:
            self._lap_began = message.time
        self.phase, self._lap = Phase(message.phase), message.lap
        self._command_due = message.next_time

    def wait_for(self, arrived: Callable[[], bool], seconds: float) -> Generator[None, None, bool]:
        """Yield until something has `arrived`, and return whether it did in time."""
        began = time.monotonic()
        while not arrived():
            limit = min(seconds, _SHORT_PATIENCE) if self.interrupted else seconds
            if (left := began + limit - time.monotonic()) <= 0:
                return False
            self._wake_at = self.now() + left
            yield
        return True

    def _real_time(self) -> Iterator[None]:
        while True:
            self._wake_at = self.catch_up()
            yield

    def _lockstep(self) -> Iterator[None]:
        clock = self.create_publisher(Clock, "/clock", 10)
        commands = self.inbox(topics.COMMAND, wake=True)
        states, setups = self.inbox(topics.STATE, wake=True), self.inbox(topics.PREPARED_LAP)
        skipped = self.inbox(topics.SKIPPED_POSE, wake=True)
        estimated, prepared, told_at = -math.inf, -1, 0.0

        def tell_time() -> None:
            nonlocal told_at
            told_at = time.monotonic()
            clock.publish(Clock(clock=encoding.stamp(self.time)))

        def has_state() -> bool:
            nonlocal estimated
            # A state that is an undo is older than the last, and a rejected pose gives none.
            for header in (*(state.header for state in states), *skipped):
                estimated = max(estimated, seconds_from(header.stamp))
            return estimated + TOGETHER >= self.newest_pose

        def has_command() -> bool:
            for message in commands:
                self.obey(message)
            # /clock is best effort, and a node that has only just started can miss it.
            if time.monotonic() - told_at > _CLOCK_REPEAT:
                tell_time()
            return self._command_due > self.time + TOGETHER

        def has_setup() -> bool:
            nonlocal prepared
            if (message := setups.newest()) is not None:
                prepared = message.data
            return prepared >= self._lap or self.interrupted

        # A node is waited for from when it is first heard until it first stays silent.
        estimating, commanding, teaching = False, False, True
        while True:
            old_state, old_command = estimated, self._command_due
            self.move(old_command if old_command > self.time else self.time + _FREE_STEP)
            # The controller acts on the clock, so that waits until the newest state is out.
            patience = _STATE_PATIENCE if estimating else _FREE_STEP
            estimating = (yield from self.wait_for(has_state, patience)) or estimated != old_state
            tell_time()
            # On the floor too, since the command that is held up may be the take-off's first.
            yield from self.wait_for(has_command, _COMMAND_PATIENCE if commanding else _FREE_STEP)
            commanding = self._command_due != old_command
            under_way = self.phase is Phase.LAP and self.time > self._lap_began + _LEARNING_TIME
            if self.phase is Phase.HOVER or (under_way and prepared < self._lap and teaching):
                patience = _SETUP_PATIENCE if teaching else _FREE_STEP
                teaching = yield from self.wait_for(has_setup, patience)
            yield from self.settle()
