"""Subscribes to motion capture, in either of its forms."""

from collections import deque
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
from lmpc_racing_ros.settings import Settings

_DEPTH = 100
"""Poses that may wait to be read: half a second at 200 Hz, longer than any pause of a node."""


class Source:
    """Yields the drone's poses in our frame, and keeps the latest poses of other bodies."""

    def __init__(
        self, node: Node, settings: Settings, objects: Iterable[str], kept: int = 1
    ) -> None:
        """Look for the bodies named in `objects` too, and keep the latest `kept` poses of each.

        Raises `SetupError` if the topic's type is not installed.
        """
        self._node, self._settings = node, settings.poses
        self._frame, self.drone = SourceFrame(settings.poses), Body(settings.link.name)
        self._kept: dict[str, deque[Any]] = {name: deque(maxlen=kept) for name in objects}
        self._object_inboxes: dict[str, Inbox] = {}
        self._named = settings.poses.message == "NamedPoseArray"
        self._inbox = self._subscribe(self.drone.name, _DEPTH, wake=True)
        if not self._named and "{}" in settings.poses.topic:
            self._object_inboxes = {name: self._subscribe(name, kept) for name in self._kept}

    def poses(self, now: float) -> Iterator[Pose]:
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
                if body.name in self._kept:
                    self._kept[body.name].append(body.pose)

    def objects(self, now: float) -> Iterator[tuple[str, Pose]]:
        """Yield the other bodies' names and new poses, timed `now`. Read `poses` first."""
        for name, inbox in self._object_inboxes.items():
            self._kept[name].extend(message.pose for message in inbox)
        for name, kept in self._kept.items():
            while kept:
                yield name, self._pose(now, kept.popleft())

    def _pose(self, time: float, pose: Any) -> Pose:
        point, turn = pose.position, pose.orientation
        return self._frame.pose(time, (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w))

    def _subscribe(self, body: str, depth: int, wake: bool = False) -> Inbox:
        policy = ReliabilityPolicy
        reliability = policy.RELIABLE if self._settings.reliable else policy.BEST_EFFORT
        qos = QoSProfile(depth=depth, reliability=reliability)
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
