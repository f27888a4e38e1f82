"""The state estimator's node."""

from lmpc_racing_ros.estimation.incidents import CAUSES
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health, RacingNode, run_node


class EstimatorNode(RacingNode):
    """Screens each pose, and fuses it with the model and the commands that were sent."""

    def __init__(self) -> None:
        super().__init__("estimator")
        self._screen, self._body = PoseScreen(self.settings, self.stamp_lead), Body()
        self._states, self._bodies = self.publisher(topics.STATE), self.publisher(topics.BODY)
        self._incidents = self.publisher(topics.INCIDENT)
        self._skipped = self.publisher(topics.SKIPPED_POSE)
        self._models, self._commands = self.inbox(topics.MODEL), self.inbox(topics.COMMAND)
        self._poses = self.inbox(topics.POSE, wake=True)

    def tick(self) -> None:
        """Publish a state for every pose that is accepted, and what the screen has noticed."""
        # Taken first, so that every command that acted before a pose is known at its update.
        poses, screen = list(self._poses), self._screen
        if not poses:
            return
        for message in self._models:
            screen.predictor.model = decoding.model_from(message)
        for message in self._commands:
            screen.predictor.add(decoding.decision_from(message))
        for message in poses:
            pose = decoding.pose_from(message)
            if (estimate := screen.observe(self.now(), pose)) is not None:
                self._states.publish(encoding.state_message(estimate))
            if self.simulated_time and (estimate is None or estimate.time != pose.time):
                self._skipped.publish(message.header)
        for incident in screen.incidents.take():
            self._incidents.publish(encoding.incident_message(incident))
            self.get_logger().warning(str(incident.fault))
        if screen.body != self._body:
            self._body = screen.body
            self._bodies.publish(encoding.values_message(screen.body))
            if screen.body.crooked:
                self.get_logger().warning(f"correcting the poses: {screen.body}")

    def health(self) -> Health:
        """Say whether poses arrive, and count those that were rejected."""
        screen, oldest = self._screen, self.now() - self.settings.safety.pose_timeout
        counts = screen.incidents.rejections.items()
        rejected = {f"rejected: {CAUSES[kind]}": count for kind, count in counts}
        if screen.estimate is not None and screen.estimate.time > oldest:
            return Health(OK, "estimating", rejected)
        if screen.rejection:
            return Health(WARN, f"rejecting poses: {CAUSES[screen.rejection]}", rejected)
        return Health(WARN, "waiting for poses", rejected)


def main() -> None:
    """Run the node."""
    run_node(EstimatorNode)
