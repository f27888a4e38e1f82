"""The operator's services on hardware, whose answers wait for the drone's own reports."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from lmpc_racing_ros.crazyflie.commander import Commander, Stage
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.nodes.hardware.services import (
    MOCAP_CHECK,
    PolledService,
    advance,
    answer_to,
    call_and_forget,
)
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode

_CONFIRMATION_TIMEOUT = 2.5
"""For the report that confirms an emergency stop [s]: two of them at crazyswarm2's 1 Hz."""


class Starter:
    """Serves `start`: checks, arms, and only then lets the controller take off.

    That takes a second, so it is done in steps, between which the link goes on working.
    """

    def __init__(self, node: RacingNode, commander: Commander) -> None:
        self._node, self._commander = node, commander
        self._mocap = node.create_client(MOCAP_CHECK.type, MOCAP_CHECK.name)
        start = topics.CONTROLLER_START
        self._controller = node.create_client(start.type, start.name)
        self._service = PolledService(node, topics.START.type, topics.START.name)
        self._serving: Iterator[None] = iter(())

    def tick(self) -> None:
        """Go on with the request in hand, or else take the next."""
        if not advance(self._serving) and (call := self._service.take()):
            _, answer = call
            self._serving = self._serve(answer)

    def _serve(self, answer: Callable[..., None]) -> Iterator[None]:
        try:
            success, message = True, (yield from self._start())
        except RacingError as refusal:
            success, message = False, str(refusal)
        self._node.get_logger().info(f"start {'accepted' if success else 'refused'}: {message}")
        answer(success=success, message=message)

    def _start(self) -> Generator[None, None, str]:
        node, commander = self._node, self._commander
        if problem := node.clock_problem():
            raise RacingError(f"link: {problem}")
        passed, poses = yield from self._ask(self._mocap, "pose source: the mocap node")
        refusals = commander.refusals(node.now())
        if not passed:
            refusals.append(poses)
        if not self._controller.service_is_ready():
            refusals.append("controller: its node is not running yet")
        if refusals:
            raise RacingError("; ".join(refusals))
        commander.arm(node.now())
        while commander.stage is Stage.ARMING and not node.interrupted:
            yield
        if commander.stage is not Stage.ARMED or node.interrupted:
            commander.stand_down(node.now())
            raise RacingError(commander.why_unarmed())
        started, answer = yield from self._ask(self._controller, "its node")
        if not started:
            commander.stand_down(node.now())
            raise RacingError(f"controller: {answer}")
        warnings = [f"warning: {warning}" for warning in commander.warnings(node.now())]
        return "; ".join([answer, poses, *warnings])

    def _ask(self, client: Any, who: str) -> Generator[None, None, tuple[bool, str]]:
        if not client.service_is_ready():
            return False, f"{who} is not running yet"
        response = yield from answer_to(client, client.srv_type.Request())
        if response is None:
            return False, f"{who} does not answer"
        return response.success, response.message


class Cutter:
    """Serves `emergency`: cuts the motors at once, and claims only what the drone confirms."""

    def __init__(self, node: RacingNode, commander: Commander) -> None:
        self._node, self._commander = node, commander
        self._service = PolledService(node, topics.EMERGENCY.type, topics.EMERGENCY.name)
        watchdog = topics.WATCHDOG_EMERGENCY
        self._watchdog = node.create_client(watchdog.type, watchdog.name)
        self._callers: list[Callable[..., None]] = []
        self._deadline = 0.0

    def tick(self, now: float) -> None:
        """Take a request if one has come, and answer those whose outcome is known."""
        commander = self._commander
        while call := self._service.take():
            commander.emergency(now)
            call_and_forget(self._watchdog, self._watchdog.srv_type.Request())
            if not self._callers:
                self._deadline = now + _CONFIRMATION_TIMEOUT
            self._callers.append(call[1])
        if not self._callers:
            return
        if not commander.stop_unconfirmed:
            self._answer(
                True,
                "emergency stop confirmed: the drone has locked its motors; to fly again, restart "
                "the drone and the nodes",
            )
        elif now > self._deadline or self._node.clock_problem():
            cause = commander.unreachable(now) or "the drone does not report locked motors"
            self._answer(
                False,
                "the emergency stop may not have reached the drone, and is repeated until it "
                f"does: {cause}",
            )

    def _answer(self, success: bool, message: str) -> None:
        self._node.get_logger().warning(message)
        while self._callers:
            self._callers.pop()(success=success, message=message)
