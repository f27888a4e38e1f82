"""Turns the races into Markdown tables, each with the words that say how to read it."""

import math
import re
import statistics
from collections.abc import Callable, Sequence

from lmpc_racing_ros.studies.reproduce.section import Section
from lmpc_racing_ros.studies.results.plan import DEFAULT, FROM_NOTHING, RESUMED, Scope
from lmpc_racing_ros.studies.results.races import LAPS_AFTER_MOVE, MOVE, Result

Results = dict[tuple[str, str, str], list[Result]]
"""The races of each track, plant and method."""

_EARLY_LAP = 5
"""The lap by which a race should be near its final pace."""
_LAST_LAPS = 3
"""A race's final pace is the median of so many laps, so that one lucky lap does not count."""
_UNKNOWN = "-"


def standing(results: Results, scope: Scope) -> Section:
    """Every method on every drone."""
    note = (
        f"{_reading(scope)} MPCC++ learns nothing, so its rows hold the one lap that it flies. It "
        "and `--preset paper` plan with the paper's model on every plant."
    )
    return Section("Laps from a hover", note, _lap_rows(results, scope), [])


def controllers(results: Results, scope: Scope) -> Section:
    """Each controller's pace, its spread over the seeds, and how many of its laps were clean."""
    times = ["Minimum", "Lap 1", "Final pace", "Spread"]
    rows = [["Track", "Plant", "Controller", *times, "Contacts", "Clean laps"]]
    for (track, plant, name), races in results.items():
        paces = [final_pace(race) for race in races]
        known = [pace for pace in paces if pace is not None]
        spread = f"{min(known):.2f} to {max(known):.2f} s" if known else _UNKNOWN
        if 0 < len(known) < len(paces):
            spread += f", and {len(paces) - len(known)} without"
        medians = (_median([_lap(race, 1) for race in races]), _median(paces))
        cells = [_seconds(races[0].minimum), *map(_seconds, medians), spread, _counts(races)[0]]
        share = f"{100 * clean_share(races, scope):.0f} % of {len(races) * scope.laps}"
        rows.append([*map(_literal, (track, plant, name)), *cells, share])
    note = (
        f"Each controller flies {scope.laps} laps after the same demonstration, judged on the "
        f"plant's true path. A race's final pace is the median of its last "
        f"{min(_LAST_LAPS, scope.laps)} laps, and it has none if one of them failed. Times are the "
        f"median of {_seeds(scope)}, in which a failure ranks last, and the spread is the range of "
        "the final paces. A lap that was never flown, because its race gave up, is not clean. The "
        "minimum is that of the drone as it was fitted for the best lap with seed 0."
    )
    return Section("Controllers", note, rows, [])


def clean_share(races: Sequence[Result], scope: Scope) -> float:
    """Return the share of all planned laps after the demonstration that were flown clean."""
    clean = sum(time is not None for race in races for time in race.times[1:])
    return clean / (len(races) * scope.laps)


def flying(results: Results, scope: Scope) -> Section:
    """The default on every drone, without stopping."""
    note = f"With `race.continuous`, timed from the last gate to the last gate. {_reading(scope)}"
    rows = [[*row[:2], *row[3:]] for row in _lap_rows(results, scope)]
    return Section("Flying laps", note, rows, [])


def moved(results: Results, scope: Scope) -> Section:
    """The laps after a move, against a race that has never known the gates elsewhere."""
    numbers = range(LAPS_AFTER_MOVE)
    after = [f"Lap {number + 1} after" for number in numbers]
    rows = [["Track", "Plant", "Learned there", *after, "Contacts", "Clean laps"]]
    for (track, plant, method), races in results.items():
        if method != RESUMED:
            continue
        paces = [final_pace(race) for race in results[track, plant, FROM_NOTHING]]
        cells = [_seconds(_slowest(paces))]
        for number in numbers:
            pairs = zip((_lap(race, number) for race in races), paces, strict=True)
            cells.append(_percent(_slowest([_ratio(*pair) for pair in pairs])))
        rows.append([_literal(track), _literal(plant), *cells, *_counts(races)])
    note = (
        f"After {scope.laps} learning laps every gate is moved by {100 * MOVE:g} cm in a random "
        "level direction, and the race is resumed on the edited track. Each lap after the move is "
        f"compared with the final pace of a race of {scope.laps} learning laps that began there "
        f"from nothing. Each figure is the worst of {_seeds(scope)}, judged on the true path."
    )
    return Section("After the gates have moved", note, rows, [])


def final_pace(race: Result) -> float | None:
    """Return the median of the last laps [s], or None if one of them was not clean."""
    last = race.times[1:][-_LAST_LAPS:] or race.times
    clean = [time for time in last if time is not None]
    return statistics.median(clean) if clean and len(clean) == len(last) else None


def _lap_rows(results: Results, scope: Scope) -> list[list[str]]:
    early = min(_EARLY_LAP, scope.laps)
    times = ["Minimum", "First lap", f"Lap {early}", "Final pace"]
    rows = [["Track", "Plant", "Method", *times, "Contacts", "Clean laps"]]
    columns: list[Callable[[Result], float | None]] = [lambda race: _lap(race, early), final_pace]
    for (track, plant, method), races in results.items():
        fitted = results[track, plant, DEFAULT][0]
        cells = [_seconds(fitted.minimum) if method == DEFAULT else ""]
        cells.append(_seconds(_slowest([_lap(race, 0) for race in races])))
        for column in columns:
            time = _slowest([column(race) for race in races])
            gap = _ratio(time, fitted.minimum)
            cells.append(f"{_seconds(time)} ({_percent(gap)})" if gap else _seconds(time))
        rows.append([_literal(track), _literal(plant), method, *cells, *_counts(races)])
    return rows


def _reading(scope: Scope) -> str:
    return (
        f"A race is a demonstration and {scope.laps} learning laps, judged on the plant's true "
        f"path. Its final pace is the median of its last {min(_LAST_LAPS, scope.laps)} laps. Each "
        f"time is the slowest of {_seeds(scope)}, with its gap to the minimum, and a dash means "
        "that such a lap failed or was not flown. Contacts counts the laps that touched anything. "
        "The minimum is that of the drone as the default fitted it for its best lap with seed 0."
    )


def _seeds(scope: Scope) -> str:
    return f"{scope.seeds} seed{'s' if scope.seeds > 1 else ''}"


def _counts(races: Sequence[Result]) -> list[str]:
    times = [time for race in races for time in race.times]
    clean = len([time for time in times if time is not None])
    return [str(sum(race.contacts for race in races)), f"{clean} of {len(times)}"]


def _lap(race: Result, index: int) -> float | None:
    return race.times[index] if index < len(race.times) else None


def _slowest(times: Sequence[float | None]) -> float | None:
    """A lap that failed is worse than any time, so it is never averaged away."""
    known = [time for time in times if time is not None]
    return max(known) if len(known) == len(times) else None


def _median(times: Sequence[float | None]) -> float | None:
    median = statistics.median(math.inf if time is None else time for time in times)
    return median if median < math.inf else None


def _ratio(time: float | None, reference: float | None) -> float | None:
    return time / reference if time and reference else None


def _seconds(time: float | None) -> str:
    return _UNKNOWN if time is None else f"{time:.2f} s"


def _percent(ratio: float | None) -> str:
    return _UNKNOWN if ratio is None else f"{100 * (ratio - 1):+.1f} %"


def _literal(text: str) -> str:
    """Return a user's text so that Markdown shows it as it is, within one cell."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    # An underscore within a word means nothing to Markdown, and track names are full of them.
    return re.sub(r"[\\`*|<>\[\]&~$]|\b_|_\b", r"\\\g<0>", printable)
