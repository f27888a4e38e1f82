"""Subscribes to motion capture, in either of its forms."""

from collections.abc import Iterable, Iterator
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from lmpc_racing_ros.crazyflie.bodies import Body
from lmpc_racing_ros.crazyflie.frames import SourceFrame
from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.messages.decoding import seconds_from
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.nodes.runtime.topics import Topic
from lmpc_racing_ros.safety.landmarks import Landmark
from lmpc_racing_ros.settings import Settings

_DEPTH = 100
"""Poses that may wait to be read: half a second at 200 Hz, longer than any pause of a node."""


class Source:
    """Yields the drone's poses in our frame, and keeps the latest poses of each gate."""

    def __init__(self, node: Node, settings: Settings, gates: int, samples: int = 50) -> None:
        """Look for gates 1 to `gates`, and keep `samples` poses of each.

        Raises `SetupError` if the topic's type is not installed.
        """
        self._node, self._settings = node, settings.poses
        self._frame, self.drone = SourceFrame(settings.poses), Body(settings.link.name)
        numbers: Iterable[int] = range(1, gates + 1) if settings.poses.gates else ()
        self._numbers = {settings.poses.gate(number): number for number in numbers}
        self._landmarks = {name: Landmark(samples) for name in self._numbers}
        self._gate_inboxes: dict[str, Inbox] = {}
        self._named = settings.poses.message == "NamedPoseArray"
        self._inbox = self._subscribe(self.drone.name, wake=True)
        if not self._named and "{}" in settings.poses.topic:
            self._gate_inboxes = {name: self._subscribe(name) for name in self._numbers}

    def poses(self, now: float, watch_gates: bool = True) -> Iterator[Pose]:
        """Yield the drone's poses that have arrived."""
        for message in self._inbox:
            time = now if self._settings.stamp == "arrival" else seconds_from(message.header.stamp)
            if not self._named:
                yield self._pose(time, message.pose)
                continue
            bodies = message.poses
            own = [self._pose(time, body.pose) for body in bodies if body.name == self.drone.name]
            if pose := self.drone.choose(now, own, [body.name for body in bodies]):
                yield pose
            for body in bodies:
                if watch_gates and body.name in self._landmarks:
                    self._landmarks[body.name].observe(self._pose(time, body.pose))

    def gates(self) -> dict[int, Landmark]:
        """Return the gates that have been seen, by number."""
        for name, inbox in self._gate_inboxes.items():
            for message in inbox:
                self._landmarks[name].observe(self._pose(0.0, message.pose))
        return {self._numbers[name]: gate for name, gate in self._landmarks.items() if gate.poses}

    def _pose(self, time: float, pose: Any) -> Pose:
        point, turn = pose.position, pose.orientation
        return self._frame.pose(time, (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w))

    def _subscribe(self, body: str, wake: bool = False) -> Inbox:
        policy = ReliabilityPolicy
        reliability = policy.RELIABLE if self._settings.reliable else policy.BEST_EFFORT
        qos = QoSProfile(depth=_DEPTH, reliability=reliability)
        kind = _named_pose_array() if self._named else PoseStamped
        topic = Topic(self._settings.topic.replace("{}", body), kind, qos, "", "", "")
        return Inbox(self._node, topic, wake=wake)


def _named_pose_array() -> Any:
    try:
        from motion_capture_tracking_interfaces.msg import NamedPoseArray
    except ImportError as error:
        raise SetupError(
            "motion_capture_tracking_interfaces is not installed: source crazyswarm2's "
            "workspace, or set poses.message to PoseStamped and name its poses.topic"
        ) from error
    return NamedPoseArray
