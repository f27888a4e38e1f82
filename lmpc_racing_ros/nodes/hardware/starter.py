"""The start service on hardware: check, arm, and only then let the controller take off."""

import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from lmpc_racing_ros.crazyflie.commander import Commander, Stage
from lmpc_racing_ros.crazyflie.thrust import thrust_refusals
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.nodes.hardware.services import MOCAP_CHECK, PolledService
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode

_PATIENCE = 5.0
"""How long another node may take to answer [s on the wall clock]."""


class Starter:
    """A start takes a second, so it is served in steps, between which the link goes on working."""

    def __init__(self, node: RacingNode, commander: Commander) -> None:
        self._node, self._commander = node, commander
        self._mocap, self._controller = (
            node.create_client(service.type, service.name)
            for service in (MOCAP_CHECK, topics.CONTROLLER_START)
        )
        self._service = PolledService(node, topics.START.type, topics.START.name)
        self._serving: Iterator[None] = iter(())

    def refusals(self) -> list[str]:
        """Return what forbids a start, of the checks that need no other node."""
        return self._commander.refusals(self._node.now()) + thrust_refusals(self._node.settings)

    def tick(self) -> None:
        """Go on with the request in hand, or else take the next."""
        if next(self._serving, "done") == "done" and (call := self._service.take()):
            self._serving = self._serve(call[1])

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
        refusals = self.refusals() + ([] if passed else [poses])
        if not self._controller.service_is_ready():
            refusals.append("solver ready: the controller node is not running yet")
        if refusals:
            raise RacingError("; ".join(refusals))
        commander.arm(node.now())
        while commander.stage is Stage.ARMING and not node.interrupted:
            yield
        if commander.stage is not Stage.ARMED or node.interrupted:
            commander.stand_down(node.now())
            raise RacingError("arming: the drone did not confirm it, or the start was called off")
        started, answer = yield from self._ask(self._controller, "the controller node")
        if not started:
            commander.stand_down(node.now())
            raise RacingError(f"solver ready: {answer}" if "solver" in answer else answer)
        return f"{answer}; {poses}"

    def _ask(self, client: Any, who: str) -> Generator[None, None, tuple[bool, str]]:
        if not client.service_is_ready():
            return False, f"{who} is not running yet"
        call, deadline = client.call_async(client.srv_type.Request()), time.monotonic() + _PATIENCE
        while not call.done():
            if time.monotonic() > deadline:
                client.remove_pending_request(call)
                return False, f"{who} does not answer"
            yield
        return call.result().success, call.result().message
