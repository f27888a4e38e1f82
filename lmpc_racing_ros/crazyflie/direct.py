"""The link through cflib, with no server in between.

cflib has no timeouts, and a send can block for seconds. So each connection has a thread of its
own that makes every call, and a connection that fails is dropped whole.
"""

import functools
import logging
import queue
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable
from typing import Any

from lmpc_racing_ros.crazyflie.frames import heading
from lmpc_racing_ros.crazyflie.link import Setpoint, Supervisor, Telemetry
from lmpc_racing_ros.errors import InputError, RacingError, SetupError
from lmpc_racing_ros.model.signals import Pose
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
TELEMETRY_PERIOD_MS = 100
POSE_PERIOD = 0.02
"""Poses share the radio with setpoints, so only some are passed on [s]."""
CONNECT_TIMEOUT = 60.0
"""For a drone that keeps answering. Its tables take many seconds to come by radio [s]."""
RETRY_PERIOD = 0.5
CLOSE_TIMEOUT = 4.0
FULL_POSE_RELEASE = (2025, 9, 1)
"""Earlier firmware diverges on a full pose beyond 90 degrees of yaw, so it gets positions."""


@functools.cache
def _load_cflib() -> Any:
    try:
        import cflib.crazyflie.log
        import cflib.crtp
    except ImportError as error:
        raise SetupError("cflib is not installed: pip install cflib") from error
    # Its failures reach us through callbacks, and its log repeats them with stack traces.
    logging.getLogger("cflib").setLevel(logging.CRITICAL)
    cflib.crtp.init_drivers()
    return cflib


class _Connection:
    """One attempt to connect, and the sending that follows it."""

    def __init__(self, settings: Link) -> None:
        self.ready, self.failure = False, ""
        self.heard = self.reported = self.failed = time.monotonic()
        self.reports: deque[Telemetry] = deque(maxlen=1)
        # In order of priority. A setpoint or pose that is still waiting is replaced by the next.
        self.requests: deque[Callable[[Any], None]] = deque(maxlen=16)
        self.setpoints: deque[Setpoint] = deque(maxlen=1)
        self.poses: deque[Pose] = deque(maxlen=1)
        self.wake = threading.Event()
        self._settings, self._seeded = settings, False
        self._drone = _load_cflib().crazyflie.Crazyflie()
        self.thread = threading.Thread(target=self._run, name="cflib", daemon=True)
        self.thread.start()

    def fail(self, reason: str) -> None:
        if not self.failure:
            self.failed, self.failure = time.monotonic(), reason.strip().splitlines()[0]
        self.wake.set()

    def _run(self) -> None:
        try:
            self._connect()
            self._set_flight_modes()
            self._start_telemetry()
            self.reported, self.ready = time.monotonic(), True
            while not self.failure:
                self.wake.wait()
                self.wake.clear()
                self._send_waiting()
        except Exception as error:  # cflib raises plain Exception, and whatever its drivers do.
            self.fail(str(error) or type(error).__name__)
        self._drone.close_link()

    def _connect(self) -> None:
        connected, began = threading.Event(), time.monotonic()
        self._drone.fully_connected.add_callback(lambda _: connected.set())
        self._drone.packet_received.add_callback(self._hear)
        for event in (self._drone.connection_failed, self._drone.connection_lost):
            event.add_callback(lambda _, reason: self.fail(reason))
        self._drone.open_link(self._settings.uri)
        while not connected.wait(0.05):
            now = time.monotonic()
            if self.failure or now - self.heard > self._settings.timeout:
                raise RacingError(f"no answer within {self._settings.timeout:g} s")
            if now - began > CONNECT_TIMEOUT:
                raise RacingError(f"not connected within {CONNECT_TIMEOUT:g} s")

    def _hear(self, packet: Any) -> None:
        # Pings go on being echoed when the handshake itself is stuck on a lost packet.
        if packet.port != _load_cflib().crtp.crtpstack.CRTPPort.LINKCTRL:
            self.heard = time.monotonic()

    def _set_flight_modes(self) -> None:
        answers: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        parameters = self._drone.param
        for name, value in FLIGHT_MODES.items():
            if parameters.toc.get_element_by_complete_name(name) is None:
                raise RacingError(f"the firmware has no parameter {name}")
            group, member = name.split(".")
            parameters.add_update_callback(group, member, lambda *answer: answers.put(answer))
            parameters.set_value(name, value)
            # The answer to a write only echoes it. The read that follows shows what holds.
            parameters.request_param_update(name)
            try:
                _, read = (answers.get(timeout=self._settings.timeout) for _ in range(2))
            except queue.Empty:
                raise RacingError(f"no answer when setting {name}") from None
            if read != (name, str(value)):
                raise RacingError(f"{name} reads {read[1]} after it was set to {value}")

    def _start_telemetry(self) -> None:
        block = _load_cflib().crazyflie.log.LogConfig("status", TELEMETRY_PERIOD_MS)
        block.add_variable("pm.vbat", "float")
        block.add_variable("supervisor.info", "uint16_t")
        block.data_received_cb.add_callback(self._report)
        self._drone.log.add_config(block)
        block.start()

    def _report(self, _time: int, values: dict[str, Any], _block: Any) -> None:
        self.reported = time.monotonic()
        self.reports.append(Telemetry(values["pm.vbat"], Supervisor(values["supervisor.info"])))

    def _send_waiting(self) -> None:
        while True:
            if self.requests:
                self.requests.popleft()(self._drone.supervisor)
            elif self.setpoints:
                self._drone.commander.send_setpoint(*self.setpoints.popleft().legacy())
            elif self.poses:
                self._send_pose(self.poses.popleft())
            else:
                return

    def _send_pose(self, pose: Pose) -> None:
        if not self._seeded:
            # The drone boots believing that it stands at the origin and faces +x.
            self._seeded = True
            seeds = (*pose.position, heading(pose.quaternion))
            for name, value in zip(("X", "Y", "Z", "Yaw"), seeds, strict=True):
                self._drone.param.set_value(f"kalman.initial{name}", value)
            self._drone.param.set_value("kalman.resetEstimation", 1)
        if self._settings.release >= FULL_POSE_RELEASE:
            self._drone.extpos.send_extpose(*pose.position, *pose.quaternion)
        else:
            self._drone.extpos.send_extpos(*pose.position)


class CflibLink:
    """Connects to `link.uri`, and again whenever the drone is lost while it is on the floor."""

    def __init__(self, settings: Link) -> None:
        """Start connecting. Raises `RacingError` without a URI or without cflib."""
        if not settings.uri:
            raise InputError("cflib needs the drone's address: set link.uri")
        # Older firmware takes other packets, which cflib picks by itself and then warns about.
        warnings.filterwarnings("ignore", message="The supervisor subsystem requires")
        self._settings, self._connection = settings, _Connection(settings)
        self._last_failure, self._forwarded = "", -POSE_PERIOD

    def problem(self) -> str:
        """Return why nothing can be sent at present, or an empty string."""
        if self._connection.ready and not self._connection.failure:
            return ""
        failure = self._connection.failure or self._last_failure
        return f"no connection to {self._settings.uri}" + (f" ({failure})" if failure else " yet")

    def poll(self, may_reconnect: bool) -> Telemetry | None:
        """Return the newest report. Closing cuts the thrust, so it waits for `may_reconnect`."""
        connection, now = self._connection, time.monotonic()
        if connection.reports:
            return connection.reports.popleft()
        if not may_reconnect:
            return None
        if connection.ready and now - connection.reported > 2 * self._settings.timeout:
            connection.fail("the drone stopped answering")
        # The old thread holds the radio until it ends, unless it is stuck for good in cflib.
        pause = CLOSE_TIMEOUT if connection.thread.is_alive() else RETRY_PERIOD
        if connection.failure and now - connection.failed > pause:
            self._last_failure, self._connection = connection.failure, _Connection(self._settings)
        return None

    def send(self, setpoint: Setpoint) -> None:
        """Send one setpoint."""
        self._post(self._connection.setpoints, setpoint)

    def forward(self, pose: Pose) -> None:
        """Pass a pose to the drone's own estimator."""
        if abs(pose.time - self._forwarded) > POSE_PERIOD - 1e-4:
            self._forwarded = pose.time
            self._post(self._connection.poses, pose)

    def arm(self, armed: bool) -> None:
        """Ask the firmware to arm or disarm."""
        self._post(self._connection.requests, lambda drone: drone.send_arming_request(armed))

    def emergency(self) -> None:
        """Cut the motors until the drone is restarted."""
        self._post(self._connection.requests, lambda drone: drone.send_emergency_stop())

    def close(self) -> None:
        """Disconnect, which sends zero thrust."""
        self._connection.fail("closed")
        self._connection.thread.join(timeout=CLOSE_TIMEOUT)

    def _post(self, waiting: deque[Any], item: object) -> None:
        if not self.problem():
            waiting.append(item)
            self._connection.wake.set()
