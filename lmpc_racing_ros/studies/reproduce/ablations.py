"""Section VI-C of the paper: f_d and K, then the cost and the safe set."""

import math

import numpy as np

from lmpc_racing_ros.studies.reproduce import paper
from lmpc_racing_ros.studies.reproduce.plan import VARIANTS
from lmpc_racing_ros.studies.reproduce.section import Finding, Results, Section, clean_times
from lmpc_racing_ros.studies.reproduce.trial import LapResult

_NOTABLE = 0.05
"""A smaller relative change is not counted as an effect."""
_LITTLE_IMPROVEMENT = 0.1
"""A smaller gain, as a share of the lap time, counts as little."""
_CLEAR_LEAD = 0.01
"""A smaller lead, as a share of the lap time, counts as a tie."""


def hyperparameters(results: Results) -> Section:
    """The study of f_d and K. The paper shows it as a figure, with no numbers."""
    rows = [
        [
            "f_d [Hz]",
            "K",
            "Lap",
            "Time [s]",
            "Speed [m/s]",
            "Offset [cm]",
            "Gates",
            "First failed lap",
        ]
    ]
    finished = {cell: [lap for lap in laps if lap.time] for cell, [laps] in results.items()}
    for cell, laps in finished.items():
        last = laps[-1]
        failed = next((str(n) for n, lap in enumerate(results[cell][0]) if lap.failure), "none")
        numbers = [f"{last.time:.2f}", f"{last.speed:.2f}", f"{100 * last.offset:.1f}"]
        rows.append([*map(str, cell), str(len(laps) - 1), *numbers, f"{last.gates}/7", failed])
    common = min(map(len, finished.values())) - 1

    def effect(quantity: str, axis: int) -> float:
        """The relative change from the largest f_d to the smallest, or the smallest K up."""
        levels = sorted({cell[axis] for cell in finished}, reverse=axis == 0)
        before, after = (
            np.mean(
                [getattr(laps[common], quantity) for c, laps in finished.items() if c[axis] == at]
            )
            for at in (levels[0], levels[-1])
        )
        return float(after / before - 1)

    by_rate, by_count = effect("speed", 0), effect("speed", 1)
    findings = [
        Finding(
            "a smaller f_d gives more speed",
            by_rate > _NOTABLE,
            f"the mean speed on lap {common} changes by {by_rate:+.0%}",
        ),
        Finding(
            "K matters less for speed",
            abs(by_count) < abs(by_rate),
            f"a larger K changes it by {by_count:+.0%}",
        ),
    ]
    for axis, cause in enumerate(("a smaller f_d", "a larger K")):
        change = effect("offset", axis)
        findings.append(
            Finding(
                f"{cause} cuts more corners",
                change > _NOTABLE,
                f"the mean offset from the centreline changes by {change:+.0%}",
            )
        )
    note = (
        "Each row is the last lap that reached the finish, flown by the original LMPC with N = 8 "
        "and no corridor. Unlike a normal race, this study learns from every lap that reaches the "
        "finish, also one that misses or touches gates. With `literal` the neighbours are the K "
        "nearest states. With `paper` they cover a fixed window, and K sets how dense they are. "
        "The speed and the offset from the centreline are means over the lap."
    )
    return Section("Discretisation rate and safe set size", note, rows, findings)


def ablation(results: Results) -> Section:
    """Table II."""
    races = {name: laps for (name,), [laps] in results.items()}
    rows = [["Lap", *VARIANTS]] + [
        [str(lap), *(_flown(races[name], lap) + _published(name, lap) for name in VARIANTS)]
        for lap in range(max(map(len, races.values())))
    ]
    note = (
        "Each cell gives a lap's time [s] on the Split-S and how many gates it passed, with the "
        "paper's in brackets. A race ends with its first failed lap."
    )
    return Section("Cost and safe set (the paper's table II)", note, rows, _findings(races))


def causes(results: Results) -> Section:
    """Table II's variants again, with other values where the paper gives none."""
    numbers = range(max(len(laps) for [laps] in results.values()))
    rows = [["Variant", "Change", *(f"Lap {number}" for number in numbers)]] + [
        [*cell, *(_flown(laps, number) for number in numbers)] for cell, [laps] in results.items()
    ]
    note = (
        "Each row changes `literal` in values that the paper does not give, and reads like a "
        "column of table II. These rows explain the findings above, and are no part of any verdict."
    )
    return Section("What decides the findings", note, rows, [])


def _published(name: str, number: int) -> str:
    lap = paper.ABLATION[name].get(number)
    return f" ({lap[0]:.2f}, {lap[1]}/7)" if lap else ""


def _flown(laps: list[LapResult], number: int) -> str:
    if number >= len(laps):
        return ""
    lap = laps[number]
    time = f"{lap.time:.2f}" if lap.time else "no time"
    result = f"{time}, {lap.gates}/7"
    return f"{result}, {lap.failure}" if lap.failure else result


def _runner_up(times: dict[str, float], name: str) -> float:
    return min(time for other, time in times.items() if other != name)


def _wins(times: dict[str, float], name: str) -> bool:
    return times[name] < (1 - _CLEAR_LEAD) * _runner_up(times, name)


def _against(times: dict[str, float], name: str) -> str:
    return f"{times[name]:.2f} s, and the best other variant takes {_runner_up(times, name):.2f} s"


def _findings(races: dict[str, list[LapResult]]) -> list[Finding]:
    timed, lateral, both, full = VARIANTS
    times = {name: clean_times(laps) or [math.inf] for name, laps in races.items()}
    best = {name: min(values) for name, values in times.items()}
    failed = {
        name: next((number for number, lap in enumerate(laps) if lap.failure), math.inf)
        for name, laps in races.items()
    }
    early = min(2, *(len(laps) - 1 for laps in races.values()))
    early_times = {name: laps[early].time or math.inf for name, laps in races.items()}
    gain = 1 - best[lateral] / times[lateral][0]

    def fate(name: str) -> str:
        return f"{name}: " + (
            "no lap fails" if failed[name] == math.inf else f"lap {failed[name]} fails"
        )

    claims = [
        (
            "the time cost alone gains time fastest",
            _wins(early_times, timed),
            f"lap {early} takes {_against(early_times, timed)}",
        ),
        ("the time cost alone soon fails", failed[timed] < math.inf, fate(timed)),
        (
            "the lateral cost alone gains little",
            gain < _LITTLE_IMPROVEMENT,
            f"it lowers the lap time by {gain:.0%}",
        ),
        ("both costs fail too, but later", failed[timed] < failed[both] < math.inf, fate(both)),
        ("with the shifted set no lap fails", failed[full] == math.inf, fate(full)),
        (
            "the shifted set gives the shortest clean lap",
            _wins(best, full),
            f"its best lap takes {_against(best, full)}",
        ),
    ]
    return [Finding(*claim) for claim in claims]
