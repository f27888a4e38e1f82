"""The simulated drone and its motion capture, in place of the hardware."""

import math
import time
from typing import Any

import numpy as np
from sensor_msgs.msg import BatteryState

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.messages.decoding import seconds_from
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health, run_node
from lmpc_racing_ros.nodes.simulator import TOGETHER, SimulatorNode
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.sim.mocap import Mocap

_BAG_PATIENCE = 20.0
"""How long the start waits for the bag [s], which may not have been started."""
_ASKING_PERIOD = 0.5
"""Between two calls of `start` [s], so that the refusals do not slow the nodes that load."""
_BATTERY_PERIOD = 0.5
"""Between two battery messages [s of flight], as the link has it."""


class PhysicsNode(SimulatorNode):
    """Starts the race once the other nodes are ready, and ends when the drone has landed."""

    def __init__(self) -> None:
        super().__init__("physics")
        self._plant = self.new_plant()
        self._mocap = Mocap(self.settings, self.options["seed"], self._plant)
        self._poses, self._battery = self.publisher(topics.POSE), self.publisher(topics.BATTERY)
        self._commands = self.inbox(topics.COMMAND) if self.options["real_time"] else ()
        self._starter = self.create_client(topics.START.type, topics.START.name)
        self._call: Any = None
        self._called_at, self._began_at = -math.inf, time.monotonic()
        self._waiting_for = "waiting for the controller"
        self._command = np.zeros(4)
        self._next_pose = self._next_battery = self.time

    def tick(self) -> None:
        """Move the drone, and ask for the start until it has left the floor."""
        super().tick()
        if self.phase is Phase.WAITING:
            self._ask_to_start()
        elif not self.phase.airborne:
            self.finish()

    def health(self) -> Health:
        """Say what the start is waiting for."""
        if self.phase is Phase.WAITING:
            return Health(WARN, self._waiting_for)
        return Health(OK, "simulating")

    def catch_up(self) -> float:
        """Move the drone to the wall clock's time, and return when its next pose is due."""
        now = self.now()
        # Each command acts from when it was sent, however late this process has woken.
        for message in self._commands:
            self.move(min(seconds_from(message.stamp), now))
            self.obey(message)
        self.move(now)
        return self._next_pose

    def obey(self, message: Any) -> None:
        """Hold a `Command` message's thrust and attitude from now on."""
        super().obey(message)
        self._command = np.array([message.thrust, message.roll, message.pitch, message.yaw])

    def move(self, until: float) -> None:
        """Advance the plant, and publish the poses on the way."""
        while self._next_pose <= until + TOGETHER:
            state = self._plant.step(self._command, max(self._next_pose - self.time, 0.0))
            self.time = self.newest_pose = self._next_pose
            self._next_pose += self._mocap.period
            self._poses.publish(encoding.pose_message(self._mocap.observe(self.time, state)))
        if until > self.time:
            self._plant.step(self._command, until - self.time)
            self.time = until
        if self.time >= self._next_battery:
            self._next_battery += _BATTERY_PERIOD
            self._battery.publish(_battery_message(self.time, self._plant.battery_voltage))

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
