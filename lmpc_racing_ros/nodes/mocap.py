"""The node that brings motion capture into the race, and checks it before a start."""

from lmpc_racing_ros.crazyflie.bodies import Source
from lmpc_racing_ros.crazyflie.cameras import CameraSource
from lmpc_racing_ros.crazyflie.stream import Stream
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.nodes.hardware.objects import Objects
from lmpc_racing_ros.nodes.hardware.services import MOCAP_CHECK
from lmpc_racing_ros.nodes.hardware.source import TopicSource
from lmpc_racing_ros.nodes.hardware.waiting import Checks, Waiting, refusals_in
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health, RacingNode, run_node
from lmpc_racing_ros.safety.preflight import PoseChecks

_POSE_CHECKS = ("pose rate", "pose age", "attitude", "position")
"""The names that the refusals of `PoseChecks` begin with."""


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
            if self.settings.poses.direct:
                self._source = CameraSource(self.settings, self._objects.names)
            else:
                self._source = TopicSource(self, self.settings, self._objects.names)
        except RacingError as error:
            self._no_source = str(error)
        self.trigger(MOCAP_CHECK, self._check)

    def tick(self) -> None:
        """Pass on the poses that have arrived."""
        if self._source is None:
            return
        airborne = self.flight_phase.airborne
        for pose in self._source.poses(self.now):
            now = self.now()
            self._poses.publish(encoding.pose_message(pose))
            self._checks.observe(pose, now)
            self._stream.observe(pose.time, now, airborne)
            if is_whole(pose):
                self._latest = pose
        now = self.now()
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

    def wait(self, seconds: float) -> None:
        """Wait for the cameras' next frame, if that does not come through ROS."""
        if self._source is not None and self.settings.poses.direct:
            self._source.wait(seconds)
            seconds = 0.0
        super().wait(seconds)

    def close(self) -> None:
        """Let go of the cameras."""
        if self._source is not None:
            self._source.close()

    def health(self) -> Health:
        """Say what a start is waiting for, or what is wrong in flight."""
        values: dict[str, object] = {}
        if self._checks.arriving(self.now()):
            values["rate [Hz]"] = f"{self._checks.rate():.0f}"
            values["age [s]"] = f"{self._checks.age():.4f}"
        if not self._airborne:
            return self._waiting.health(self._judge(), self._objects.warnings, values)
        return Health(WARN if self._trouble else OK, "; ".join(self._trouble) or "tracking", values)

    def _judge(self) -> Checks:
        checks: Checks = dict.fromkeys(("pose source", *_POSE_CHECKS, "gates"))
        checks["pose source"] = self._source_refusals()
        if checks["pose source"]:
            return checks
        refusals = self._checks.refusals(self.now())
        for name in _POSE_CHECKS:
            failed = [refusal for refusal in refusals if refusal.startswith(name)]
            checks[name] = failed if failed or self._checks.arriving(self.now()) else None
        # With wrong axes or units every gate would seem to have moved.
        checks["gates"] = None if refusals else self._objects.refusals()
        return checks

    def _source_refusals(self) -> list[str]:
        if self._source is None:
            return [f"pose source: {self._no_source}"]
        if problem := self.clock_problem() or self._source.problem():
            return [f"pose source: {problem}"]
        return self._source.drone.problems(self.now())

    def _check(self) -> str:
        self.tick()
        if refusals := refusals_in(self._judge()):
            raise RacingError("; ".join(refusals))
        return self._objects.summary()


def main() -> None:
    """Run the node."""
    run_node(MocapNode)
