"""Notes each fault as it comes, since a flight may end where no lap would record why."""

import contextlib
from collections import deque

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.incidents import KEPT
from lmpc_racing_ros.faults import Fault, Incident
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.storage.fault_file import FlightFault, append_faults


class FaultLog:
    """Give it every decision that was sent, and every incident."""

    def __init__(self) -> None:
        """Start on the floor."""
        self.unsaved: deque[FlightFault] = deque(maxlen=KEPT)
        self._phase, self._lap = Phase.WAITING, 0
        self._now = self._motors_started = 0.0
        self._seen: set[Fault] = set()

    def add_decision(self, decision: Decision) -> None:
        """Note the decision's fault, unless it repeats one of this take-off or this lap."""
        self._now = decision.command.time
        if not self._phase.airborne:
            self._motors_started = self._now
        if decision.phase is not self._phase and decision.phase in (Phase.HOP, Phase.LAP):
            self._seen.clear()
            self._phase, self._lap = decision.phase, decision.lap
        self._add_once(decision.fault)
        self._phase, self._lap = decision.phase, decision.lap

    def add_incident(self, incident: Incident) -> None:
        """Note an incident in the air between laps. A lap keeps its own."""
        if self._phase.airborne and not self._phase.racing:
            self._add(incident.time, incident.fault)

    def save(self, race: Iterations) -> None:
        """Store what is new, the race's own fault included. What cannot be stored waits."""
        self._add_once(race.fault)
        if race.folder and self.unsaved:
            # A full disk is reported with the laps, and a damaged file by whatever reads it.
            with contextlib.suppress(OSError, InputError):
                append_faults(race.folder.path, self.unsaved)
                self.unsaved.clear()

    def _add_once(self, fault: Fault | None) -> None:
        if fault is not None and fault not in self._seen:
            self._seen.add(fault)
            self._add(self._now, fault)

    def _add(self, time: float, fault: Fault) -> None:
        self.unsaved.append(FlightFault(time - self._motors_started, self._lap, self._phase, fault))
