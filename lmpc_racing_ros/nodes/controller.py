"""The controller's node."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.faults import INTERRUPTED, STOP_REQUESTED, Fault, fault_text
from lmpc_racing_ros.flight.pilot import Pilot
from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.model.signals import CLOCK_ROUNDING, Estimate
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.following import Follower
from lmpc_racing_ros.nodes.runtime.node import OK, WARN, Health, RacingNode, run_node
from lmpc_racing_ros.nodes.runtime.spare_log import SpareLog
from lmpc_racing_ros.records.decision import Decision, Source
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings.schema import Definition

_RETRY = 0.005
"""A pilot that had nothing to say is asked again after one pose's time [s]."""


class ControllerNode(RacingNode):
    """Flies the cycle of the race, and proposes a command whenever one is due."""

    PARAMETERS: ClassVar = {
        "out": Definition("", "The race folder, for a lap that a dead recorder has not stored."),
    }

    def __init__(self) -> None:
        super().__init__("controller")
        self._proposals, self._plans = self.publisher(topics.PROPOSAL), self.publisher(topics.PLAN)
        self._states, self._commands = self.inbox(topics.STATE), self.inbox(topics.COMMAND)
        self._land_requests = self.inbox(topics.LAND_REQUEST)
        self._incidents = self.inbox(topics.INCIDENT)
        self._follower = Follower(self)
        self._spare = SpareLog(self.options["out"], self.course, self.settings)
        self._predictor = Predictor(self.settings.drone, self.settings.model)
        for warning in self.settings.learning.warnings():
            self.get_logger().warning(warning)
        # The first compilation takes a while, and `start` must be answered meanwhile.
        parts = (self.course, self.settings, self._predictor)
        self._loading = ThreadPoolExecutor(1).submit(Pilot, *parts)
        self._pilot: Pilot | None = None
        self._setup: LapSetup | None = None
        self._estimate: Estimate | None = None
        self._due, self._echoed_at = math.inf, -math.inf
        self.trigger(topics.START, self._start)
        self.trigger(topics.STOP, self._stop)

    def tick(self) -> None:
        """Take one control step, if it is due."""
        if self._pilot is None:
            self._load()
        if self._pilot is None or self.now() < self.due():
            return
        estimates = [decoding.estimate_from(message) for message in self._states]
        sent = [decoding.decision_from(message) for message in self._commands]
        self._estimate = estimates[-1] if estimates else self._estimate
        for decision in sent:
            # The others are this node's own proposals, which cannot wait for their echo.
            if decision.source is Source.WATCHDOG:
                self._predictor.add(decision)
            self._echoed_at = decision.command.time
        incidents = [decoding.incident_from(message) for message in self._incidents]
        for incident in incidents:
            self._pilot.note(incident)
        for request in self._land_requests:
            self._pilot.stop(Fault.parse(request.data) or STOP_REQUESTED)
        if self.interrupted:
            self._pilot.stop(INTERRUPTED)
        self._follow_objects()
        self._step(self._pilot)
        self._spare.follow(estimates, sent, incidents)
        if not self._pilot.phase.airborne and (note := self._spare.store()):
            self.get_logger().warning(note)

    def due(self) -> float:
        """Return the time of the next control step."""
        return self._due - CLOCK_ROUNDING

    def close(self) -> None:
        """Store a lap that the recorder has not, even if it was cut short."""
        if note := self._spare.close():
            self.get_logger().warning(note)

    def health(self) -> Health:
        """Say what a start is waiting for, or how the flight stands."""
        if self._pilot is not None and self._pilot.phase.airborne:
            fault = fault_text(self._pilot.fault)
            return Health(
                WARN if fault else OK, fault or "flying", {"lap": self._pilot.schedule.lap}
            )
        if obstacle := self._obstacle():
            return Health(WARN, obstacle)
        return Health(OK, "waiting for a call of the start service")

    def _load(self) -> None:
        if self._loading.done() and not self.interrupted:
            self._pilot, self._due = self._loading.result(), -math.inf
            service = topics.UPDATE_SAFE_SET
            self.create_service(service.type, service.name, self._update_safe_set)

    def _follow_objects(self) -> None:
        self._spare.move(self._follower.follow())

    def _step(self, pilot: Pilot) -> None:
        now = max(self.now(), self._due)
        decision = pilot.step(now, self._estimate)
        self._due = now + _RETRY if decision is None else decision.next_time
        if decision is not None:
            self._predictor.add(decision)
            self._propose(decision)

    def _propose(self, decision: Decision) -> None:
        if decision.plan is not None:
            self._plans.publish(encoding.plan_message(decision.plan, decision.command.time))
        pose_time = self._estimate.time if self._estimate else 0.0
        self._proposals.publish(encoding.command_message(decision, self.now(), pose_time))

    def _obstacle(self) -> str:
        """Return why the drone cannot take off, if it cannot."""
        oldest = self.now() - self.settings.safety.pose_timeout
        if self.interrupted:
            return "the nodes are shutting down"
        if self._pilot is None:
            return "waiting for the solver to compile"
        if self._estimate is None or self._estimate.time < oldest:
            return "waiting for the estimator's state"
        if self._echoed_at < oldest:
            return "waiting for the watchdog"
        # The recorder itself waits for those two.
        if self._setup is None or self._setup.lap < self._pilot.schedule.lap:
            return "waiting for the recorder's safe set"
        finished = self._setup.finished
        return (
            f"{finished}: end the nodes, and resume the race to fly more laps" if finished else ""
        )

    def _start(self) -> str:
        if (obstacle := self._obstacle()) or self._pilot is None or self._estimate is None:
            raise RacingError(obstacle)
        self._follow_objects()
        self._pilot.start(self._estimate)
        return f"taking off for lap {self._pilot.schedule.lap}"

    def _stop(self) -> str:
        if self._pilot is None or not self._pilot.phase.airborne:
            return "the drone is not flying"
        self._pilot.stop(STOP_REQUESTED)
        return "braking and landing"

    def _update_safe_set(self, request: Any, response: Any) -> Any:
        try:
            setup = decoding.setup_from(request)
        except (RacingError, TypeError, ValueError, OverflowError) as error:
            response.message = f"the request is malformed: {error}"
            return response
        if self._pilot is not None:
            self._pilot.prepare(setup)
            self._spare.answer(setup)
            self._setup, response.accepted = setup, True
        return response


def main() -> None:
    """Run the node."""
    run_node(ControllerNode)
