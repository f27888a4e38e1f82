"""How the step scales: with N and K, with the number of laps, and with the number of gates."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.racer import Racer
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.studies.bench.step import Subject
from lmpc_racing_ros.studies.bench.timing import (
    Figures,
    TimedRace,
    clean_count,
    megabytes,
    step_figures,
)
from lmpc_racing_ros.track import Track, load_track

HORIZONS, NEIGHBOURS = (5, 10, 15), (10, 15, 20)
"""The cells of the paper's table of solver times."""
_CELL_LAPS, _LONG_LAPS = 4, 2
"""Learning laps for each N and K, enough to reach racing speed, and on the long track, where each
lap has many more steps."""
_COPY_SHIFT = np.array([-2.0, 5.5, 0.0])
"""From one copy of the Split-S to the next [m], so that they stand clear of each other."""


def cells(subject: Subject) -> list[Figures]:
    """Time a few learning laps for each N and K. Each is compiled on first use."""
    first = subject.race(0)
    demonstration, _ = next(first.timed_laps())
    rows = []
    for horizon, neighbours in itertools.product(HORIZONS, NEIGHBOURS):
        changes = {"lmpc.horizon": horizon, "lmpc.neighbours": neighbours}
        settings = subject.settings.updated(changes)
        race = TimedRace(
            first.course, settings, subject.plant, _CELL_LAPS, subject.seed, demonstration
        )
        laps, steps = zip(*race.timed_laps(), strict=True)
        figures = step_figures(steps)
        rows.append(
            {
                "horizon": horizon,
                "neighbours": neighbours,
                "laps": len(laps),
                "clean_laps": clean_count(laps),
                "inside_period": figures["step_ms"]["max"] < 1e3 / settings.lmpc.rate,
                **figures,
            }
        )
    return rows


def endurance(subject: Subject, laps: int) -> Figures:
    """Compare the step and the memory after all the laps with those after a tenth of them.

    The steps are those of two races of these ages, which fly some more laps in turns. So a machine
    whose speed varies slows both alike.
    """
    early, window = laps // 10, max(laps // 10, 1)
    old, memory, clean = _all_laps(subject.race(laps + window)), [], 0
    for lap, _ in itertools.islice(old, laps + 1):
        memory.append(megabytes())
        if lap.verdict.clean:
            clean += 1
    young = itertools.islice(_all_laps(subject.race(early + window)), early + 1, None)
    turns = [(next(young)[1], next(old)[1]) for _ in range(window)]
    before, after = (
        {"laps": count, "step_ms": step_figures(steps)["step_ms"], "memory_mb": memory[count]}
        for count, steps in zip((early, laps), zip(*turns, strict=True), strict=True)
    )
    return {
        "flying": subject.settings.race.continuous,
        "early": before,
        "late": after,
        "clean_laps": clean,
        "step_ratio": after["step_ms"]["mean"] / before["step_ms"]["mean"],
        "memory_ratio": after["memory_mb"] / before["memory_mb"],
    }


def long_track(copies: int) -> Track:
    """Return copies of the Split-S side by side, so that only the length differs from it."""
    track = load_track("split_s")
    gates = [
        replace(gate, position=gate.position + copy * _COPY_SHIFT)
        for copy in range(copies)
        for gate in track.gates
    ]
    return replace(track, name=f"split_s_{copies}_times", gates=tuple(gates))


def set_up(subject: Subject, copies: int) -> Figures:
    """Measure laying out a long course and preparing a racer for it. Needs a fresh process."""
    settings = subject.settings
    # What is paid once, whatever the track: imports, and loading the solver.
    warm = Racer(load_track("figure_eight"), settings)
    track, memory, began = long_track(copies), megabytes(), time.perf_counter()
    racers = [warm, Racer(track, settings)]
    seconds, kept = time.perf_counter() - began, megabytes() - memory
    del racers
    return {
        "gates": len(track.gates),
        "seconds": seconds,
        "memory_mb": kept,
        "peak_process_mb": megabytes(field="VmHWM"),
    }


def long_step(subject: Subject, copies: int) -> Figures:
    """Compare the step on a long track with that on the Split-S, over the same learning laps.

    Between parts of the long race, the short one is flown again and again, for the same reason as
    in `endurance`.
    """
    short = replace(subject, track=long_track(1))
    long = replace(subject, track=long_track(copies)).race(_LONG_LAPS)
    short_laps = list(short.race(_LONG_LAPS).timed_laps())
    steps, period = itertools.count(1), sum(len(rows) for _, rows in short_laps)

    def take_turns() -> None:
        if next(steps) % period == 0:
            short_laps.extend(short.race(_LONG_LAPS).timed_laps())

    long.after_step = take_turns
    figures = {}
    for name, flown in (("long", list(long.timed_laps())), ("split_s", short_laps)):
        laps, rows = zip(*flown, strict=True)
        clean = clean_count(laps)
        figures[name] = {"laps": len(laps), "clean_laps": clean, **step_figures(rows)}
    ratio = figures["long"]["step_ms"]["mean"] / figures["split_s"]["step_ms"]["mean"]
    return {**figures, "step_ratio": ratio}


def _all_laps(race: TimedRace) -> Iterator[tuple[Lap, Array]]:
    """Yield a race's laps. To ask for more than it flies is an error."""
    yield from race.timed_laps()
    raise RacingError(f"the race ended early: {race.racer.iterations.setup.finished}")
