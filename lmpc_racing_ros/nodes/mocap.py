"""The node that brings motion capture into the race, and checks it before a start."""

from lmpc_racing_ros.crazyflie.stream import Stream
from lmpc_racing_ros.errors import RacingError, SetupError
from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.nodes.hardware.objects import Objects
from lmpc_racing_ros.nodes.hardware.services import MOCAP_CHECK
from lmpc_racing_ros.nodes.hardware.source import Source
from lmpc_racing_ros.nodes.hardware.waiting import Waiting
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health, RacingNode, run_node
from lmpc_racing_ros.safety.preflight import PoseChecks


class MocapNode(RacingNode):
    """Publishes the drone's pose, unjudged, and the places of gates and poles, in metres, z up."""

    def __init__(self) -> None:
        super().__init__("mocap")
        self._poses = self.publisher(topics.POSE)
        self._checks, self._waiting = PoseChecks(self.course, self.settings.poses), Waiting()
        self._stream = Stream(self.settings, self.stamp_lead)
        self._objects = Objects(self)
        self._latest: Pose | None = None
        self._airborne = False
        self._trouble: set[str] = set()
        self._source: Source | None = None
        try:
            self._source = Source(self, self.settings, self._objects.names)
        except SetupError as error:
            self._no_source = f"pose source: {error}"
        self.trigger(MOCAP_CHECK, self._check)

    def tick(self) -> None:
        """Pass on the poses that have arrived."""
        if self._source is None:
            return
        now, airborne = self.now(), self.flight_phase.airborne
        for pose in self._source.poses(now):
            self._poses.publish(encoding.pose_message(pose))
            self._checks.observe(pose, now)
            self._stream.observe(pose.time, now, airborne)
            if is_whole(pose):
                self._latest = pose
        self._objects.watch(self._source, now)
        if self._airborne and not airborne and self._latest is not None:
            self._checks.note_landing(self._latest.position)
        self._airborne = airborne
        # The diagnostics come once a second, and would miss a body that is lost only briefly.
        trouble: set[str] = set()
        if airborne:
            trouble = {*self._source.drone.problems(now), *self._stream.problems(now)}
        for problem in trouble - self._trouble:
            self.get_logger().warning(problem)
        self._trouble = trouble

    def health(self) -> Health:
        """Say what a start is waiting for, or what is wrong in flight."""
        if self._airborne:
            return Health(WARN if self._trouble else OK, "; ".join(self._trouble) or "tracking")
        return self._waiting.health(self._refusals(), {})

    def _refusals(self) -> list[str]:
        if self._source is None:
            return [self._no_source]
        now = self.now()
        refusals = self._source.drone.problems(now) or self._checks.refusals(now)
        # With wrong axes or units every gate would seem to have moved.
        return refusals or self._objects.refusals()

    def _check(self) -> str:
        self.tick()
        if refusals := self._refusals():
            raise RacingError("; ".join(refusals))
        return self._objects.summary()


def main() -> None:
    """Run the node."""
    run_node(MocapNode)
