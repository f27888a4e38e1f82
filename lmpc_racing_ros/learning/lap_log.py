"""Cuts the streams of estimates and decisions into laps."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.estimation.rows import Rows
from lmpc_racing_ros.faults import Fault, Incident
from lmpc_racing_ros.learning.fault_log import FaultLog
from lmpc_racing_ros.learning.take_off_check import HopLog
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import POSITION, STATE_SIZE, Estimate
from lmpc_racing_ros.records.decision import Decision, Phase, Source
from lmpc_racing_ros.records.lap import Lap, Samples, Start, Verdict
from lmpc_racing_ros.track.places import Places, Row

_MEMORY = 2.0
"""Estimates are kept this long [s], since the decision that starts a lap may arrive after them."""
_PATIENCE = 0.5
"""A lap that has ended waits this long [s] for its last estimates."""
_LEAD_IN = 0.5
"""A flying lap keeps the estimates of this long [s] before its first command, where the line is."""
_SURPRISE = 0.02
"""An object that moves further during a lap [m] has used up the least margin."""
_ESTIMATE_ENDS = (1, 1 + STATE_SIZE, 4 + STATE_SIZE)
"""An estimate's row is a time, a state, a disturbance and a pose."""
_COMMAND_WIDTH = 6
"""A decision's row is a time, a command and the solver's time."""
_BATTERY_PERIOD = 0.09
"""Voltages are kept at least this far apart [s], which shows a sag and keeps lap.json small."""


class LapLog:
    """Give it both streams, each in order, and ask for finished laps, which are not judged yet."""

    def __init__(self) -> None:
        """Start between laps."""
        self._estimates = Rows(_ESTIMATE_ENDS[-1] + 6)
        self._first: Decision | None = None
        self._commands, self._statuses = Rows(_COMMAND_WIDTH), list[str]()
        self._fault: Fault | None = None
        self._incidents: deque[Incident] = deque()
        self.body = Body()
        """What the poses are being corrected by."""
        self.faults = FaultLog()
        """Every fault, also those outside a lap."""
        self.hops = HopLog()
        self.start = Start.HOVER
        """How the next lap begins, unless it follows the last without a stop."""
        self._start, self._controller = Start.HOVER, ""
        self._places: list[tuple[float, Places]] = [(-math.inf, Places())]
        self._given_up_at: float | None = None
        self._battery: deque[tuple[float, float]] = deque()
        self._rejections: int | None = None
        self._rejections_before = 0
        self._end = math.inf
        self._now = -math.inf
        self._done: deque[Lap] = deque()

    @property
    def recording(self) -> bool:
        """Whether a lap has begun that has not been handed over."""
        return self._first is not None or bool(self._done)

    @property
    def places(self) -> Places:
        """Where the gates and poles stand now."""
        return self._places[-1][1]

    def add_estimate(self, estimate: Estimate) -> None:
        """Take the next estimate. One that is not newer undoes those since its time."""
        self.hops.add_estimate(estimate)
        self._estimates.drop_from(estimate.time)
        self._estimates.add(
            [estimate.time], estimate.state, estimate.disturbance, estimate.measured
        )
        if self._first is None:
            self._estimates.drop_before(estimate.time - _MEMORY)

    def add_incident(self, incident: Incident) -> None:
        """Take an incident that has just ended."""
        self.faults.add_incident(incident)
        self._incidents.append(incident)
        while self._first is None and self._incidents[0].time < incident.time - _MEMORY:
            self._incidents.popleft()

    def add_battery(self, time: float, voltage: float) -> None:
        """Take the battery's voltage [V]."""
        due = not self._battery or time >= self._battery[-1][0] + _BATTERY_PERIOD
        if due and math.isfinite(voltage):
            self._battery.append((time, voltage))
            while self._first is None and self._battery[0][0] < time - _MEMORY:
                self._battery.popleft()

    def add_places(self, time: float, places: Places) -> None:
        """Take where the gates and poles stand from `time` on."""
        self._places = [*(self._places if self._first else ()), (time, places)]

    def add_rejections(self, total: int) -> None:
        """Take the number of poses that the screen has rejected since it started."""
        self._rejections = total
        if self._first is None:
            self._rejections_before = total

    def add_decision(self, decision: Decision) -> None:
        """Take the next decision that was sent to the drone."""
        self.faults.add_decision(decision)
        self.hops.add_decision(decision)
        self._now = decision.command.time
        first, flying = self._first, False
        if decision.phase is Phase.LAP and first is not None:
            flying = self._end == math.inf and decision.lap > first.lap
            if flying:
                self._end = self._now
            if self._end < math.inf:
                self._cut()
        if decision.phase is Phase.LAP and self._first is None:
            self._first, self._start = decision, Start.FLYING if flying else self.start
            self._controller = decision.controller
        if self._first is None or self._end < math.inf:
            return
        if decision.phase.racing:
            solve = decision.solve
            seconds = solve.seconds if solve else math.nan
            self._commands.add([self._now], decision.command.vector(), [seconds])
            self._statuses.append(solve.status if solve else "")
            if decision.source is Source.PILOT and decision.phase is Phase.LAP:
                self._controller = decision.controller
            self._fault = self._fault or decision.fault
        else:
            self._end = self._now
            if not decision.phase.airborne or decision.source is Source.WATCHDOG:
                self._fault = self._fault or decision.fault
        if self._fault and self._given_up_at is None:
            self._given_up_at = self._now - self._first.command.time

    def finished(self) -> Lap | None:
        """Return a lap once it has ended and its estimates are in, or have stopped coming."""
        rows = self._estimates.all
        latest = rows[-1, 0] if len(rows) else -math.inf
        if max(latest, self._now - _PATIENCE) >= self._end:
            self._cut()
        return self._done.popleft() if self._done else None

    def close(self, fault: Fault) -> None:
        """Finish what there is of the last lap. If it had not ended, it fails with `fault`."""
        if self._first is not None:
            if self._end == math.inf:
                self._fault = self._fault or fault
            self._cut()

    def _cut(self) -> None:
        first = self._first
        if first is None:
            return
        began = first.command.time
        since = began - _LEAD_IN * (self._start is Start.FLYING)
        rows, sent = self._estimates.all, self._commands.all
        rows = rows[(since <= rows[:, 0]) & (rows[:, 0] <= self._end)]
        self._estimates.drop_before(min(self._end, self._now) - _MEMORY)
        times, states, disturbances, measured = np.hsplit(rows, _ESTIMATE_ENDS)
        flight = Samples(
            times=times[:, 0] - began,
            states=states,
            disturbances=disturbances,
            measured=measured,
            command_times=sent[:, 0] - began,
            commands=sent[:, 1:-1],
            solve_seconds=sent[:, -1],
            solve_statuses=np.array(self._statuses),
        )
        incidents = tuple(
            replace(item, time=item.time - began)
            for item in self._incidents
            if began <= item.time + item.duration and item.time <= self._end
        )
        self._incidents.clear()
        verdict = Verdict(faults=(self._fault,) if self._fault else ())
        battery = tuple(
            (round(time - began, 3), round(voltage, 3))
            for time, voltage in self._battery
            if began <= time <= self._end
        )
        lap = Lap(first.lap, self._controller, flight, verdict, incidents=incidents, body=self.body)
        lap = replace(lap, given_up_at=self._given_up_at, battery=battery, start=self._start)
        lap = replace(lap, places=_as_passed(self._places, flight, began))
        expected = self._places[0][1]
        surprised = any(expected.distance(places) > _SURPRISE for _, places in self._places)
        lap = replace(lap, surprised=surprised)
        del self._places[:-1]
        if self._rejections is not None:
            # An estimator that was restarted counts from zero again.
            lap = replace(lap, rejected_poses=max(self._rejections - self._rejections_before, 0))
            self._rejections_before = self._rejections
        self._done.append(lap)
        self._given_up_at = None
        self._battery = deque(item for item in self._battery if item[0] > self._end)
        self._first, self._statuses, self._fault, self._end = None, [], None, math.inf
        self._commands = Rows(_COMMAND_WIDTH)


def _as_passed(history: list[tuple[float, Places]], flight: Samples, began: float) -> Places:
    """Return where each object stood when the drone came nearest to it."""
    history = [entry for entry in history if entry[1].gates]
    if len(history) < 2 or not len(flight.times):
        return history[-1][1] if history else Places()

    def passed(rows: tuple[Row, ...]) -> Row:
        level = flight.states[:, POSITION][:, :2] - rows[-1][:2]
        time = began + flight.times[np.linalg.norm(level, axis=1).argmin()]
        return rows[max(sum(since <= time for since, _ in history) - 1, 0)]

    gates = zip(*(places.gates for _, places in history), strict=True)
    poles = zip(*(places.poles for _, places in history), strict=True)
    return Places(tuple(map(passed, gates)), tuple(map(passed, poles)))
