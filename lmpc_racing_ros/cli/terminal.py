"""The lap table: live on a terminal, plain lines in a pipe."""

import math
import os
import sys
from dataclasses import dataclass
from typing import Any, TextIO

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Column
from rich.text import Text

from lmpc_racing_ros.records.lap import Lap, Start

_COLUMNS = (
    ("lap", 3), ("controller", 10), ("time", 8), ("change", 8), ("gates", 5), ("clearance", 9),
)  # fmt: skip
"""Each column's heading and width [characters]."""
_INDENT = " " * 5
"""Puts the reason for a back-off under its lap, clear of the laps' numbers."""


def printable(text: str) -> str:
    """Return text with its control characters spelled out, so a terminal obeys none of them."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


@dataclass(frozen=True)
class LapSummary:
    """What the table shows of a lap."""

    number: int
    controller: str
    time: float | None
    gates: int
    clearance: float
    failure: str = ""
    backed_off: str = ""
    converged: bool = False
    flying: bool = False
    """Whether it began at speed, which a lap message does not tell."""

    @classmethod
    def of(cls, lap: Lap | Any) -> "LapSummary":
        """Summarise a `Lap`, or a lap message, which has the verdict's fields as its own."""
        verdict = lap.verdict if isinstance(lap, Lap) else lap
        time = None if verdict.time is None or math.isnan(verdict.time) else verdict.time
        return cls(
            lap.number,
            lap.controller,
            time,
            len(verdict.crossings),
            verdict.clearance,
            verdict.failure,
            lap.backed_off,
            lap.converged,
            isinstance(lap, Lap) and lap.start is Start.FLYING,
        )


class LapTable:
    """Prints each lap as it ends. On a terminal, a progress bar stays under the last one."""

    def __init__(
        self,
        gate_count: int,
        laps: int,
        stream: TextIO | None = None,
        circuit: bool = False,
    ) -> None:
        """Expect a demonstration and `laps` learning laps.

        On a `circuit`, a lap from a hover covers another distance, and so is compared with none.
        """
        self._circuit = circuit
        self._gate_count, self._expected = gate_count, laps + 1
        self._stream = stream or sys.stdout
        self._laps: list[LapSummary] = []
        self._progress = _progress(self._stream) if self._stream.isatty() else None
        if self._progress:
            self._task = self._progress.add_task("", total=self._expected)

    def __enter__(self) -> "LapTable":
        if self._progress:
            self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._progress:
            self._progress.stop()
        if self._laps:
            clean = sum(bool(lap.time and not lap.failure) for lap in self._laps)
            self._print(Text(f"{clean} of {len(self._laps)} laps clean.", "bold"))

    def status(self, text: str) -> None:
        """Say what is going on, beside the progress bar. A pipe gets only the laps."""
        if self._progress:
            self._progress.update(self._task, description=printable(text))

    def note(self, text: str) -> None:
        """Print a line that stays, such as a warning."""
        self._print(Text(printable(text), "yellow"))

    def add(self, lap: Lap | LapSummary | Any) -> None:
        """Print a `Lap`, a lap message or a summary."""
        summary = lap if isinstance(lap, LapSummary) else LapSummary.of(lap)
        if not self._laps:
            self._print(_row([(name, "bold") for name, _ in _COLUMNS]).append("result", "bold"))
        self._print(_row(self._cells(summary)) + self._result(summary))
        if summary.backed_off and not (
            self._laps and self._laps[-1].backed_off == summary.backed_off
        ):
            self._print(Text(f"{_INDENT}backed off: {printable(summary.backed_off)}", "dim"))
        self._laps.append(summary)
        if self._progress:
            # A resumed race flies no demonstration.
            total = self._expected if self._laps[0].number == 0 else self._expected - 1
            self._progress.update(self._task, advance=1, total=total)

    def _counts(self, lap: LapSummary) -> bool:
        return not lap.failure and (lap.flying or not self._circuit)

    def _cells(self, lap: LapSummary) -> list[tuple[str, str]]:
        times = [other.time for other in self._laps if other.time and self._counts(other)]
        counts = lap.time if self._counts(lap) else None
        record = counts is not None and counts < min(times, default=math.inf)
        return [
            (str(lap.number), ""),
            (_short_name(printable(lap.controller)), ""),
            ("-" if lap.time is None else f"{lap.time:.3f} s", "bold green" if record else ""),
            (_percent(counts, times[-1] if times else None), ""),
            (f"{lap.gates}/{self._gate_count}", "" if lap.gates == self._gate_count else "red"),
            (f"{100 * lap.clearance:.1f} cm" if math.isfinite(lap.clearance) else "-", ""),
        ]

    def _result(self, lap: LapSummary) -> Text:
        if lap.failure:
            return Text(f"failed: {printable(lap.failure)}", "bold red")
        text = Text("clean", "green")
        if lap.backed_off:
            text.append(", backed off", "yellow")
        elif self._circuit and not lap.flying:
            text.append(", from a hover", "dim")
        elif lap.converged:
            text.append(", converged", "cyan")
        return text

    def _print(self, line: Text) -> None:
        if self._progress:
            self._progress.console.print(line, soft_wrap=True)
            return
        encoding = self._stream.encoding or "utf-8"
        plain = line.plain.encode(encoding, "backslashreplace").decode(encoding)
        try:
            print(plain, file=self._stream, flush=True)
        except BrokenPipeError:
            # A reader that has seen enough, such as `head`, must not end a flight.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def _progress(stream: TextIO) -> Progress:
    return Progress(
        SpinnerColumn(),
        BarColumn(bar_width=24),
        TextColumn("{task.completed:.0f}/{task.total:.0f}"),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True)),
        console=Console(file=stream, highlight=False, markup=False, emoji=False),
        refresh_per_second=4,
        transient=True,
    )


def _row(cells: list[tuple[str, str]]) -> Text:
    line = Text()
    for (text, style), (name, width) in zip(cells, _COLUMNS, strict=True):
        line.append(text.ljust(width) if name == "controller" else text.rjust(width), style)
        line.append("  ")
    return line


def _short_name(controller: str) -> str:
    """Fit a name such as `package.module:Class` into its column."""
    name, width = controller.rpartition(":")[2], dict(_COLUMNS)["controller"]
    return name if len(name) <= width else f"{name[: width - 3]}..."


def _percent(value: float | None, reference: float | None) -> str:
    return f"{100 * (value / reference - 1):+.1f} %" if value and reference else "-"
