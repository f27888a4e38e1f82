"""What the drone's reports say about its battery, its firmware and the link."""

import math
import statistics
from collections import deque

from lmpc_racing_ros.crazyflie.link import Telemetry
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.settings.hardware import Link

VOLTAGE_LAG = 1.0
"""Time constant of the voltage that is judged, so that a burst of thrust is no empty cell [s]."""
FADE_TIME = 0.25
"""A silence of this long [s] is a fade, in which a racing drone flies most of a metre unsteered."""
FADE_PERIODS = 2.5
"""It must also last this many of the reports' periods, so that one lost report is no fade."""
_PERIODS_KEPT = 9
"""The reports' period is the median of this many intervals, which a few losses do not move."""


class Health:
    """Keeps the latest report, and says when it forbids a start or calls for a landing."""

    def __init__(self, settings: Link) -> None:
        """Start with nothing heard."""
        self._settings = settings
        self.telemetry: Telemetry | None = None
        self.heard = -math.inf
        self._voltage = math.nan
        self._intervals: deque[float] = deque([math.inf], maxlen=_PERIODS_KEPT)

    def hear(self, telemetry: Telemetry, now: float) -> None:
        """Take one report."""
        if not math.isfinite(self._voltage):
            self._voltage = telemetry.voltage
        elif math.isfinite(telemetry.voltage):
            weight = 1.0 - math.exp((self.heard - now) / VOLTAGE_LAG)
            self._voltage += weight * (telemetry.voltage - self._voltage)
        self._intervals.append(now - self.heard)
        self.telemetry, self.heard = telemetry, now

    def silent(self, now: float) -> bool:
        """Return whether the link counts as dead."""
        return now - self.heard > self._settings.timeout

    def fading(self, now: float) -> bool:
        """Return whether more reports are missing than chance would lose."""
        return now - self.heard > max(FADE_TIME, FADE_PERIODS * statistics.median(self._intervals))

    def refusals(self) -> list[str]:
        """Return why the latest report forbids a start."""
        if self.telemetry is None:
            return []
        refusals = [f"drone: {self.telemetry.grounded}"] if self.telemetry.grounded else []
        if not self.telemetry.voltage >= self._settings.battery_start:
            refusals.append(
                f"battery: {self.telemetry.voltage:.2f} V, and a start needs "
                f"{self._settings.battery_start:.2f} V (link.battery_start); change the battery"
            )
        return refusals

    def reason_to_land(self, now: float) -> Fault | None:
        """Return why the flight must end, if it must."""
        if self.telemetry is None or self.silent(now):
            cause = f"no status from the drone for {self._settings.timeout:g} s"
            return Fault(Kind.DEAD_LINK, f"dead link: {cause}")
        if self.fading(now):
            cause = f"no status from the drone for {now - self.heard:.2f} s"
            return Fault(Kind.RADIO_FADE, f"radio fade: {cause}")
        if self._voltage < self._settings.battery_land:
            return Fault(
                Kind.LOW_BATTERY, f"low battery: under {self._settings.battery_land:.2f} V"
            )
        return Fault(Kind.GROUNDED, self.telemetry.grounded) if self.telemetry.grounded else None
