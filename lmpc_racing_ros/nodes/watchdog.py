"""The watchdog's node: the only one whose commands reach the drone."""

import math
import time

from std_msgs.msg import String

from lmpc_racing_ros import msg
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import INTERRUPTED, fault_text
from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.following import Follower
from lmpc_racing_ros.nodes.runtime.node import ERROR, OK, Health, RacingNode, run_node
from lmpc_racing_ros.nodes.runtime.plans import Plans
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.safety.watchdog import Watchdog

_CHECK_PERIOD = 0.01
"""The flight is judged at least this often [s]."""
_HEARTBEAT = 0.5
"""The status is repeated this often [s], so that the other nodes know that this one lives."""


class WatchdogNode(RacingNode):
    """Checks the controller's commands, and lands the drone itself when they stop."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        self._screen = PoseScreen(self.settings, self.stamp_lead)
        self._watchdog = Watchdog(self.course, self.settings, self._screen)
        self._commands, self._status = self.publisher(topics.COMMAND), self.publisher(topics.STATUS)
        self._land_requests = self.publisher(topics.LAND_REQUEST)
        self._incidents = self.publisher(topics.INCIDENT)
        self._poses, self._models = self.inbox(topics.POSE), self.inbox(topics.MODEL)
        self._follower = Follower(self)
        self._plans = Plans(self.inbox(topics.PLAN))
        self._proposals = self.inbox(topics.PROPOSAL, wake=True)
        self._standing = (Phase.WAITING.value, 0, "off", "")
        self._due = 0.0
        self._announced_at = -math.inf
        self.trigger(topics.EMERGENCY, self._emergency)

    def tick(self) -> None:
        """Pass on what the controller proposes, then judge whether that is enough."""
        # Read before the inboxes, so that a pause of this process is never blamed on another.
        now = self.now()
        if not self.busy():
            # In the air commands come first, but a take-off is judged by the newest pose.
            self._observe()
        for message in self._proposals:
            self._pass_on(message)
        self._follower.follow()
        for message in self._models:
            self._screen.predictor.model = decoding.model_from(message)
        self._observe()
        self._due = now + _CHECK_PERIOD
        if (decision := self._watchdog.step(now)) is not None:
            self._send(decision, self._screen.estimate.time if self._screen.estimate else 0.0)
            self._due = decision.next_time
        self._report_incidents()
        if time.monotonic() - self._announced_at > _HEARTBEAT:
            self._announce()

    def due(self) -> float:
        """Return the time of the next check."""
        return self._due

    def busy(self) -> bool:
        """Return whether the drone is in the air."""
        return self._watchdog.phase.airborne

    def health(self) -> Health:
        """Give the phase, and the reason if the watchdog has taken over."""
        phase, fault = self._watchdog.phase.value, self._watchdog.fault
        return Health(ERROR, f"{phase}: {fault}") if fault else Health(OK, phase)

    def _observe(self) -> None:
        for message in self._poses:
            self._screen.observe(self.now(), decoding.pose_from(message))

    def _report_incidents(self) -> None:
        # Those about the poses are reported by the estimator's own screen.
        for incident in self._watchdog.incidents.take():
            self._incidents.publish(encoding.incident_message(incident))
            self.get_logger().warning(str(incident.fault))

    def _pass_on(self, message: msg.Command) -> None:
        # The controller starts only once its commands come back, and so waits for our poses too.
        if self._screen.estimate is None and not Phase(message.phase).airborne:
            return
        proposal = self._plans.decision_from(message)
        if (decision := self._watchdog.receive(proposal, self.now())) is not None:
            self._send(decision, decoding.seconds_from(message.pose_stamp))

    def _send(self, decision: Decision, pose_time: float) -> None:
        # In simulated time a command can get here before the clock that it answers.
        now = max(self.now(), decision.command.time)
        self._commands.publish(encoding.command_message(decision, now, pose_time))
        fault = fault_text(decision.fault)
        standing = (decision.phase.value, decision.lap, decision.controller, fault)
        if standing != self._standing:
            if fault and fault != self._standing[-1]:
                self.get_logger().warning(fault)
            self._standing = standing
            self._announce()

    def _announce(self) -> None:
        self._announced_at = time.monotonic()
        phase, lap, controller, fault = self._standing
        stamp = encoding.stamp(self.now())
        self._status.publish(
            msg.Status(stamp=stamp, phase=phase, lap=lap, controller=controller, fault=fault)
        )
        if self.interrupted and self.busy():
            self._land_requests.publish(String(data=str(INTERRUPTED)))

    def _emergency(self) -> str:
        self._watchdog.emergency()
        return "the motors are off"


def main() -> None:
    """Run the node."""
    run_node(WatchdogNode)
