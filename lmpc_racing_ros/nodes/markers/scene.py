"""Publishes what RViz shows, for a race that is being flown or played back."""

from collections import deque

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.qos import QoSProfile
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import MarkerArray

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.flight.decision import Decision
from lmpc_racing_ros.flight.lap import Verdict
from lmpc_racing_ros.learning.lap_log import LapLog
from lmpc_racing_ros.model.signals import ATTITUDE, POSITION, Array, Estimate, Plan
from lmpc_racing_ros.nodes.markers import flight
from lmpc_racing_ros.nodes.markers.course import corridor_markers, track_markers
from lmpc_racing_ros.nodes.markers.shapes import drawing
from lmpc_racing_ros.nodes.runtime import encoding
from lmpc_racing_ros.nodes.runtime.node import RacingNode
from lmpc_racing_ros.nodes.runtime.topics import Topic, latched

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None


def _markers(name: str, qos: QoSProfile, description: str) -> Topic:
    return Topic(f"display/{name}", MarkerArray, qos, "display or replay", "rviz", description)


TRACK = _markers("track", latched(), "Gates with numbers and directions, poles, the centreline.")
CORRIDOR = _markers("corridor", latched(), "The free space around the centreline.")
LAPS = _markers("laps", latched(), "The last ten laps, coloured by speed.")
LAP_TIMES = _markers("lap_times", latched(), "The latest lap times and the best.")
DRONE = _markers("drone", QoSProfile(depth=1), "The drone and its collision sphere.")
PLAN = _markers("plan", QoSProfile(depth=1), "The horizon, and the local and shifted safe sets.")
TOPICS = (TRACK, CORRIDOR, LAPS, LAP_TIMES, DRONE, PLAN)

_SHOWN_LAPS, _LAP_POINTS = 10, 300


class Scene:
    """Give it the streams of a race, and call `draw` for each frame."""

    def __init__(self, node: RacingNode, course: Course) -> None:
        """Advertise the markers on `node`, and draw the track."""
        self._course = course
        self._publishers = {topic.name: node.publisher(topic) for topic in TOPICS}
        self._transforms = node.create_publisher(TFMessage, "/tf", 100) if TFMessage else None
        self._frame = f"{node.get_namespace()}/drone".lstrip("/")
        self._show(TRACK, drawing(track_markers(course)))
        self._show(CORRIDOR, drawing(corridor_markers(course)))
        self.clear()

    def clear(self) -> None:
        """Forget the flight so far."""
        self._log = LapLog()
        self._laps: deque[Array] = deque(maxlen=_SHOWN_LAPS)
        self._verdicts: dict[int, Verdict] = {}
        self._estimate: Estimate | None = None
        self._plan: Plan | None = None
        self._plan_ends = np.inf
        for topic in (LAPS, LAP_TIMES, PLAN):
            self._show(topic, drawing([]))

    def add_estimate(self, estimate: Estimate) -> None:
        """Take the next estimate. Some may be left out."""
        if np.isfinite(estimate.state).all():
            self._estimate = estimate
            self._log.add_estimate(estimate)

    def add_decision(self, decision: Decision) -> None:
        """Take the next command that was sent."""
        self._log.add_decision(decision)

    def add_plan(self, plan: Plan) -> None:
        """Take the newest plan."""
        self._plan = plan

    def add_lap(self, number: int, verdict: Verdict) -> None:
        """List a lap that the recorder has judged."""
        self._verdicts[number] = verdict
        self._show(LAP_TIMES, drawing(flight.time_markers(self._course, self._verdicts)))

    def draw(self) -> None:
        """Publish what has changed since the last frame."""
        if (flown := self._log.finished()) is not None:
            states = flown.flight.states
            self._laps.append(states[:: len(states) // _LAP_POINTS + 1].copy())
            self._show(LAPS, drawing(flight.lap_markers(self._laps)))
        if self._plan is not None:
            self._show(PLAN, drawing(flight.plan_markers(self._plan), replace=False))
            self._plan_ends, self._plan = self._plan.times.max(initial=0.0), None
        if self._estimate is not None:
            estimate, self._estimate = self._estimate, None
            drone = flight.drone_markers(estimate.state, self._course.drone_radius)
            self._show(DRONE, drawing(drone, replace=False))
            self._send_transform(estimate)
            if estimate.time > self._plan_ends:
                self._plan_ends = np.inf
                self._show(PLAN, drawing([]))

    def _show(self, topic: Topic, markers: MarkerArray) -> None:
        self._publishers[topic.name].publish(markers)

    def _send_transform(self, estimate: Estimate) -> None:
        if self._transforms is None:
            return
        message = TransformStamped(
            header=encoding.header(estimate.time), child_frame_id=self._frame
        )
        shift, turn = message.transform.translation, message.transform.rotation
        shift.x, shift.y, shift.z = estimate.state[POSITION].tolist()
        quaternion = Rotation.from_euler("xyz", estimate.state[ATTITUDE]).as_quat()
        turn.x, turn.y, turn.z, turn.w = quaternion.tolist()
        self._transforms.publish(TFMessage(transforms=[message]))
