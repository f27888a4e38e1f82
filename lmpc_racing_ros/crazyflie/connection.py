"""One connection through cflib.

cflib has no timeouts, and a send can block for seconds. So threads of the connection's own make
every call, and a connection that fails is dropped whole. One thread sends from the moment that
the radio is open, because a flying drone cannot wait for the handshake that the other one makes.
"""

import functools
import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from lmpc_racing_ros.crazyflie.link import Supervisor, Telemetry
from lmpc_racing_ros.crazyflie.releases import DECK_PARAMETERS, FLOW_DECKS, FLOW_OFF, Identity
from lmpc_racing_ros.errors import RacingError, SetupError
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.settings.hardware import Link

FLIGHT_MODES = {
    "flightmode.stabModeRoll": 1,  # angle
    "flightmode.stabModePitch": 1,  # angle
    "flightmode.stabModeYaw": 0,  # rate
    "flightmode.althold": 0,  # These three give the setpoint packet another meaning.
    "flightmode.poshold": 0,
    "flightmode.posSet": 0,
    "stabilizer.controller": 1,  # PID: before 2026.08, Mellinger tilts less than it is told.
    "stabilizer.estimator": 2,  # Kalman, the one that takes poses.
}
"""The firmware's parameters that the link's commands rely on."""
_TELEMETRY_PERIOD_MS = 100
"""Often enough to notice a fade, and little beside the setpoints and poses [ms]."""
_ATTITUDE = tuple(f"stateEstimate.q{axis}" for axis in "xyzw")
"""The logged variables that hold the onboard quaternion."""
_CONNECT_TIMEOUT = 60.0
"""For a drone that keeps answering. Its tables take many seconds to come by radio [s]."""
_CHECK_PERIOD = 0.05
"""How often the handshake's timeouts are looked at [s], a sixth of the shortest."""
RETRIES = 100_000
"""Lost packets after which cflib gives up. Its own 100 are spent in a fade of some tenths of a
second, and these outlast any flight that could still be saved."""
_VERSION_CHANNEL = 1
"""The platform port's channel for versions."""
_GET_TAG = 1
"""That channel's command that asks for the release's tag."""
_MOST_REQUESTS = 16
"""Requests are repeated until they are confirmed, so a longer backlog may be dropped."""

Call = Callable[[Any], None]
"""Sends something, given cflib's `Crazyflie`."""


@functools.cache
def _load_cflib() -> Any:
    try:
        import cflib.crazyflie.log
        import cflib.crtp.radiodriver
    except ImportError as error:
        raise SetupError("cflib is not installed; run pip install cflib") from error
    # Its failures reach us through callbacks, and its log repeats them with stack traces.
    logging.getLogger("cflib").setLevel(logging.CRITICAL)
    cflib.crtp.init_drivers()
    cflib.crtp.radiodriver.set_retries_before_disconnect(RETRIES)
    return cflib


class Connection:
    """Its threads wait on the wall clock, since that is the radio's."""

    def __init__(self, settings: Link, patience: float) -> None:
        """Connect, and give up if the first answer takes longer than `patience` [s]."""
        self.ready, self.failure, self.identity = False, "", Identity()
        self.began = time.monotonic()
        self.reports: deque[Telemetry] = deque(maxlen=1)
        self.attitudes: deque[Array] = deque(maxlen=1)
        # In order of priority. A setpoint or pose that is still waiting is replaced by the next.
        self.requests: deque[Call] = deque(maxlen=_MOST_REQUESTS)
        self.setpoints: deque[Call] = deque(maxlen=1)
        self.poses: deque[Call] = deque(maxlen=1)
        self._settings, self._patience, self._deadline = settings, patience, math.inf
        self._wake, self._ended = threading.Event(), threading.Event()
        self._opened = self._cut_thrust = False
        self._drone = _load_cflib().crazyflie.Crazyflie()
        self.thread = threading.Thread(target=self._run, name="cflib", daemon=True)
        self.thread.start()

    @property
    def broken(self) -> bool:
        """Whether nothing more will be sent. cflib drops its driver well before it says why."""
        return bool(self.failure) or (self._opened and self._drone.link is None)

    def post(self, waiting: deque[Call], call: Call) -> None:
        """Add a call to `requests`, `setpoints` or `poses`."""
        waiting.append(call)
        self._wake.set()

    def fail(self, reason: str) -> None:
        """End the connection, and leave the drone with its last setpoint."""
        self.failure = self.failure or reason.strip().splitlines()[0]
        self._ended.set()
        self._wake.set()

    def close(self) -> None:
        """End the connection with a setpoint of zero thrust."""
        self._cut_thrust = True
        self.fail("closed")

    def _run(self) -> None:
        try:
            self._connect()
            self._set(FLIGHT_MODES)
            if self._read_decks() & FLOW_DECKS:
                self._set({FLOW_OFF: 1})
            protocol = self._drone.platform.get_protocol_version()
            self.identity = Identity(self._read_tag(), protocol, decks=self._read_decks())
            self._start_telemetry()
            self.ready = True
            self._ended.wait()
        except Exception as error:  # cflib raises plain Exception, and whatever its drivers do.
            self.fail(str(error) or type(error).__name__)
        driver = self._drone.link
        if driver is not None and not self._cut_thrust:
            # With a driver, `close_link` sends zero thrust, which would drop a flying drone.
            self._drone.link = None
            driver.close()
        self._drone.close_link()

    def _connect(self) -> None:
        connected = threading.Event()
        self._drone.fully_connected.add_callback(lambda _: connected.set())
        self._drone.packet_received.add_callback(self._hear)
        for event in (self._drone.connection_failed, self._drone.connection_lost):
            event.add_callback(lambda _, reason: self.fail(reason))
        self._drone.open_link(self._settings.uri)
        if (driver := self._drone.link) is not None:
            # cflib's own handler closes the driver before it says anything, and that can be slow.
            driver.link_error_callback = self.fail
        self._opened, self._deadline = True, min(self._deadline, time.monotonic() + self._patience)
        threading.Thread(target=self._send, name="cflib sender", daemon=True).start()
        while not connected.wait(_CHECK_PERIOD):
            now = time.monotonic()
            if self.failure or now > self._deadline:
                raise RacingError(f"no answer within {self._settings.timeout:g} s")
            if now - self.began > _CONNECT_TIMEOUT:
                raise RacingError(f"not connected within {_CONNECT_TIMEOUT:g} s")

    def _hear(self, packet: Any) -> None:
        # Pings and an earlier connection's reports go on while a handshake is stuck.
        cflib = _load_cflib()
        ports, log_data = cflib.crtp.crtpstack.CRTPPort, cflib.crazyflie.log.CHAN_LOGDATA
        report = (packet.port, packet.channel) == (ports.LOGGING, log_data)
        if packet.port != ports.LINKCTRL and not report:
            self._deadline = time.monotonic() + self._settings.timeout

    def _set(self, values: dict[str, int]) -> None:
        answers: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        parameters = self._drone.param
        for name, value in values.items():
            if parameters.toc.get_element_by_complete_name(name) is None:
                raise RacingError(f"the firmware has no parameter {name}")
            group, member = name.split(".")
            parameters.add_update_callback(group, member, lambda *answer: answers.put(answer))
            parameters.set_value(name, value)
            # The answer to a write only echoes it. The read that follows shows what holds.
            parameters.request_param_update(name)
            try:
                answers.get(timeout=self._settings.timeout)
                read = answers.get(timeout=self._settings.timeout)
            except queue.Empty:
                raise RacingError(f"no answer when setting {name}") from None
            if read != (name, str(value)):
                raise RacingError(f"{name} reads {read[1]} after it was set to {value}")

    def _read_tag(self) -> str:
        """Ask for the release, which cflib has no call for. Empty if there is no answer."""
        crtp = _load_cflib().crtp.crtpstack
        tags: queue.SimpleQueue[bytes] = queue.SimpleQueue()

        def hear(packet: Any) -> None:
            if packet.channel == _VERSION_CHANNEL and packet.data[0] == _GET_TAG:
                tags.put(bytes(packet.data[1:]))

        self._drone.add_port_callback(crtp.CRTPPort.PLATFORM, hear)
        question = crtp.CRTPPacket()
        question.set_header(crtp.CRTPPort.PLATFORM, _VERSION_CHANNEL)
        question.data = (_GET_TAG,)
        self._drone.send_packet(question)
        try:
            tag = tags.get(timeout=self._settings.timeout)
        except queue.Empty:
            return ""
        return tag.partition(b"\0")[0].decode(errors="replace")

    def _read_decks(self) -> frozenset[str]:
        groups = self._drone.param.values.items()
        values = {f"{group}.{name}": value for group, own in groups for name, value in own.items()}
        return frozenset(name for name in DECK_PARAMETERS if int(values.get(name, 0)))

    def _start_telemetry(self) -> None:
        block = _load_cflib().crazyflie.log.LogConfig("status", _TELEMETRY_PERIOD_MS)
        block.add_variable("supervisor.info", "uint16_t")
        for name in ("pm.vbat", *_ATTITUDE):
            block.add_variable(name, "float")
        block.data_received_cb.add_callback(self._report)
        self._drone.log.add_config(block)
        block.start()

    def _report(self, _time: int, values: dict[str, Any], _block: Any) -> None:
        self.attitudes.append(np.array([values[name] for name in _ATTITUDE]))
        self.reports.append(Telemetry(values["pm.vbat"], Supervisor(values["supervisor.info"])))

    def _send(self) -> None:
        try:
            while not self.failure:
                self._wake.clear()
                if waiting := self.requests or self.setpoints or self.poses:
                    waiting.popleft()(self._drone)
                elif not self.failure:
                    self._wake.wait()
        except Exception as error:  # As in `_run`.
            self.fail(str(error) or type(error).__name__)
