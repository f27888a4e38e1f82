"""The node that draws a race for RViz."""

import os
from dataclasses import replace

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.nodes.markers.scene import Scene
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.following import Follower
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.nodes.runtime.node import RacingNode, run_node

_STATES_PER_POINT = 4
"""Only one state in so many is decoded, which leaves 50 Hz."""
_STATE_DEPTH = 1000
"""The queue holds 5 s, in case the other nodes leave this one no processor time."""
_COMMAND_DEPTH = 500
"""The same for commands, which come at most half as often."""
_NICENESS = 10
"""With it the node gives way to all the others, the recorder and the bag included."""


class DisplayNode(RacingNode):
    """Turns the race's topics into markers, odometry, paths and TF, about 30 times a second."""

    PAUSE = 0.03

    def __init__(self) -> None:
        super().__init__("display")
        self._states = self._listen(topics.STATE, _STATE_DEPTH, raw=True)
        self._commands = self._listen(topics.COMMAND, _COMMAND_DEPTH)
        self._plans = self._listen(topics.PLAN, 1)
        self._laps = self.inbox(topics.LAP)
        self._follower, self._count = Follower(self), 0
        self._scene = Scene(self, self.course.current)
        # Only now, since a slow start would leave the take-off out of the bag.
        os.nice(_NICENESS)

    def tick(self) -> None:
        """Draw one frame."""
        if self._follower.follow():
            self._scene.show_course(self.course.current)
        states = list(self._states)
        for message in self._commands:
            self._scene.add_decision(decoding.decision_from(message))
        for data in states:
            self._count += 1
            if self._count % _STATES_PER_POINT:
                continue
            message = deserialize_message(data, topics.STATE.type)
            self._scene.add_estimate(decoding.estimate_from(message))
        if (message := self._plans.newest()) is not None:
            self._scene.add_plan(decoding.plan_from(message))
        for message in self._laps:
            self._scene.add_lap(message.number, decoding.verdict_from(message))
        self._scene.draw()

    def _listen(self, topic: topics.Topic, depth: int, raw: bool = False) -> Inbox:
        """Subscribe with best effort, so that no publisher ever repeats a message for a picture."""
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        return self.inbox(replace(topic, qos=qos), raw=raw)


def main() -> None:
    """Run the node."""
    run_node(DisplayNode)
