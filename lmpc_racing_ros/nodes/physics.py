"""The simulated drone and its motion capture, in place of the hardware."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any, ClassVar

import numpy as np
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.messages.decoding import seconds_from
from lmpc_racing_ros.nodes.launching.graph import PLANTS
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health, RacingNode, run_node
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.settings.schema import Definition
from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.plants import make_plant

_TOGETHER = 1e-7
"""Times this close [s] are the same, since a stamp is rounded to nanoseconds."""
_FIRST_TIME = 1.0
"""Simulated time begins here [s], since ROS takes zero for a clock that is not set."""
_FREE_STEP = 0.01
"""While a node does not answer, time goes on in such steps [s], at the wall clock's pace."""
_STATE_PATIENCE, _COMMAND_PATIENCE, _SETUP_PATIENCE = 5.0, 30.0, 300.0
"""How long each is waited for [s on the wall clock] before its node counts as gone."""
_LEARNING_TIME = 0.1
"""On a circuit, time stops this long after the line [s] until the lap has been learned from. By
then the recorder has all of its estimates."""
_BAG_PATIENCE = 20.0
"""How long the start waits for the bag [s], which may not have been started."""
_SHORT_PATIENCE = 2.0
"""The wait for a node [s] at exit, where it may be gone."""
_CLOCK_REPEAT = 0.05
"""The clock is told again after this long [s], which is far more than an answer takes."""
_ASKING_PERIOD = 0.5
"""Between two calls of `start` [s], so that the refusals do not slow the nodes that load."""
_BATTERY_PERIOD = 0.5
"""Between two battery messages [s of flight], as the link has it."""


class PhysicsNode(RacingNode):
    """Starts the race once the other nodes are ready, and ends when the drone has landed.

    Unless `real_time` is set it owns /clock, and moves it in lockstep: to the time at which the
    next command is due, and no further until that command is there.
    """

    PARAMETERS: ClassVar = {
        "plant": Definition(PLANTS[0], "The simulated drone.", choices=PLANTS),
        "seed": Definition(0, "Decides the noise and the wind.", minimum=0),
        "real_time": Definition(False, "Run on the wall clock and wait for nobody."),
    }

    def __init__(self) -> None:
        super().__init__("physics")
        seed, lockstep = self.options["seed"], not self.options["real_time"]
        plant = make_plant(self.options["plant"], self.settings, seed)
        if not isinstance(plant, SimulatedDrone):
            raise InputError(f"the plant {self.options['plant']!r} cannot take off from a floor")
        plant.place_on_floor(self.course.current.pad)
        self._plant, self._mocap = plant, Mocap(self.settings, seed)
        self._poses, self._battery = self.publisher(topics.POSE), self.publisher(topics.BATTERY)
        self._commands = self.inbox(topics.COMMAND, wake=lockstep)
        self._starter = self.create_client(topics.START.type, topics.START.name)
        self._call: Any = None
        self._called_at, self._began_at = -math.inf, time.monotonic()
        self._waiting_for = "waiting for the controller"
        self._command, self._phase, self._lap = np.zeros(4), Phase.WAITING, 0
        self._time = _FIRST_TIME if lockstep else self.now()
        self._next_pose = self._next_battery = self._command_due = self._time
        self._wake_at = self._lap_began = 0.0
        self._steps = self._lockstep() if lockstep else self._real_time()

    def tick(self) -> None:
        """Move the drone as far as it may go."""
        next(self._steps)
        if self._phase is Phase.WAITING:
            self._ask_to_start()
        elif not self._phase.airborne:
            self.finish()

    def due(self) -> float:
        """Return when the wait for the wall clock or for another node ends."""
        return self._wake_at

    def health(self) -> Health:
        """Say what the start is waiting for."""
        if self._phase is Phase.WAITING:
            return Health(WARN, self._waiting_for)
        return Health(OK, "simulating")

    def _real_time(self) -> Iterator[None]:
        while True:
            now = self.now()
            # Each command acts from when it was sent, however late this process has woken.
            for message in self._commands:
                self._move(min(seconds_from(message.stamp), now))
                self._obey(message)
            self._move(now)
            self._wake_at = self._next_pose
            yield

    def _lockstep(self) -> Iterator[None]:
        clock = self.create_publisher(Clock, "/clock", 10)
        states, setups = self.inbox(topics.STATE, wake=True), self.inbox(topics.PREPARED_LAP)
        skipped = self.inbox(topics.SKIPPED_POSE, wake=True)
        estimated, prepared, told_at = -math.inf, -1, 0.0

        def tell_time() -> None:
            nonlocal told_at
            told_at = time.monotonic()
            clock.publish(Clock(clock=encoding.stamp(self._time)))

        def has_state() -> bool:
            nonlocal estimated
            # A state that is an undo is older than the last, and a rejected pose gives none.
            for header in (*(state.header for state in states), *skipped):
                estimated = max(estimated, seconds_from(header.stamp))
            return estimated + _TOGETHER >= self._next_pose - self._mocap.period

        def has_command() -> bool:
            for message in self._commands:
                self._obey(message)
            # /clock is best effort, and a node that has only just started can miss it.
            if time.monotonic() - told_at > _CLOCK_REPEAT:
                tell_time()
            return self._command_due > self._time + _TOGETHER

        def has_setup() -> bool:
            nonlocal prepared
            if (message := setups.newest()) is not None:
                prepared = message.data
            return prepared >= self._lap or self.interrupted

        # A node is waited for from when it is first heard until it first stays silent.
        estimating, commanding, teaching = False, False, True
        while True:
            old_state, old_command = estimated, self._command_due
            self._move(old_command if old_command > self._time else self._time + _FREE_STEP)
            # The controller acts on the clock, so that waits until the newest state is out.
            current = yield from self._wait_for(has_state, _STATE_PATIENCE if estimating else 0)
            estimating = current or estimated != old_state
            tell_time()
            # On the floor too, since the command that is held up may be the take-off's first.
            yield from self._wait_for(has_command, _COMMAND_PATIENCE if commanding else 0)
            commanding = self._command_due != old_command
            under_way = self._phase is Phase.LAP and self._time > self._lap_began + _LEARNING_TIME
            if self._phase is Phase.HOVER or (under_way and prepared < self._lap and teaching):
                teaching = yield from self._wait_for(has_setup, _SETUP_PATIENCE if teaching else 0)
            elif self._phase is Phase.WAITING:
                # Racing through the wait for a start would take time from the nodes that load.
                yield from self._wait_for(lambda: False, _FREE_STEP)

    def _wait_for(self, arrived: Callable[[], bool], seconds: float) -> Generator[None, None, bool]:
        """Yield until something has `arrived`, and return whether it did in time."""
        began = time.monotonic()
        while not arrived():
            limit = min(seconds, _SHORT_PATIENCE) if self.interrupted else seconds
            if (left := began + max(limit, _FREE_STEP) - time.monotonic()) <= 0:
                return False
            self._wake_at = self.now() + left
            yield
        return True

    def _obey(self, message: Any) -> None:
        self._command = np.array([message.thrust, message.roll, message.pitch, message.yaw])
        if message.lap != self._lap:
            self._lap_began = message.time
        self._phase, self._lap = Phase(message.phase), message.lap
        self._command_due = message.next_time

    def _move(self, until: float) -> None:
        """Advance the plant, and publish the poses on the way."""
        while self._next_pose <= until + _TOGETHER:
            state = self._plant.step(self._command, max(self._next_pose - self._time, 0.0))
            self._time = self._next_pose
            self._next_pose += self._mocap.period
            self._poses.publish(encoding.pose_message(self._mocap.observe(self._time, state)))
        if until > self._time:
            self._plant.step(self._command, until - self._time)
            self._time = until
        if self._time >= self._next_battery:
            self._next_battery += _BATTERY_PERIOD
            self._battery.publish(_battery_message(self._time, self._plant.battery_voltage))

    def _ask_to_start(self) -> None:
        if self._call is not None and self._call.done():
            self._waiting_for = self._call.result().message
        if time.monotonic() - self._called_at < _ASKING_PERIOD or self.interrupted:
            return
        self._called_at = time.monotonic()
        listeners = self.get_subscriptions_info_by_topic(self._poses.topic_name)
        names = {listener.node_name for listener in listeners}
        if "link" in names:
            # The start service would be the link's, and would launch its drone.
            raise InputError(
                f"a real drone's link runs in {self.get_namespace()}: simulate in another "
                "namespace or ROS domain"
            )
        # A bag should hold the whole flight, but the race does not depend on it.
        if "bag" not in names and time.monotonic() - self._began_at < _BAG_PATIENCE:
            self._waiting_for = "waiting for the bag"
        elif self._starter.service_is_ready():
            self._call = self._starter.call_async(topics.START.type.Request())


def _battery_message(time: float, voltage: float) -> BatteryState:
    """Encode a voltage [V]. The message asks for NaN in what is not measured."""
    unknown = ("temperature", "current", "charge", "capacity", "design_capacity", "percentage")
    return BatteryState(
        header=encoding.header(time),
        voltage=float(voltage),
        present=True,
        **dict.fromkeys(unknown, math.nan),
    )


def main() -> None:
    """Run the node."""
    run_node(PhysicsNode)
