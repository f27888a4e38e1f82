"""Runs a real drone's graph at an operator's commands."""

import contextlib
import io
import math
import os
import signal
import sys
import time
from collections import deque
from typing import Any

import numpy as np

from lmpc_racing_ros.cli.fly_keys import CLOSED, Keyboard, has_keyboard
from lmpc_racing_ros.cli.fly_screen import Lines, Screen, Situation
from lmpc_racing_ros.cli.race_session import Session
from lmpc_racing_ros.cli.terminal import printable
from lmpc_racing_ros.messages.checks import CONNECTED, Check
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY
from lmpc_racing_ros.nodes.launching.briefing import briefing
from lmpc_racing_ros.nodes.launching.cockpit import (
    COMMANDS,
    NEEDED,
    PRACTICE_COMMANDS,
    Controls,
    Instruments,
)
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.launching.preparation import PreparedRace
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.records.decision import Phase

_ASKING_PERIOD = 2.0
"""Between two starts that `--start` asks for [s], in which every check is reported anew."""
_FAILING_PATIENCE = 60.0
"""`--start` gives up when a check has failed for this long [s], far longer than nodes load."""
_AGAIN = "quit, restart the drone, and fly on with --resume"
"""The way on from a cut, or from a node that has ended."""


class FlySession(Session):
    """Whatever ends it, the drone lands first, and the cut works until the nodes have ended."""

    SIGNALS = (*Session.SIGNALS, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)

    def __init__(self, race: PreparedRace, laps: int, warnings: list[str], start: bool) -> None:
        """Show the `warnings` of the preparation. With `start`, fly once without being told."""
        self._has_keyboard = has_keyboard()
        whole = self._has_keyboard and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._lap_lines = io.StringIO()
        super().__init__(race, laps, self._lap_lines)
        lines = briefing(race.folder, simulated=False, practice=race.practice)
        commands = [*COMMANDS, "quit", *(PRACTICE_COMMANDS if race.practice else ())]
        self._commands, self._unattended = commands, start
        self._view = Screen(race, lines, commands, warnings) if whole else Lines(lines, commands)
        self._notes: deque[str] = deque()
        self._quitting, self._told_fault = False, ""
        self._asked_at, self._failing_since = -math.inf, math.inf

    def run(self) -> None:
        """Return once the operator has quit, or `--start` has flown, and the drone has landed."""
        race = self._race
        with contextlib.closing(race), self._counting_interrupts(), Monitor(race.domain) as monitor:
            self._controls = Controls(monitor, self._note, in_practice=race.practice)
            self._instruments = Instruments(monitor)
            with (
                Keyboard(self._obey),
                self._view,
                Runner(race.graph, race.domain, race.folder.path / "logs", detached=True) as runner,
                self._table,
            ):
                self._follow(runner, monitor)
        self._view.conclude(self._lap_lines.getvalue().splitlines())

    def _obey(self, command: str) -> None:
        """Act on a command, in the keyboard's thread."""
        if command == CLOSED and self._unattended and not self._has_keyboard:
            return
        if command in ("quit", CLOSED):
            if not self._quitting:
                cause = "" if command == "quit" else "the input has ended: "
                self._note(f"{cause}ending once the drone is on the floor")
            self._quitting = True
            if self._phase.airborne:
                self._controls.send("land")
        elif command not in self._commands:
            self._note(f"there is no command {command!r}: use {', '.join(self._commands)}")
        elif command == "start" and (self._quitting or self._stopping):
            self._note("start refused: the nodes are ending")
        else:
            self._controls.send(command)

    def _note(self, text: str) -> None:
        self._notes.append(text)

    def _note_failure(self, name: str, status: int, text: str) -> None:
        self._note(text)
        if name in NEEDED or self._race.graph[name].ends_graph:
            self.crash, self.bad_input = (
                self.crash or printable(text),
                self.bad_input or status == 2,
            )

    def _hear(self, report: Any) -> None:
        self._instruments.hear(report)

    def _attend(self, runner: Runner) -> None:
        self._controls.listen()
        if self._fault and self._fault != self._told_fault:
            self._note(f"fault: {self._fault}")
        self._told_fault, checks = self._fault, self._checks()
        ready = bool(checks) and all(check.passed for check in checks)
        if self._unattended and not (self._phase.airborne or self._stopping):
            self._fly_once(checks, ready)
        if self._quitting:
            self._stop(runner)
        notes = [self._notes.popleft() for _ in range(len(self._notes))]
        self._view.show(self._situation(checks, ready), notes)

    def _checks(self) -> list[Check]:
        if self._phase.airborne or self._stopping:
            return []
        if self._phase is Phase.EMERGENCY:
            return [Check("cut", False, "the nodes fly no more after a cut", _AGAIN)]
        if ended := [name for name in NEEDED if name in self._gone]:
            return [Check("nodes", False, f"the {ended[0]} node has ended", _AGAIN)]
        return self._instruments.checks(self._controls.armed)

    def _fly_once(self, checks: list[Check], ready: bool) -> None:
        """Start a drone that has not flown as soon as it is ready, and end after its flight."""
        now, failed = time.monotonic(), [check for check in checks if check.passed is False]
        self._failing_since = min(self._failing_since, now) if failed else math.inf
        if self._phase is not Phase.WAITING or self._gone.intersection(NEEDED):
            self._quitting = True
        elif now - self._failing_since > _FAILING_PATIENCE:
            self.crash = printable(f"no start: {failed[0].name}: {failed[0].cause}")
            self._quitting = True
        elif self._controls.starting:
            self._asked_at = now
        elif ready and now - self._asked_at > _ASKING_PERIOD:
            self._controls.send("start")

    def _situation(self, checks: list[Check], ready: bool) -> Situation:
        instruments, phase = self._instruments, self._phase
        headline = self._doing()
        if self._controls.starting and not phase.airborne:
            headline = "starting"
        elif ready:
            headline = "ready to start"
        elif self._stopping and not phase.airborne:
            headline = "ending the nodes"
        link, mocap = instruments.values("link"), instruments.values("mocap")
        radio = "up" if link.get("radio") == CONNECTED else "DOWN"
        readings = {"battery": "unknown", "poses": "NONE", "radio": radio}
        if link.get("battery [V]", "unknown") != "unknown":
            readings["battery"] = f"{link['battery [V]']} V"
        if "age [s]" in mocap:
            rate, age = float(mocap["rate [Hz]"]), float(mocap["age [s]"])
            readings["poses"] = f"{rate:.0f} Hz, {1e3 * age:.0f} ms old"
        position = None
        if (estimate := instruments.estimate()) is not None:
            position, speed = estimate.state[POSITION], np.linalg.norm(estimate.state[VELOCITY])
            readings["drone"] = f"{max(0.0, position[HEIGHT]):.2f} m high, {speed:.1f} m/s"
        laps = self._lap_lines.getvalue().splitlines()
        truth = instruments.message("practice")
        return Situation(headline, readings, position, checks, instruments.warnings(), laps, truth)
