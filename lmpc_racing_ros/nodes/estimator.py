"""The state estimator's node."""

import math

from lmpc_racing_ros.estimation.ekf import Estimator
from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health, RacingNode, run_node


class EstimatorNode(RacingNode):
    """Fuses each pose with the model and the commands that were sent."""

    def __init__(self) -> None:
        super().__init__("estimator")
        self._estimator = Estimator(self.settings)
        self._states = self.publisher(topics.STATE)
        self._models, self._commands = self.inbox(topics.MODEL), self.inbox(topics.COMMAND)
        self._poses = self.inbox(topics.POSE, wake=True)
        self._accepted_at = -math.inf

    def tick(self) -> None:
        """Publish a state for every pose that is accepted."""
        # Taken first, so that every command that acted before a pose is known at its update.
        poses = list(self._poses)
        if not poses:
            return
        for message in self._models:
            self._estimator.set_model(decoding.model_from(message))
        for message in self._commands:
            self._estimator.command(decoding.decision_from(message).command)
        for message in poses:
            if (estimate := self._estimator.update(decoding.pose_from(message))) is not None:
                self._states.publish(encoding.state_message(estimate))
                self._accepted_at = estimate.time

    def health(self) -> Health:
        """Say whether poses arrive, and count those that were rejected."""
        rejected = {f"rejected: {cause}": n for cause, n in self._estimator.rejections.items()}
        if self.now() - self._accepted_at < self.settings.safety.pose_timeout:
            return Health(OK, "estimating", rejected)
        if self._estimator.rejecting:
            return Health(WARN, f"rejecting poses: {self._estimator.last_rejection}", rejected)
        return Health(WARN, "waiting for poses", rejected)


def main() -> None:
    """Run the node."""
    run_node(EstimatorNode)
