"""What `fly` shows: one screen on a terminal, and plain lines without one."""

import contextlib
import os
import re
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from rich.console import Console
from rich.layout import Layout
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from lmpc_racing_ros.cli.fly_keys import KEYS
from lmpc_racing_ros.cli.terminal import printable
from lmpc_racing_ros.course import Course
from lmpc_racing_ros.messages.checks import Check
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.nodes.launching.preparation import PreparedRace

_LABELS = {
    "cut": "CUT THE MOTORS",
    "quit": "land and quit",
    "hide": "hide or show it",
    "fade": "fade the radio",
    "drain": "drain the battery",
    "battery": "new battery",
}
"""What the screen calls a command whose name does not say enough."""
_FIRST_ROW = 4
"""So many keys belong to every flight, and stand in a row of their own."""
_NOTES_KEPT = 20
"""More than the tallest terminal has room for."""
_CELL_ASPECT = 2.0
"""A character is about this many times as high as it is wide."""
_MAP_MARGIN = 0.2
"""The map shows this much around the centreline [m], from which a fast lap strays."""
_PATH_POINTS = 400
"""Of the centreline, which leave no gap in a map of a terminal's size."""
_MAP_SHARE = 3
"""Beside the checks, the map has one part in so many of the width."""
_LIST_SHARE = 6
"""The laps and the messages each have at most one part in so many of the height."""
_BORDER = 2
"""The characters that a panel's frame takes, in each direction."""
_PADDING = 2
"""Those that it also leaves empty in each row."""


@dataclass(frozen=True)
class Situation:
    """How the flight stands."""

    headline: str
    readings: dict[str, str]
    """The battery, the poses and so on, each by its name."""
    position: Array | None
    checks: list[Check]
    """Empty in flight."""
    warnings: list[str]
    laps: list[str]
    """The lines of their table."""
    practice: str
    """What the practice drone really does."""


def _check_text(check: Check) -> str:
    verdict = {True: "passed", False: "FAILED", None: "pending"}[check.passed]
    details = "; ".join(filter(None, (check.cause, check.advice)))
    return f"{verdict} {check.name}" + (f": {details}" if details else "")


@contextlib.contextmanager
def _unless_closed() -> Iterator[None]:
    """A terminal or a pipe that has closed must not keep the drone from landing."""
    try:
        yield
    except OSError:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Lines:
    """Prints what has changed, other than in its numbers."""

    def __init__(self, briefing: Sequence[str], commands: Sequence[str]) -> None:
        self._opening = [*briefing, f"commands: {', '.join(commands)}"]
        self._standing: set[str] = set()
        self._headline, self._laps = "", 0

    def __enter__(self) -> "Lines":
        _print(self._opening)
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def show(self, situation: Situation, notes: Sequence[str]) -> None:
        """Print the `notes`, and what is new in the situation."""
        telling = [check for check in situation.checks if check.passed or check.cause]
        standing = [f"check {_check_text(check)}" for check in telling]
        standing += [f"warning: {warning}" for warning in situation.warnings]
        standing += [f"practice drone: {situation.practice}"] if situation.practice else []
        by_words = {re.sub(r"-?[\d.]+", "", line): line for line in standing}
        lines = [*notes, *(line for words, line in by_words.items() if words not in self._standing)]
        if situation.headline != self._headline:
            readings = (f"{name} {value}" for name, value in situation.readings.items())
            lines.append(f"{situation.headline} ({'; '.join(readings)})")
        _print([*lines, *situation.laps[self._laps :]])
        self._standing, self._headline = set(by_words), situation.headline
        self._laps = len(situation.laps)

    def conclude(self, laps: Sequence[str]) -> None:
        """Print the rest of the table of laps."""
        _print(laps[self._laps :])


class Screen:
    """Fills the terminal. What does not fit is left out, the oldest and the passed first."""

    def __init__(
        self,
        race: PreparedRace,
        briefing: Sequence[str],
        commands: Sequence[str],
        warnings: Sequence[str],
    ) -> None:
        """The `warnings` stay on the screen for as long as the drone is on the floor."""
        self._map, self._practice = _Map(race.course), race.practice
        self._briefing, self._warnings, self._keys = briefing, warnings, _key_rows(commands)
        self._notes: deque[str] = deque(maxlen=_NOTES_KEPT)
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._live = Live(console=self._console, screen=True, auto_refresh=False)
        self._shown: object = None

    def __enter__(self) -> "Screen":
        self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        with _unless_closed():
            self._live.stop()

    def show(self, situation: Situation, notes: Sequence[str]) -> None:
        """Draw the situation and the latest `notes`, if anything has changed."""
        self._notes.extend(f"{datetime.now():%H:%M:%S} {note}" for note in notes)
        width, height = self._console.size
        head, checks = self._head(situation), self._checks(situation)
        lists = max(height // _LIST_SHARE, 1)
        foot = [*self._wrapped(list(map(_line, self._notes)), width)[-lists:], *self._keys]
        rows = height - len(head) - len(foot) - _BORDER
        # The checks say what to do, so they may take the room of the laps and of the map.
        across = self._wrapped(checks, width)
        laps = [_line(lap, "red" if "failed" in lap else "") for lap in situation.laps]
        laps = laps[:1] + laps[1:][-lists:]
        while laps and len(across) + len(laps) > rows:
            del laps[min(1, len(laps) - 1)]
        rows, columns = rows - len(laps), width // _MAP_SHARE if checks else width
        beside = self._wrapped(checks, width - columns)
        plan = self._map.draw(situation.position, columns - _BORDER - _PADDING, rows)
        middle = (beside, plan) if len(beside) <= rows else (across, [])
        picture = (head, *middle, laps + foot, columns)
        if (picture, height) != self._shown:
            self._shown = (picture, height)
            with _unless_closed():
                self._live.update(_layout(*picture), refresh=True)

    def conclude(self, laps: Sequence[str]) -> None:
        """Leave the last messages and the table of laps on the terminal."""
        _print([*self._notes, *laps])

    def _head(self, situation: Situation) -> list[Text]:
        kind = (
            (" PRACTICE ", "black on cyan") if self._practice else (" REAL DRONE ", "white on red")
        )
        title = Text.assemble(kind, " ", (situation.headline, "bold"))
        title.append(f"   {printable(situation.practice)}", "cyan")
        readings = Text()
        for name, value in situation.readings.items():
            readings.append(f"{name} ", "dim").append(f"{printable(value)}  ", "bold")
        return [title, *(_line(line, "dim") for line in self._briefing), readings]

    def _checks(self, situation: Situation) -> list[Text]:
        checks = situation.checks
        lines = [_line(_check_text(check), "bold red") for check in checks if check.passed is False]
        lines += [_line(_check_text(c), "yellow") for c in checks if c.passed is None and c.cause]
        lines += [_line(f"warning: {warning}", "yellow") for warning in situation.warnings]
        if pending := [check.name for check in checks if check.passed is None and not check.cause]:
            lines.append(_line(f"pending {', '.join(pending)}", "dim"))
        if passed := [check.name for check in checks if check.passed]:
            lines.append(_line(f"passed {', '.join(passed)}", "green"))
        return lines + [_line(warning, "yellow") for warning in self._warnings if checks]

    def _wrapped(self, lines: Sequence[Text], width: int) -> list[Text]:
        room = max(width - _BORDER - _PADDING, 1)
        return [part for line in lines for part in line.wrap(self._console, room)]


def _print(lines: Sequence[str]) -> None:
    with _unless_closed():
        for line in lines:
            print(printable(line), flush=True)


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _block(lines: Sequence[Text]) -> Text:
    return Text("\n", no_wrap=True, overflow="crop").join(lines)


def _key_rows(commands: Sequence[str]) -> list[Text]:
    keys, rows = {command: key for key, command in KEYS.items()}, []
    for group in filter(None, (commands[:_FIRST_ROW], commands[_FIRST_ROW:])):
        rows.append(Text())
        for command in group:
            style = "bold white on red" if command == "cut" else "bold reverse"
            rows[-1].append(f" {keys[command].strip() or 'SPACE'} ", style)
            rows[-1].append(f" {_LABELS.get(command, command)} ")
    return rows


def _layout(
    head: list[Text], checks: list[Text], plan: list[Text], foot: list[Text], map_width: int
) -> Layout:
    middle, whole = Layout(), Layout()
    middle.split_row(
        Layout(Panel(_block(checks), title="checks"), visible=bool(checks)),
        Layout(Panel(_block(plan), title="from above"), size=map_width, visible=bool(plan)),
    )
    whole.split_column(
        Layout(_block(head), size=len(head)), middle, Layout(_block(foot), size=len(foot))
    )
    return whole


class _Map:
    """The centreline, the poles, the start and the gates' numbers, with x to the right."""

    def __init__(self, course: Course) -> None:
        track = course.track
        path = course.centreline.point(np.linspace(0, course.gate_lengths[-1], _PATH_POINTS))
        marks = [(point, ".", "dim") for point in path] + [(track.start, "S", "green")]
        marks += [(pole.top, "o", "yellow") for pole in track.poles]
        marks += [(gate.position, str(n), "bold") for n, gate in enumerate(track.listed, 1)]
        self._points = np.array([point[:2] for point, _, _ in marks])
        self._labels = [(label, style) for _, label, style in marks] + [("@", "bold reverse cyan")]
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        self._centre, self._extent = (low + high) / 2, high - low + 2 * _MAP_MARGIN

    def draw(self, drone: Array | None, columns: int, rows: int) -> list[Text]:
        """Return the rows of the map. A drone beyond it stays at its edge."""
        if min(columns, rows) < 1:
            return []
        size, per_metre = np.array([columns - 1, rows - 1]), np.array([_CELL_ASPECT, -1.0])
        per_metre *= (size / np.abs(per_metre * self._extent)).min()
        seen = drone is not None and np.isfinite(drone).all()
        points = np.vstack([self._points, np.asarray(drone)[:2]]) if seen else self._points
        places = np.clip(size / 2 + per_metre * (points - self._centre), 0, size).round()
        grid: list[list[str | tuple[str, str]]] = [[" "] * columns for _ in range(rows)]
        for (column, row), (label, style) in zip(places.astype(int), self._labels, strict=False):
            grid[row][column : column + len(label)] = [(letter, style) for letter in label]
        return [Text.assemble(*row) for row in grid]
