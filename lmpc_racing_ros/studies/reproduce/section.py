"""What one experiment yields: a table, and a verdict on each of the paper's findings."""

import csv
import io
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmpc_racing_ros.studies.reproduce.trial import LapResult

Results = dict[tuple[Any, ...], list[list[LapResult]]]
"""The laps of each trial of each cell."""


@dataclass(frozen=True)
class Finding:
    """A claim of the paper, tested on our results."""

    claim: str
    holds: bool
    evidence: str

    def __str__(self) -> str:
        verdict = "Reproduces" if self.holds else "**Does not reproduce**"
        return f"{verdict}: {self.claim} ({self.evidence})."


@dataclass(frozen=True)
class Section:
    """The first of `rows` is the table's header."""

    title: str
    note: str
    rows: list[list[str]]
    findings: list[Finding]

    def markdown(self) -> str:
        """Return the section, with its table aligned so that it also reads as plain text."""
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        rows = [self.rows[0], ["-" * width for width in widths], *self.rows[1:]]
        table = "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
        findings = "\n".join(f"- {finding}" for finding in self.findings)
        return "\n\n".join(filter(None, [f"## {self.title}", self.note, table, findings])) + "\n"

    def csv(self) -> str:
        """Return the table."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(self.rows)
        return text.getvalue()


def beside(sections: Mapping[str, Section]) -> Section:
    """Return one experiment's sections for several presets as one, with like rows together."""
    first = next(iter(sections.values()))
    tables = ([[preset, *row] for row in part.rows[1:]] for preset, part in sections.items())
    rows = [row for group in itertools.zip_longest(*tables) for row in group if row]
    findings = [
        replace(finding, claim=f"with `{preset}`, {finding.claim}")
        for preset, part in sections.items()
        for finding in part.findings
    ]
    return replace(first, rows=[["Preset", *first.rows[0]], *rows], findings=findings)


def plus_minus(pair: Sequence[float], digits: int = 2) -> str:
    """Format a mean and a standard deviation."""
    return f"{pair[0]:.{digits}f} ± {pair[1]:.{digits}f}"


def spread(values: Sequence[float], digits: int = 2) -> str:
    """Format the mean and the standard deviation of whatever values there are."""
    if len(values) < 2:
        return f"{values[0]:.{digits}f}" if len(values) else ""
    return plus_minus((float(np.mean(values)), float(np.std(values, ddof=1))), digits)


def clean_times(laps: Sequence[LapResult]) -> list[float]:
    """Return the times of the clean laps, in order."""
    return [lap.time for lap in laps if lap.time and not lap.failure]
