"""Owns /clock, and moves it on only when the nodes have done what they are going to do.

So a flight does not depend on how busy the machine is, even while nodes are dead or stalled.
"""

import time

from rcl_interfaces.srv import GetParameters
from rosgraph_msgs.msg import Clock

from lmpc_racing_ros.messages.decoding import seconds_from
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.inbox import Inbox, Unattended
from lmpc_racing_ros.records.decision import Phase

PATIENCE = 240.0
"""Seconds on the wall clock after which a node counts as hung. It allows for a compilation."""
_FREE_STEP, _LINK_PERIOD = 0.01, 0.1
_USUAL_ANSWER = 0.05
"""After this long on the wall clock, a node is asked whether it is only slow."""


class Lockstep:
    """Follows the commands, and steps the drone from one to the next."""

    def __init__(self, node, runner, wire, move):
        """`move(time)` advances the drone and returns the time of its newest pose."""
        self._runner, self._wire, self._move = runner, wire, move
        self.stalled = set()
        """Nodes that answer nobody, and that the clock must not wait for."""
        self.phase, self.lap, self.laps_begun, self.faults = "waiting", 0, set(), set()
        self._due = self._estimated = self._link_due = 0.0
        self._prepared, self._commands_seen = -1, 0
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._commands, self._states = Inbox(node, topics.COMMAND), Inbox(node, topics.STATE)
        self._setups = Inbox(node, topics.PREPARED_LAP)
        self._pings = {
            name: node.create_client(
                GetParameters, f"{name}/get_parameters", callback_group=Unattended()
            )
            for name in ("mocap", "estimator", "controller", "watchdog", "link")
        }

    @property
    def airborne(self):
        return Phase(self.phase).airborne

    def step(self):
        now = self._wire.firmware.time
        commanded, estimated = self._due > now + 1e-7, self._estimated > now - 2 * _FREE_STEP
        now = min(self._due, now + 0.05) if commanded else now + _FREE_STEP
        newest_pose = self._move(now)
        if not self._wait(lambda: self._estimated > newest_pose - 1e-6, _USUAL_ANSWER * estimated):
            self._catch_up("mocap", "estimator")
        setpoints, commands = self._wire.setpoints_sent, self._commands_seen
        self._clock.publish(Clock(clock=encoding.stamp(now)))
        if not self._wait(lambda: self._due > now + 1e-7, _USUAL_ANSWER * commanded):
            self._catch_up("controller", "watchdog", "link")
        if self.airborne and self._commands_seen > commands:
            patience = _FREE_STEP if self._wire.lost else 5 * self._running("link")
            self._wait(lambda: self._wire.setpoints_sent > setpoints, patience)
        elif now > self._link_due:
            self._link_due = now + _LINK_PERIOD
            self._catch_up("link")
        if self.phase == "hover":
            self._wait(
                lambda: self._prepared >= self.lap or not self._running("recorder"), PATIENCE
            )

    def step_on_the_wall_clock(self):
        time.sleep(0.0005)
        self._move(time.time())
        self._read()

    def _running(self, name):
        return name not in self.stalled and self._runner.processes[name].poll() is None

    def _catch_up(self, *names):
        """Wait until each node has been through its loop since now, by asking it something."""
        for name in filter(self._running, names):
            if self._pings[name].service_is_ready():
                self._ping(name, self._pings[name].handle)
            else:
                time.sleep(0.005)

    def _ping(self, name, client):
        number = client.send_request(GetParameters.Request())

        def answered():
            header, _ = client.take_response(GetParameters.Response)
            return bool(header) and header.request_id.sequence_number == number

        # A node that has only just started can lose its first answer.
        self._wait(lambda: answered() or not self._running(name), 5.0)

    def _wait(self, condition, seconds):
        # Polling costs less than waking an executor.
        began = time.monotonic()
        while True:
            self._read()
            if condition():
                return True
            if (waited := time.monotonic() - began) >= seconds:
                return False
            time.sleep(min(0.0002 + waited / 10, 0.02))

    def _read(self):
        self._wire.listen()
        if (state := self._states.newest()) is not None:
            self._estimated = seconds_from(state.header.stamp)
        if self.phase == "hover" and (setup := self._setups.newest()) is not None:
            self._prepared = setup.data
        for command in self._commands:
            self.phase, self.lap, self._due = command.phase, command.lap, command.next_time
            self._commands_seen += 1
            if command.phase == "lap":
                self.laps_begun.add(command.lap)
            if command.fault:
                self.faults.add(command.fault)
