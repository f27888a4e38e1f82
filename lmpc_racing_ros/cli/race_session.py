"""Runs a graph, and shows on the terminal what it does."""

import contextlib
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, TextIO

from lmpc_racing_ros.cli.terminal import LapSummary, LapTable, printable
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.launching.preparation import PreparedRace
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.storage.lap_files import read_lap

_EXIT_PATIENCE = 45.0
"""How long the nodes may take to end once nothing flies [s]."""
_REFRESH = 0.1
"""Between two looks at the nodes [s], which is prompt to the eye."""


class Session:
    """One run of the nodes, from their start until the last has ended."""

    SIGNALS: ClassVar[tuple[signal.Signals, ...]] = (signal.SIGINT, signal.SIGTERM)
    """Each of these lands the drone and ends the nodes."""

    def __init__(self, race: PreparedRace, laps: int, stream: TextIO | None = None) -> None:
        """The table of laps goes to `stream`, or to standard output."""
        self._race, self._wanted = race, laps
        self._circuit = race.folder.settings.race.continuous
        gates = len(race.folder.track.gates)
        self._table = LapTable(gates, laps, stream=stream, circuit=self._circuit)
        self.laps: list[Any] = []
        """The lap messages so far."""
        self.interrupts = 0
        self.crash = ""
        """How the first node failed that the race cannot do without."""
        self.bad_input = False
        """Whether a node has refused its input."""
        self._phase, self._lap, self._fault = Phase.WAITING, 0, ""
        self._gone: set[str] = set()
        self._stopping = False

    def problem(self) -> str:
        """Return why the race was not completed, if it was not."""
        flown = sum(lap.number > 0 for lap in self.laps)
        if self.crash or (self.laps and flown >= self._wanted and not self._fault):
            return self.crash
        reason = self._fault or (self.laps[-1].failure if self.laps else "no lap was flown")
        return f"the race ended after {flown} of {self._wanted} learning laps: {reason}"

    def _doing(self) -> str:
        phase = "racing" if self._phase is Phase.LAP else self._phase.value
        return f"lap {self._lap}: {phase}" if self._phase.airborne else phase

    def _note(self, text: str) -> None:
        self._table.note(text)

    def _hear(self, report: Any) -> None:
        """Take a node's `DiagnosticStatus`."""
        raise NotImplementedError

    def _attend(self, runner: Runner) -> None:
        """Show what has been heard, and act on it."""
        raise NotImplementedError

    def _stop(self, runner: Runner) -> None:
        if not self._stopping:
            self._stopping = True
            runner.stop()

    def _follow(self, runner: Runner, monitor: Monitor) -> None:
        graph, needed_at = self._race.graph, time.monotonic()
        while len(self._gone) < len(graph):
            time.sleep(_REFRESH)
            self._note_ends(runner)
            self._listen(monitor)
            self._attend(runner)
            if not self._stopping or (self._phase.airborne and "watchdog" not in self._gone):
                needed_at = time.monotonic()
            if time.monotonic() - needed_at > _EXIT_PATIENCE:
                self._end_stragglers(runner)
            if self.interrupts or any(graph[name].ends_graph for name in self._gone):
                self._stop(runner)

    def _end_stragglers(self, runner: Runner) -> None:
        for name in sorted(self._race.graph.keys() - self._gone):
            self._note(f"the {name} node did not end by itself, and was killed")
            self._gone.add(name)
        runner.kill()

    def _note_ends(self, runner: Runner) -> None:
        for name, status in runner.ended().items():
            # Ending by the signal that asks for it is what a node does while it is still loading.
            if name not in self._gone and status not in (0, -signal.SIGTERM):
                last_line = runner.output(name).strip().rpartition("\n")[2].removeprefix("error: ")
                how = f"was killed by signal {-status}" if status < 0 else f"failed: {last_line}"
                self._note_failure(name, status, f"the {name} node {how} (see {runner.log(name)})")
            self._gone.add(name)

    def _note_failure(self, name: str, status: int, text: str) -> None:
        if self._race.graph[name].ends_graph:
            self.crash, self.bad_input = (
                self.crash or printable(text),
                self.bad_input or status == 2,
            )
        elif not self.interrupts:
            self._note(text)

    def _listen(self, monitor: Monitor) -> None:
        for lap in monitor.messages(topics.LAP):
            self.laps.append(lap)
            self._table.add(replace(LapSummary.of(lap), flying=self._was_flying(lap.number)))
        for status in monitor.messages(topics.STATUS):
            self._phase, self._lap, self._fault = Phase(status.phase), status.lap, status.fault
        for diagnostics in monitor.messages(topics.DIAGNOSTICS):
            for report in diagnostics.status:
                self._hear(report)

    def _was_flying(self, number: int) -> bool:
        """Return whether a lap began at speed, which only its folder tells."""
        if not self._circuit:
            return False
        try:
            lap = read_lap(self._race.folder.path / "laps" / f"{number:04d}", samples=False)
        except InputError:
            # The disk is full. Nearly every lap but a launch's first is a flying one.
            return len(self.laps) > 1
        return lap.start is Start.FLYING

    @contextlib.contextmanager
    def _counting_interrupts(self) -> Iterator[None]:
        def count(number: int, _: object) -> None:
            self.interrupts = self.interrupts + 1 if number == signal.SIGINT else 1

        before = {number: signal.signal(number, count) for number in self.SIGNALS}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


class RaceSession(Session):
    """A simulated race, which starts and ends by itself."""

    def __init__(self, race: PreparedRace, laps: int) -> None:
        super().__init__(race, laps)
        self._awaited, self._told = "starting the nodes", ""

    def run(self) -> None:
        """Return once the race has ended, or was interrupted and the drone has landed."""
        race = self._race
        with contextlib.closing(race), self._table, self._counting_interrupts():
            self._tell(self._awaited)
            with (
                Runner(race.graph, race.domain, race.folder.path / "logs") as runner,
                Monitor(race.domain) as monitor,
            ):
                self._follow(runner, monitor)

    def _hear(self, report: Any) -> None:
        if report.name == "controller":
            self._awaited = report.message

    def _attend(self, runner: Runner) -> None:
        waiting = self._phase is Phase.WAITING
        self._tell(self._awaited if waiting else self._doing())
        if self.interrupts > 1:
            runner.kill()
        elif self.interrupts and self._phase.airborne and not self._stopping:
            self._note("Braking and landing. Another Ctrl-C ends the nodes at once.")

    def _tell(self, text: str) -> None:
        """Say what is going on. A pipe has no progress bar, and gets lines until the first lap."""
        if sys.stdout.isatty():
            self._table.status(text)
        elif text != self._told and not self.laps:
            self._note(text)
        self._told = text
