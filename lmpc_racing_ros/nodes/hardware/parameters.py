"""The firmware's parameters, which crazyswarm2's server mirrors as ROS parameters of its own."""

import time
from collections.abc import Generator, Iterator, Mapping
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter

from lmpc_racing_ros.crazyflie.connection import FLIGHT_MODES
from lmpc_racing_ros.crazyflie.releases import DECK_PARAMETERS, Identity
from lmpc_racing_ros.nodes.hardware.services import advance, answer_to, call_and_forget
from lmpc_racing_ros.nodes.launching.graph import SERVER

_HAS_VALUES = "firmware_params.query_all_values_on_connect"
"""Without this the C++ back end mirrors only the names, and the cflib one nothing."""
_COMMIT = "firmware.revision0"
"""The firmware's parameter that holds the first 32 bits of its commit."""
_DISCOVERY_TIME = 3.0
"""DDS finds a server's services within this time of its topics [s on the wall clock]."""
_SETTLING_TIME = 0.3
"""A list of parameters that has not grown for this long [s on the wall clock] is whole. On a busy
computer the Python server adds one every 4 ms."""


class ServerParameters:
    """Tells the release and the decks from them, and writes them."""

    def __init__(self, node: Node, name: str) -> None:
        """`name` is the drone's."""
        self._prefix = f"{name}.params"
        self._list = node.create_client(ListParameters, f"/{SERVER}/list_parameters")
        self._get = node.create_client(GetParameters, f"/{SERVER}/get_parameters")
        self._set = node.create_client(SetParameters, f"/{SERVER}/set_parameters")
        self._steps: Iterator[None] = iter(())
        self.identity, self.reading = Identity(), False

    def read_again(self) -> None:
        """Forget the identity, and begin to read it."""
        self.identity, self.reading, self._steps = Identity(), True, self._read()

    def tick(self) -> None:
        """Go on reading."""
        self.reading = advance(self._steps)

    def write(self, values: Mapping[str, float]) -> None:
        """Set parameters of the firmware, in this order."""
        parameters = [
            Parameter(f"{self._prefix}.{name}", value=value).to_parameter_msg()
            for name, value in values.items()
        ]
        call_and_forget(self._set, SetParameters.Request(parameters=parameters))

    def _read(self) -> Iterator[None]:
        deadline = time.monotonic() + _DISCOVERY_TIME
        while not self._list.service_is_ready() or not self._get.service_is_ready():
            if time.monotonic() > deadline:
                return
            yield
        # rclcpp raises an exception in the server for a parameter that has no value.
        (has_values,) = yield from self._integers([_HAS_VALUES])
        names = yield from self._names()
        # The Python server reports status before it has any. It then sets them one by one.
        earlier: frozenset[str] = frozenset()
        while has_values and not (names == earlier and names >= FLIGHT_MODES.keys()):
            settled = time.monotonic() + _SETTLING_TIME
            while time.monotonic() < settled:
                yield
            earlier, names = names, (yield from self._names())
        if has_values:
            asked = [name for name in (_COMMIT, *DECK_PARAMETERS) if name in names]
            numbers = yield from self._integers([f"{self._prefix}.{name}" for name in asked])
            values = dict(zip(asked, numbers, strict=True))
            decks = frozenset(name for name in DECK_PARAMETERS if values.get(name))
            self.identity = Identity(commit=values.get(_COMMIT, 0), parameters=names, decks=decks)
        elif names >= FLIGHT_MODES.keys():
            # With fewer they are only those that a seed has left in the Python server.
            self.identity = Identity(parameters=names)

    def _names(self) -> Generator[None, None, frozenset[str]]:
        listed = yield from _insist(self._list, ListParameters.Request(prefixes=[self._prefix]))
        return frozenset(name.removeprefix(f"{self._prefix}.") for name in listed.result.names)

    def _integers(self, names: list[str]) -> Generator[None, None, list[int]]:
        """Return integers or flags of the server's. It answers with none if one is unknown."""
        answer = yield from _insist(self._get, GetParameters.Request(names=names))
        numbers = [int(value.integer_value or value.bool_value) for value in answer.values]
        return numbers or [0] * len(names)


def _insist(client: Any, request: Any) -> Generator[None, None, Any]:
    """Ask until there is an answer. A server that is still connecting gives none."""
    while (answer := (yield from answer_to(client, request))) is None:
        pass
    return answer
