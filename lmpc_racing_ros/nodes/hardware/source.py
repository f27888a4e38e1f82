"""Motion capture from ROS topics: one with all bodies, or one for each."""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from lmpc_racing_ros.crazyflie.bodies import Sighting, Source
from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.messages.decoding import seconds_from
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.nodes.runtime.topics import Topic
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.hardware import MESSAGES

_DEPTH = 100
"""Poses that may wait to be read: half a second at 200 Hz, longer than any pause of a node."""
_ONE_BODY = {
    "PoseStamped": (PoseStamped, "pose.position", "pose.orientation"),
    "Odometry": (Odometry, "pose.pose.position", "pose.pose.orientation"),
    "TransformStamped": (TransformStamped, "transform.translation", "transform.rotation"),
    "PoseWithCovarianceStamped": (
        PoseWithCovarianceStamped, "pose.pose.position", "pose.pose.orientation",
    ),
}  # fmt: skip
"""Each type with one body, and where it keeps the position and the quaternion."""


class TopicSource(Source):
    """Subscribes to `poses.topic`. The drone's poses end the node's wait."""

    def __init__(
        self, node: Node, settings: Settings, objects: Iterable[str], kept: int = 1
    ) -> None:
        """Raises `RacingError` if the type is not installed, or the drone's name gives no topic."""
        super().__init__(settings, objects, kept)
        self._node, poses = node, settings.poses
        # Each body of an array keeps its pose where a `PoseStamped` does.
        kind, *fields = _ONE_BODY["PoseStamped" if poses.named else poses.message]
        self._type = _named_pose_array() if poses.named else kind
        self._fields = attrgetter(*fields)
        self._topics = [poses.topic_of(self.drone.name, "link.name")]
        self._inbox = self._subscribe(self._topics[0], _DEPTH, wake=True)
        self._object_inboxes: dict[str, Inbox] = {}
        for name in self._kept if "{}" in poses.topic else ():
            self._topics.append(poses.topic_of(name, "poses.gates or poses.poles"))
            self._object_inboxes[name] = self._subscribe(self._topics[-1], kept)

    def poses(self, clock: Callable[[], float]) -> Iterator[Pose]:
        """Yield the drone's poses that have arrived."""
        for message in self._inbox:
            # More poses arrive while a slow node reads these, and would seem to be from the future.
            now = clock()
            time = now if self._settings.stamp == "arrival" else seconds_from(message.header.stamp)
            if not self._settings.named:
                yield self._frame.pose(time, *self._sighting(message))
                continue
            bodies = [(body.name, self._sighting(body)) for body in message.poses]
            if pose := self._sort(now, time, bodies):
                yield pose

    def objects(self, now: float) -> Iterator[tuple[str, Pose]]:
        """Yield the other bodies' names and new poses, timed `now`. Read `poses` first."""
        for name, inbox in self._object_inboxes.items():
            self._kept[name].extend(map(self._sighting, inbox))
        return super().objects(now)

    def problem(self) -> str:
        """Name a topic that is published, but in a way that its subscription cannot hear."""
        return next(filter(None, map(self._mismatch, self._topics)), "")

    def _mismatch(self, topic: str) -> str:
        publishers, wanted = self._node.get_publishers_info_by_topic(topic), self._settings.message
        fitting = [item for item in publishers if item.topic_type.endswith(f"/{wanted}")]
        if publishers and not fitting:
            found = publishers[0].topic_type.rpartition("/")[2]
            advice = f"publish one of {', '.join(MESSAGES)}"
            if found in MESSAGES:
                advice = f"set poses.message to {found}"
            return f"{topic} carries {found}, but poses.message is {wanted}; {advice}"
        offered = {item.qos_profile.reliability for item in fitting}
        if self._settings.reliable and offered == {ReliabilityPolicy.BEST_EFFORT}:
            return f"{topic} is published as best effort; set poses.reliable to false"
        return ""

    def _sighting(self, message: Any) -> Sighting:
        point, turn = self._fields(message)
        return (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w)

    def _subscribe(self, topic: str, depth: int, wake: bool = False) -> Inbox:
        policy = ReliabilityPolicy
        reliability = policy.RELIABLE if self._settings.reliable else policy.BEST_EFFORT
        qos = QoSProfile(depth=depth, reliability=reliability)
        return Inbox(self._node, Topic(topic, self._type, qos, "", "", ""), wake=wake)


def _named_pose_array() -> Any:
    try:
        from motion_capture_tracking_interfaces.msg import NamedPoseArray
    except ImportError as error:
        raise SetupError(
            "motion_capture_tracking_interfaces is not installed; source crazyswarm2's workspace, "
            "set poses.system and poses.host to read the cameras, or set poses.message and "
            "poses.topic to your driver's"
        ) from error
    return NamedPoseArray
