"""The firmware's parameters, which crazyswarm2's server mirrors as ROS parameters of its own."""

import time
from collections.abc import Generator, Iterator, Mapping

from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter

from lmpc_racing_ros.crazyflie.releases import Identity
from lmpc_racing_ros.nodes.hardware.services import advance, answer_to, call_and_forget
from lmpc_racing_ros.nodes.launching.graph import SERVER

_HAS_VALUES = "firmware_params.query_all_values_on_connect"
"""Without this the C++ back end mirrors only the names, and the cflib one nothing."""
_COMMIT = "firmware.revision0"
"""The firmware's parameter that holds the first 32 bits of its commit."""
_DISCOVERY_TIME = 3.0
"""DDS finds a server's services within this time of its topics [s on the wall clock]."""


class ServerParameters:
    """Tells the release from them, since the server does not publish it, and writes them."""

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
        listed = yield from answer_to(self._list, ListParameters.Request(prefixes=[self._prefix]))
        if listed is None:
            return
        names = frozenset(name.removeprefix(f"{self._prefix}.") for name in listed.result.names)
        commit = 0
        # rclcpp raises an exception in the server for a parameter that has no value.
        if _COMMIT in names and (yield from self._integer(_HAS_VALUES)):
            commit = yield from self._integer(f"{self._prefix}.{_COMMIT}")
        self.identity = Identity(commit=commit, parameters=names)

    def _integer(self, name: str) -> Generator[None, None, int]:
        """Return an integer or a flag of the server's, or 0 if it has none."""
        answer = yield from answer_to(self._get, GetParameters.Request(names=[name]))
        if answer is None or not answer.values:
            return 0
        return int(answer.values[0].integer_value or answer.values[0].bool_value)
