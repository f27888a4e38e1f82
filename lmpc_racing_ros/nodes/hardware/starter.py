"""The start service on hardware: check, arm, and only then let the controller take off."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from lmpc_racing_ros.crazyflie.commander import Commander, Stage
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.nodes.hardware.services import MOCAP_CHECK, PolledService, advance, answer_to
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode


class Starter:
    """A start takes a second, so it is served in steps, between which the link goes on working."""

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
