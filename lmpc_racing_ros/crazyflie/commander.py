"""Stands between the decisions and the link: nothing turns a motor without passing here."""

import math
from dataclasses import replace
from enum import Enum

from lmpc_racing_ros.crazyflie.heading import HeadingHold
from lmpc_racing_ros.crazyflie.health import Health
from lmpc_racing_ros.crazyflie.link import MOTORS_OFF, Link, Setpoint, Supervisor
from lmpc_racing_ros.crazyflie.onboard_estimator import OnboardEstimator
from lmpc_racing_ros.crazyflie.releases import Firmware, Identity
from lmpc_racing_ros.crazyflie.thrust import flying_counts, full_thrust, thrust_refusals
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.signals import Command, Pose
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.settings import Settings

TICK = 0.02
"""How often `Commander.tick` should be called [s]: five times for each report of the drone."""
UNLOCK_TIME = 0.5
"""Nothing confirms that the thrust lock is released, so zeros are sent for this long [s]."""
ARMING_TIMEOUT = 4.0
"""Enough for brushless motors to spin up, and for three reports at crazyswarm2's 1 Hz [s]."""
TAKE_OFF_TIMEOUT = 3.0
"""An armed drone that the controller has not lifted by then [s] is not left armed."""
REPEAT_PERIOD = 0.1
"""Requests to arm or to cut the motors can be lost, so they go again with each report [s]."""
COOLING_TIME = 3.0
"""The firmware counts as flying for 2 s after the last thrust, and locks on silence then [s]."""
FADING_PERIOD = 0.03
"""Between setpoints for a link that queues, while the drone is silent [s]: the LMPC's own period,
rounded down. So the drone can still be flown if only its reports are lost."""
CHECKS = ("link", "drone", "battery", "thrust margin", "decks", "onboard attitude")
"""The names that the refusals begin with."""


class Stage(Enum):
    """Where the link is in one flight."""

    IDLE = "idle"
    """Nothing is sent, so that other software can have the drone."""
    ARMING = "arming"
    ARMED = "armed"
    FLYING = "flying"
    COOLING = "cooling"
    """On the floor, sending zeros."""
    CUT = "emergency stop"


class Commander:
    """Arms the drone, turns decisions into setpoints, and leaves it able to fly again."""

    def __init__(self, link: Link, settings: Settings) -> None:
        """Start idle."""
        self.link, self.health = link, Health(settings.link)
        self.stage = Stage.IDLE
        self.reason_to_land: Fault | None = None
        """Why this flight must end. It stays until the next one."""
        self.firmware, self.onboard = Firmware(settings.link, Identity()), OnboardEstimator(link)
        self.stop_unconfirmed = False
        """Whether an emergency stop is still being repeated."""
        self._settings, self._heading = settings, HeadingHold()
        self._since = self._repeated = self._sent = -math.inf

    def unreachable(self, now: float) -> str:
        """Return why nothing may be reaching the drone, or an empty string."""
        if problem := self.link.problem():
            return problem
        if self.health.silent(now):
            return f"no status from {self._settings.link.name}; {self.link.revival}"
        return ""

    def refusals(self, now: float) -> list[str]:
        """Return why the link, the drone or its battery forbids a start."""
        if self.stop_unconfirmed:
            return [
                "link: the drone has not confirmed the emergency stop; switch it off, and restart "
                "the nodes"
            ]
        if self.stage is Stage.CUT:
            return [
                "link: an emergency stop has locked the motors; restart the drone and the nodes"
            ]
        if self.stage not in (Stage.IDLE, Stage.COOLING):
            return [f"link: busy ({self.stage.value})"]
        self._identify()
        thrust = thrust_refusals(replace(self._settings, link=self.firmware.link))
        if problem := self.unreachable(now):
            return [f"link: {problem}", *thrust]
        refusals = self.health.refusals()
        if not refusals and self.stage is Stage.IDLE and self._reports(Supervisor.FLYING):
            refusals = ["drone: it is flying already, commanded by something else; end that first"]
        return refusals + thrust + self.firmware.refusals() + self.onboard.refusals(self.firmware)

    def warnings(self, now: float) -> list[str]:
        """Return what does not forbid a start, but should be put right."""
        return (
            self.link.warnings()
            + self.firmware.warnings()
            + self.onboard.warnings(now, self.firmware)
        )

    def why_unarmed(self) -> str:
        """Return the refusal for a start that did not get as far as `ARMED`."""
        if error := self.onboard.attitude.error:
            advice = "restart it while it stands level, with stabilizer.estimator set to 2"
            return f"onboard attitude: {error}; {advice}"
        return "arming: the drone did not confirm it, or the start was called off"

    def arm(self, now: float) -> None:
        """Begin to arm. The stage becomes `ARMED` once the drone confirms, else `COOLING`."""
        self.reason_to_land = None
        self.onboard.seed(now)
        self._enter(Stage.ARMING, now)

    def stand_down(self, now: float) -> None:
        """Give up a start that has not left the floor."""
        if self.stage in (Stage.ARMING, Stage.ARMED):
            self._cool(now)

    def emergency(self, now: float) -> None:
        """Cut the motors, wherever the drone is. The request is repeated until it is confirmed."""
        self.stop_unconfirmed = True
        self.link.emergency()
        self.link.send(MOTORS_OFF)
        self._enter(Stage.CUT, now)

    def observe(self, pose: Pose, now: float) -> None:
        """Take a pose that passed the screen whole, and arrived at `now`."""
        self._heading.observe(pose, now)
        self.onboard.observe(pose, now, self.firmware)

    def receive(self, decision: Decision, now: float) -> None:
        """Send a decision, if the drone was armed for it."""
        if self.stage is Stage.ARMED and decision.phase.airborne:
            self._heading.reset(now)
            self._enter(Stage.FLYING, now)
        if self.stage is not Stage.FLYING:
            return
        if decision.phase is Phase.EMERGENCY:
            self.emergency(now)
        elif not decision.phase.airborne:
            self._cool(now)
        elif all(math.isfinite(value) for value in decision.command.vector()):
            self._send(self._setpoint(decision.command, now), now)

    def tick(self, now: float) -> None:
        """Read the drone's reports, and send what the stage calls for between decisions."""
        telemetry = self.link.poll(now, urgent=self.stage is not Stage.IDLE)
        if telemetry is not None:
            self.health.hear(telemetry, now)
            if self._reports(Supervisor.LOCKED):
                self.stop_unconfirmed = False
        if self.stop_unconfirmed and self._due(now):
            self.link.emergency()
        if self.stage in (Stage.IDLE, Stage.COOLING):
            self._identify()
        self.onboard.listen(now)
        if self.stage is Stage.FLYING:
            self.reason_to_land = self.reason_to_land or self._trouble(now)
        elif self.stage is not Stage.IDLE:
            self._send(MOTORS_OFF, now)
            self._tick_on_floor(now, now - self._since)

    def _send(self, setpoint: Setpoint, now: float) -> None:
        # After a fade, each stale setpoint in a queue delays the fresh ones, and a stop.
        queued = self.link.queues and self.health.fading(now)
        if not queued or now - self._sent >= FADING_PERIOD:
            self._sent = now
            self.link.send(setpoint)

    def _identify(self) -> None:
        """Follow the drone that is connected. In a flight the release stays what it was."""
        if self.link.identity() != self.firmware.identity:
            self.firmware = Firmware(self._settings.link, self.link.identity())

    def _tick_on_floor(self, now: float, elapsed: float) -> None:
        if self.stage is Stage.ARMING:
            armed = self._reports(Supervisor.ARMED | Supervisor.CAN_FLY)
            confirmed = armed and self.health.heard > self._since
            if self.onboard.settle(now) and confirmed and elapsed >= UNLOCK_TIME:
                self._enter(Stage.ARMED, now)
            elif elapsed > ARMING_TIMEOUT:
                self._cool(now)
            elif self._due(now):
                self.link.arm(True)
        elif self.stage is Stage.ARMED:
            if elapsed > TAKE_OFF_TIMEOUT:
                self._cool(now)
        elif elapsed > COOLING_TIME:
            self._enter(Stage.IDLE, now)
        elif self.stage is Stage.COOLING and self._must_disarm() and self._due(now):
            self.link.arm(False)

    def _must_disarm(self) -> bool:
        """An armed brushless drone idles its propellers. A brushed one would only arm again."""
        return self._reports(Supervisor.ARMED) and not self._reports(Supervisor.ARMS_ITSELF)

    def _trouble(self, now: float) -> Fault | None:
        if problem := self.link.problem():
            return Fault(Kind.DEAD_LINK, f"dead link: {problem}")
        if self._heading.lost:
            question = "is flightmode.stabModeYaw 0 (rate), and the rigid body right?"
            return Fault(Kind.HEADING_LOST, f"heading lost: {question}")
        if self.onboard.attitude.lost:
            return Fault(Kind.ONBOARD_ATTITUDE, f"onboard attitude: {self.onboard.attitude.error}")
        return self.health.reason_to_land(now)

    def _setpoint(self, command: Command, now: float) -> Setpoint:
        drone = self._settings.drone
        roll = min(max(command.roll, -drone.tilt_max), drone.tilt_max)
        pitch = min(max(command.pitch, -drone.tilt_max), drone.tilt_max)
        thrust = min(command.thrust, drone.thrust_max)
        counts = flying_counts(thrust, full_thrust(self.firmware.link), self.firmware.least_counts)
        return Setpoint(roll, pitch, self._heading.rate(now, command.yaw), counts)

    def _reports(self, bits: Supervisor) -> bool:
        telemetry = self.health.telemetry
        return telemetry is not None and telemetry.supervisor & bits == bits

    def _due(self, now: float) -> bool:
        due = now - self._repeated >= REPEAT_PERIOD
        if due:
            self._repeated = now
        return due

    def _cool(self, now: float) -> None:
        self.link.send(MOTORS_OFF)
        self._enter(Stage.COOLING, now)

    def _enter(self, stage: Stage, now: float) -> None:
        self.stage, self._since, self._repeated = stage, now, -math.inf
