"""Runs the simulated graph, and shows on the terminal what it does."""

import contextlib
import signal
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lmpc_racing_ros.cli.terminal import LapSummary, LapTable, printable
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.launching.preparation import PreparedRace
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.report.minimum import PATIENCE, MinimumSearch
from lmpc_racing_ros.storage.lap_files import read_lap

_EXIT_PATIENCE = 45.0
"""How long the nodes may take to end once nothing flies [s]."""
_REFRESH = 0.1
"""Between two looks at the nodes [s], which is prompt to the eye."""


class RaceSession:
    """One run of the nodes, from their start until the last has ended."""

    def __init__(self, race: PreparedRace, laps: int) -> None:
        assert race.domain is not None
        self._folder, self._graph, self._domain = race.folder, race.graph, race.domain
        self._circuit = race.folder.settings.race.continuous
        self._table = LapTable(len(race.folder.track.gates), laps, circuit=self._circuit)
        self._wanted = laps
        self.laps: list[Any] = []
        """The lap messages so far."""
        self.interrupts = 0
        self.bad_input = False
        """Whether a node has refused its input."""
        self._phase, self._fault, self._crash = Phase.WAITING, "", ""
        self._gone: set[str] = set()
        self._search: MinimumSearch | None = None

    def run(self, *, real_time: bool) -> None:
        """Return once the race has ended, or was interrupted and the drone has landed."""
        domain = self._domain
        with (
            contextlib.closing(domain),
            MinimumSearch(self._folder.track, self._folder.settings) as self._search,
            self._table,
        ):
            if real_time:
                # The search would take the time that the nodes need.
                self._table.status("computing the minimum lap time")
                self._find_minimum()
            self._table.status("starting the nodes")
            with (
                self._counting_interrupts(),
                Runner(self._graph, domain, self._folder.path / "logs") as runner,
                Monitor(domain) as monitor,
            ):
                self._follow(runner, monitor)

    def problem(self) -> str:
        """Return why the race was not completed, if it was not."""
        flown = sum(lap.number > 0 for lap in self.laps)
        if self._crash or (flown >= self._wanted and not self._fault):
            return self._crash
        reason = self._fault or (self.laps[-1].failure if self.laps else "no lap was flown")
        return f"the race ended after {flown} of {self._wanted} learning laps: {reason}"

    def _follow(self, runner: Runner, monitor: Monitor) -> None:
        stopping, needed_at = False, time.monotonic()
        while len(self._gone) < len(self._graph):
            time.sleep(_REFRESH)
            self._note_ends(runner)
            self._show(monitor)
            if not stopping or (self._phase.airborne and "watchdog" not in self._gone):
                needed_at = time.monotonic()
            if self.interrupts > 1:
                runner.kill()
            elif time.monotonic() - needed_at > _EXIT_PATIENCE:
                self._end_stragglers(runner)
            over = any(self._graph[name].ends_graph for name in self._gone)
            if (over or self.interrupts) and not stopping:
                stopping = True
                runner.stop()
                if self.interrupts and self._phase.airborne:
                    self._table.note("Braking and landing. Another Ctrl-C ends the nodes at once.")

    def _end_stragglers(self, runner: Runner) -> None:
        for name in sorted(self._graph.keys() - self._gone):
            self._table.note(f"the {name} node did not end by itself, and was killed")
            self._gone.add(name)
        runner.kill()

    def _note_ends(self, runner: Runner) -> None:
        for name, status in runner.ended().items():
            # Ending by the signal that asks for it is what a node does while it is still loading.
            if name not in self._gone and status not in (0, -signal.SIGTERM):
                last_line = runner.output(name).strip().rpartition("\n")[2].removeprefix("error: ")
                how = f"was killed by signal {-status}" if status < 0 else f"failed: {last_line}"
                text = printable(f"the {name} node {how} (see {runner.log(name)})")
                if self._graph[name].ends_graph:
                    self._crash, self.bad_input = self._crash or text, self.bad_input or status == 2
                elif not self.interrupts:
                    self._table.note(text)
            self._gone.add(name)

    def _show(self, monitor: Monitor) -> None:
        for lap in monitor.messages(topics.LAP):
            self._find_minimum()
            self.laps.append(lap)
            self._table.add(replace(LapSummary.of(lap), flying=self._was_flying(lap.number)))
        for status in monitor.messages(topics.STATUS):
            self._phase, self._fault = Phase(status.phase), status.fault
            if self._phase is not Phase.WAITING:
                self._table.status(f"lap {status.lap}: {status.phase}")
        for diagnostics in monitor.messages(topics.DIAGNOSTICS):
            for report in diagnostics.status:
                if report.name == "controller" and self._phase is Phase.WAITING:
                    self._table.status(report.message)

    def _was_flying(self, number: int) -> bool:
        """Return whether a lap began at speed, which only its folder tells."""
        if not self._circuit:
            return False
        try:
            lap = read_lap(self._folder.path / "laps" / f"{number:04d}", samples=False)
        except InputError:
            # The disk is full. Nearly every lap but a launch's first is a flying one.
            return len(self.laps) > 1
        return lap.start is Start.FLYING

    def _find_minimum(self) -> None:
        if self._search is not None:
            with self._search:
                self._table.bound = self._search.result(PATIENCE)[0]
            self._search = None

    @contextlib.contextmanager
    def _counting_interrupts(self) -> Iterator[None]:
        def count(number: int, _: object) -> None:
            self.interrupts = self.interrupts + 1 if number == signal.SIGINT else 1

        numbers = (signal.SIGINT, signal.SIGTERM)
        before = {number: signal.signal(number, count) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
