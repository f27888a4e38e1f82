"""A second watchdog, in the link's process, for when the first one falls silent."""

import math

from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.records.decision import Decision, Phase, Source
from lmpc_racing_ros.safety.watchdog import SLOW_TIMEOUT, Watchdog
from lmpc_racing_ros.settings import Settings


class BackupWatchdog:
    """Follows the flight, and says nothing while the first watchdog's commands keep coming."""

    def __init__(self, course: SharedCourse, settings: Settings, screen: PoseScreen) -> None:
        """Start on the floor. `screen` needs every pose and every model."""
        self.watchdog = Watchdog(course, settings, screen)
        self._patience, self._deadline = settings.safety.command_timeout, math.inf

    @property
    def active(self) -> bool:
        """Whether it is landing the drone, so that no other command may be sent."""
        return self.watchdog.flying_itself

    def overrules(self, decision: Decision) -> bool:
        """Return whether a decision that comes in flight must not reach the drone.

        The first watchdog may cut the motors after a crash. Once this one has taken over, though,
        the first no longer knows what the drone is sent, and this one looks for the crash itself.
        """
        # In flight, only nodes that were started a second time say that they are waiting.
        return self.active or decision.phase is Phase.WAITING

    def follow(self, decision: Decision, now: float) -> None:
        """Take a decision of the first watchdog, with its plan."""
        self.watchdog.receive(decision, now)
        prompt = decision.plan is not None or decision.source is Source.WATCHDOG
        self._deadline = decision.next_time + self._patience + (0.0 if prompt else SLOW_TIMEOUT)

    def step(self, now: float) -> Decision | None:
        """Return its own decision, if it is flying and one is due."""
        if now > self._deadline:
            message = "the watchdog stalled or died, so the link lands the drone"
            self.watchdog.take_over(Fault(Kind.WATCHDOG_SILENT, message))
        return self.watchdog.step(now) if self.active else None
