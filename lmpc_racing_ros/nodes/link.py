"""The node that talks to the drone."""

import math

from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from lmpc_racing_ros.crazyflie.commander import CHECKS, TICK, Commander, Stage
from lmpc_racing_ros.crazyflie.direct import CflibLink
from lmpc_racing_ros.crazyflie.link import Link
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.messages.checks import CONNECTED
from lmpc_racing_ros.nodes.hardware.crazyswarm2 import Crazyswarm2Link
from lmpc_racing_ros.nodes.hardware.incidents import Incidents
from lmpc_racing_ros.nodes.hardware.operator import Cutter, Starter
from lmpc_racing_ros.nodes.hardware.waiting import Checks, Waiting
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.following import Follower
from lmpc_racing_ros.nodes.runtime.node import ERROR, OK, Health, RacingNode, run_node
from lmpc_racing_ros.nodes.runtime.plans import Plans
from lmpc_racing_ros.safety.backup import BackupWatchdog
from lmpc_racing_ros.settings.hardware import BACKENDS

_REPORT_PERIOD = 0.5
"""The battery, the incidents and a request to land go out this often [s], for people to read."""


class LinkNode(RacingNode):
    """Sends the watchdog's commands to the drone, and offers `start` and `emergency`."""

    def __init__(self) -> None:
        super().__init__("link")
        self._screen = PoseScreen(self.settings, self.stamp_lead)
        self._backup = BackupWatchdog(self.course, self.settings, self._screen)
        self._commander = Commander(self._open(), self.settings)
        self._starter, self._waiting = Starter(self, self._commander), Waiting()
        self._incidents = Incidents(lambda text: self.get_logger().warning(text))
        # The drone's estimator takes each pose to be of the moment, so none may wait for a tick.
        self._poses, self._models = self.inbox(topics.POSE, wake=True), self.inbox(topics.MODEL)
        self._follower = Follower(self)
        self._plans = Plans(self.inbox(topics.PLAN))
        self._commands = self.inbox(topics.COMMAND, wake=True)
        self._own_commands = self.publisher(topics.COMMAND)
        self._land_requests = self.publisher(topics.LAND_REQUEST)
        self._battery = self.publisher(topics.BATTERY)
        self._cutter = Cutter(self, self._commander)
        self._tick_at = self._report_at = self._backup_at = -math.inf
        self._warnings: list[str] = []

    def tick(self) -> None:
        """Send an emergency stop or the commands that have come, before anything else."""
        # Read before the inboxes, so that a pause of this process is never blamed on another.
        now = self.now()
        self._cutter.tick(now)
        self._pass_on(now)
        for message in self._models:
            self._screen.predictor.model = decoding.model_from(message)
        for message in self._poses:
            arrival = self.now()
            self._screen.observe(arrival, decoding.pose_from(message))
            # A jump or a flip must reach neither the heading nor the drone's own estimator.
            if self._screen.pose is not None:
                self._commander.observe(self._screen.pose, arrival)
        if self._commander.stage is Stage.FLYING and (decision := self._backup.step(now)):
            self._commander.receive(decision, now)
            self._own_commands.publish(encoding.command_message(decision, now))
            self._backup_at = decision.next_time
        if now >= self._tick_at:
            self._tick_at = now + TICK
            self._follower.follow()
            known = self._commander.reason_to_land
            self._commander.tick(now)
            if self._commander.reason_to_land is not known:
                self._report_at = now
        self._starter.tick()
        if now >= self._report_at:
            self._report_at = now + _REPORT_PERIOD
            self._publish_state(now)

    def due(self) -> float:
        """Return when the link next has work of its own."""
        return min(self._tick_at, self._backup_at if self._backup.active else math.inf)

    def busy(self) -> bool:
        """Return whether the drone flies, or its firmware still thinks so."""
        return self._commander.stage is not Stage.IDLE

    def close(self) -> None:
        """Let go of the drone."""
        self._commander.link.close()

    def health(self) -> Health:
        """Say what a start is waiting for, or why the flight must end."""
        commander = self._commander
        telemetry = commander.health.telemetry
        values: dict[str, object] = {"stage": commander.stage.value}
        values["firmware"] = commander.firmware.link.firmware
        values["battery [V]"] = f"{telemetry.voltage:.2f}" if telemetry else "unknown"
        values["radio"] = commander.unreachable(self.now()) or CONNECTED
        if commander.stage in (Stage.IDLE, Stage.COOLING):
            return self._waiting.health(self._judge(), self._warnings, values)
        trouble = self._backup.watchdog.fault if self._backup.active else commander.reason_to_land
        return Health(ERROR if trouble else OK, str(trouble or commander.stage.value), values)

    def _judge(self) -> Checks:
        problem = self.clock_problem()
        refusals = [f"link: {problem}"] if problem else self._commander.refusals(self.now())
        failed = {name: [item for item in refusals if item.startswith(name)] for name in CHECKS}
        # All else is judged by what the drone reports.
        return {name: own or (None if failed["link"] else []) for name, own in failed.items()}

    def _open(self) -> Link:
        settings = self.settings.link
        if not settings.backend:
            return Link(f"no back end is named; set link.backend to one of {', '.join(BACKENDS)}")
        try:
            if settings.backend == "cflib":
                return CflibLink(settings)
            return Crazyswarm2Link(self, self.settings)
        except RacingError as error:
            return Link(str(error))

    def _pass_on(self, now: float) -> None:
        for message in self._commands:
            decision = self._plans.decision_from(message)
            if self._commander.stage is Stage.FLYING and self._backup.overrules(decision):
                continue
            self._commander.receive(decision, now)
            self._backup.follow(decision, now)
            self._incidents.follow(decision)

    def _publish_state(self, now: float) -> None:
        commander = self._commander
        flying = commander.stage is Stage.FLYING
        self._incidents.report(self._screen.incidents.rejections, flying)
        if flying and commander.reason_to_land:
            self._land_requests.publish(String(data=str(commander.reason_to_land)))
        if commander.health.telemetry is not None and not commander.health.silent(now):
            unknown = ("temperature", "current", "charge", "capacity", "design_capacity")
            battery = BatteryState(**dict.fromkeys((*unknown, "percentage"), math.nan))
            battery.header, battery.present = encoding.header(commander.health.heard), True
            battery.voltage = float(commander.health.telemetry.voltage)
            self._battery.publish(battery)
            if commander.stage is Stage.IDLE and not commander.link.problem():
                self._warn(commander.warnings(now))

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._warnings:
                self.get_logger().warning(warning)
        self._warnings = warnings


def main() -> None:
    """Run the node."""
    run_node(LinkNode)
