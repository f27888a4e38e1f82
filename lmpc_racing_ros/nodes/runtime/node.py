"""What every node shares: settings as parameters, the track, diagnostics, and a safe exit."""

import difflib
import functools
import gc
import math
import os
import re
import signal
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import LoggingSeverity, get_logger_effective_level, set_logger_level
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.estimation.clock import EARLY
from lmpc_racing_ros.nodes.launching.graph import PARENT_VARIABLE
from lmpc_racing_ros.nodes.runtime import encoding, shortcut, topics
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.nodes.runtime.teardown import leave_graph
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.parameters import OWN_PARAMETERS, is_of_ros, parameter_text
from lmpc_racing_ros.settings.schema import Definition

if TYPE_CHECKING:
    from lmpc_racing_ros.course import SharedCourse

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_EPOCH = time.time() - time.monotonic()
"""The system's time when the monotonic clock was zero [s], on which all nodes here agree."""
_SIMULATED_LEAD = 0.1
"""A simulator sends its poses before it moves the clock, by up to a control period [s]."""
_CHORE_PERIOD = 0.1
"""The longest wait [s], so that a node soon notices a signal or a new phase of the flight."""
_REPORT_PERIOD = 1.0
"""Between two diagnostics [s], as ROS's own diagnostic updater has it."""
_TRACK_POLL = 0.05
"""Between two looks for the track [s], which is little beside a node's start-up."""
_NICENESS = 5
"""Of a node that nothing waits for. It then gets a third of the processor time of another."""
_WATCHDOG_SILENCE = 10.0
"""A watchdog that sends no status for this long [s] is dead, and no landing will follow."""
_LINGER = 1.0
"""A node outlives the flight by this long [s], so that its last messages are delivered."""


@dataclass
class _Ending:
    """Whether the process was told to end.

    Not a `threading.Event`: a signal's handler can run while its own thread holds the event's lock,
    and would wait for that forever.
    """

    asked: bool = False

    def ask(self, *_: object) -> None:
        self.asked = True


_ending = _Ending()


class _EndedWhileWaitingError(BaseException):
    """The node was told to end before it had the track. No handler of errors may catch this."""


@dataclass(frozen=True)
class Health:
    """What a node says in its diagnostics. A new message is also logged."""

    level: Any = OK
    message: str = "ready"
    values: Mapping[str, object] = field(default_factory=dict)


class RacingNode(Node):
    """A node whose work is in `tick`, which runs after every callback and whenever it is due."""

    PARAMETERS: ClassVar[Mapping[str, Definition]] = {}
    """The node's own parameters, beside the settings."""
    PAUSE: ClassVar[float] = 0.0
    """A node that nothing waits for sleeps this long [s] after each tick, to work in batches."""

    def __init__(self, name: str) -> None:
        """Declare the parameters, all read-only. Raises `InputError` for a bad value."""
        # rclpy ignores what is not declared, and a misspelt limit would go unnoticed. So it is
        # asked to declare all that was given, which is then declared again with its definition.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._undeclare_given()
        self.settings = Settings().updated(self._declare(Settings().definitions()))
        self.options = self._declare(self.PARAMETERS)
        """The values of `PARAMETERS`."""
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        self.flight_phase = Phase.WAITING
        """From the watchdog's status, up to a tenth of a second old."""
        self._statuses = self.inbox(topics.STATUS)
        self._diagnostics = self.publisher(topics.DIAGNOSTICS)
        self._all_diagnostics = self.create_publisher(
            DiagnosticArray, "/diagnostics", topics.DIAGNOSTICS.qos
        )
        values = {**self.settings.values(), **self.options, "use_sim_time": self.simulated_time}
        text = parameter_text({self.get_fully_qualified_name(): values})
        self.publisher(topics.PARAMETERS).publish(String(data=text))
        self._status_at = self._reported_at = -math.inf
        self._said = ""

    def tick(self) -> None:
        """Do whatever there is to do."""

    def due(self) -> float:
        """Return when `tick` must run at the latest, on the node's clock."""
        return math.inf

    def health(self) -> Health:
        """Return the node's diagnostics."""
        return Health()

    def busy(self) -> bool:
        """Return whether the node must go on although it was told to end."""
        heard = time.monotonic() - self._status_at < _WATCHDOG_SILENCE
        return self.flight_phase.airborne and heard

    def wait(self, seconds: float) -> None:
        """Wait for so long or until something comes, and run its callback."""
        if shortcut.AVAILABLE:
            shortcut.wait_and_serve(self, self._own_executor, seconds)
        else:
            self._own_executor.spin_once(timeout_sec=seconds)

    def close(self) -> None:
        """Finish the work, after the last tick."""

    @property
    def interrupted(self) -> bool:
        """Whether the node was told to end."""
        return _ending.asked

    def finish(self) -> None:
        """End the node as soon as it is not busy."""
        _ending.ask()

    def now(self) -> float:
        """Return the time on the node's clock [s], which never steps, even if the system's does."""
        if self.simulated_time:
            return float(self.get_clock().now().nanoseconds / 1e9)
        return _EPOCH + time.monotonic()

    def clock_problem(self) -> str:
        """Return why the node's clock stands still for good, or an empty string."""
        if not self.simulated_time or self.get_publishers_info_by_topic("/clock"):
            return ""
        return "use_sim_time is set, and nothing publishes /clock; unset it, or start the simulator"

    @property
    def stamp_lead(self) -> float:
        """How far ahead of this node's clock a pose's stamp may honestly be [s]."""
        return _SIMULATED_LEAD if self.simulated_time else EARLY

    def publisher(self, topic: topics.Topic) -> Publisher:
        """Advertise a topic."""
        return self.create_publisher(topic.type, topic.name, topic.qos)

    def inbox(self, topic: topics.Topic, *, wake: bool = False, raw: bool = False) -> Inbox:
        """Subscribe to a topic. See `Inbox`."""
        return Inbox(self, topic, wake=wake, raw=raw)

    def trigger(self, service: topics.Service, act: Callable[[], str]) -> None:
        """Offer a `Trigger` service. `act` returns the answer, or raises `RacingError`."""

        def serve(_: Any, response: Any) -> Any:
            try:
                response.success, response.message = True, act()
            except RacingError as error:
                response.success, response.message = False, str(error)
            return response

        self.create_service(service.type, service.name, serve)

    @functools.cached_property
    def course(self) -> "SharedCourse":
        """The course through the published track. The first use waits for that."""
        # It brings SciPy, which would double the start-up of a node that needs no track.
        from lmpc_racing_ros.course import SharedCourse, build_course
        from lmpc_racing_ros.track import parse_track

        tracks = self.inbox(topics.TRACK)
        while (message := tracks.newest()) is None:
            self._watch_parent()
            if self.interrupted:
                raise _EndedWhileWaitingError
            self._report(lambda: Health(WARN, "waiting for the track"))
            time.sleep(_TRACK_POLL)
        return SharedCourse(
            build_course(
                parse_track(message.text), self.settings.drone.radius, self.settings.race.continuous
            )
        )

    def run(self) -> None:
        """Work until the node is told to end and is not busy."""
        self._own_executor = SingleThreadedExecutor()
        self._own_executor.add_node(self)
        if self.PAUSE and not self.simulated_time:
            # Learning, storing and drawing must leave the processor to the control loop.
            os.nice(_NICENESS)
        # Garbage is collected in the chores, right after a tick, and so never within one.
        gc.freeze()
        gc.disable()
        chores_at = needed_at = time.monotonic()
        while time.monotonic() - needed_at < _LINGER or not self.interrupted or self.busy():
            self._rest()
            self.tick()
            if not self.interrupted or self.busy():
                needed_at = time.monotonic()
            if time.monotonic() - chores_at > _CHORE_PERIOD:
                chores_at = time.monotonic()
                self._chores()
                if not self.flight_phase.airborne:
                    # For rclpy's warnings of a peer whose QoS does not fit.
                    self._own_executor.spin_once(timeout_sec=0)

    def _rest(self) -> None:
        left = self.due() - self.now()
        if self.PAUSE:
            time.sleep(self.PAUSE)
        if self.PAUSE or left <= 0:
            seconds = 0.0
        elif self.simulated_time:
            # Simulated time moves only with a message on /clock, which ends the wait by itself.
            seconds = _CHORE_PERIOD
        else:
            seconds = min(left, _CHORE_PERIOD)
        self.wait(seconds)

    def _chores(self) -> None:
        if (status := self._statuses.newest()) is not None:
            self.flight_phase, self._status_at = Phase(status.phase), time.monotonic()
        self._watch_parent()
        self._report(self.health)
        gc.collect(1 if self.flight_phase.racing else 2)

    def _watch_parent(self) -> None:
        if os.environ.get(PARENT_VARIABLE, str(os.getppid())) != str(os.getppid()):
            self.finish()

    def _report(self, ask: Callable[[], Health]) -> None:
        if time.monotonic() - self._reported_at < _REPORT_PERIOD:
            return
        self._reported_at, health = time.monotonic(), ask()
        if health.level == OK and self.now() == 0 and (problem := self.clock_problem()):
            health = Health(WARN, f"waiting: {problem}", health.values)
        if health.message != self._said:
            self._said = health.message
            # rclpy ties a severity to each line that logs.
            if health.level == ERROR:
                self.get_logger().error(health.message)
            else:
                self.get_logger().info(health.message)
        status = DiagnosticStatus(
            level=health.level,
            name=self.get_name(),
            message=health.message,
            hardware_id=self.settings.drone.name,
            values=[KeyValue(key=key, value=str(value)) for key, value in health.values.items()],
        )
        header = encoding.header(self.now())
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))
        if self._diagnostics.topic_name != self._all_diagnostics.topic_name:
            # There it stands among other packages' nodes, and other races'.
            status.name = self.get_fully_qualified_name().lstrip("/")
            self._all_diagnostics.publish(DiagnosticArray(header=header, status=[status]))

    def _undeclare_given(self) -> None:
        """Raise `InputError` for a parameter that no node of this package has."""
        known = [*Settings().definitions(), *self.PARAMETERS, *OWN_PARAMETERS]
        for given in self.get_parameters_by_prefix(""):
            if is_of_ros(given):
                continue
            if given not in known:
                nearest = difflib.get_close_matches(given, known, n=1)
                advice = f"; did you mean {nearest[0]!r}?" if nearest else ""
                raise InputError(f"unknown parameter {given!r}{advice}")
            self.undeclare_parameter(given)

    def _declare(self, definitions: Mapping[str, Definition]) -> dict[str, Any]:
        # Typed here rather than by rclpy, which would refuse `1` for a float with a traceback.
        declared = self.declare_parameters(
            "", [(name, item.default, _describe(item)) for name, item in definitions.items()]
        )
        return {
            parameter.name: _meant(parameter.name, parameter.value, definitions[parameter.name])
            for parameter in declared
        }


def _meant(name: str, value: Any, definition: Definition) -> Any:
    """Return a checked value. ROS reads each as YAML, in which `off` and `2025.02` are no text."""
    if isinstance(definition.default, str) and isinstance(value, bool | int | float):
        for choice in definition.choices:
            if repr(yaml.safe_load(choice)) == repr(value):
                return choice
        if not definition.choices:
            # The text cannot be had back: 2024.10 and 2024.1 are the same number.
            raise InputError(
                f"{name} must be text, but ROS has read it as {value!r}: put it in quotes, which "
                f"in a shell is -p {name}:=\"'...'\""
            )
    definition.check(name, value)
    return value


def _describe(definition: Definition) -> ParameterDescriptor:
    unit = f" [{definition.unit}]" if definition.unit else ""
    return ParameterDescriptor(
        description=definition.description + unit,
        additional_constraints=allowed_values(definition),
        read_only=True,
        dynamic_typing=True,
    )


def allowed_values(definition: Definition) -> str:
    """Describe the choices or the range of a parameter, if it has any."""
    if definition.choices:
        return ", ".join(choice or '""' for choice in definition.choices)
    low, high = definition.minimum, definition.maximum
    if low is None:
        return "" if high is None else f"up to {high:g}"
    return f"from {low:g}" if high is None else f"{low:g} to {high:g}"


def _init_rclpy() -> None:
    """End with one line and status 2 if rcl refuses the arguments or the environment."""
    set_logger_level("rcl", LoggingSeverity.FATAL)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        # It ends each cause with a line of its own source.
        cause = " ".join(re.sub(r",? at \S+:\d+", "", str(error)).split())
        if "params file" in cause:
            cause += "; a parameter file holds its values under /** and then ros__parameters"
        print(f"error: {cause}", file=sys.stderr)
        sys.exit(2)
    if get_logger_effective_level("rcl") == LoggingSeverity.FATAL:
        set_logger_level("rcl", LoggingSeverity.UNSET)


def run_node(make: Callable[[], RacingNode]) -> None:
    """Be the process of one node. SIGINT, SIGTERM and SIGHUP end it once the drone has landed."""
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for number in signals:
        signal.signal(number, _ending.ask)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, signals)
    _init_rclpy()
    node, status = None, 0
    try:
        node = make()
        try:
            node.run()
        finally:
            node.close()
    except _EndedWhileWaitingError:
        pass
    except RacingError as error:
        print(f"error: {error}", file=sys.stderr)
        status = 2 if isinstance(error, InputError) else 1
    except Exception:
        # Printed now, since leaving the graph may end the process.
        traceback.print_exc()
        status = 1
    # Python restores the default handlers while it exits, and a late signal would kill it.
    for number in signals:
        signal.signal(number, signal.SIG_IGN)
    leave_graph(node, status)
    sys.exit(status)
