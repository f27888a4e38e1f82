"""Section VI-B of the paper: the solver's time, and the search for the arc length."""

import itertools
import math
import time
from collections.abc import Callable

import numpy as np

from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.studies.reproduce import paper
from lmpc_racing_ros.studies.reproduce.section import Finding, Results, Section, plus_minus, spread
from lmpc_racing_ros.studies.reproduce.trial import course_of

_PERIOD_MS = 1e3 / 30
"""The time that a solve may take at the paper's 30 Hz [ms]."""
_REPEATS = 5
"""A lap is searched so many times, because one pass is too short to time well."""


def solve_times(results: Results) -> dict[tuple[int, int], list[float]]:
    """Return every solve's time [ms] by N and K, for the cells that flew a learning lap."""
    times = {cell: [ms for lap in laps for ms in lap.solver_ms] for cell, [laps] in results.items()}
    return {cell: values for cell, values in times.items() if values}


def solver_time(results: Results) -> Section:
    """Table I."""
    times = solve_times(results)
    rows = [["N", "K", "Ours [ms]", "p99 [ms]", "Paper [ms]"]] + [
        [
            *map(str, cell),
            spread(ms),
            f"{np.percentile(ms, 99):.2f}",
            plus_minus(paper.SOLVER_MS[cell]),
        ]
        for cell, ms in times.items()
    ]
    means = {cell: float(np.mean(ms)) for cell, ms in times.items()}
    findings = []
    for axis, name in enumerate("NK"):
        ratios = [
            means[larger] / means[smaller]
            for smaller, larger in itertools.combinations(sorted(means), 2)
            if smaller[1 - axis] == larger[1 - axis]
        ]
        growing = [ratio for ratio in ratios if ratio > 1]
        if ratios:
            evidence = (
                f"it grows in {len(growing)} of the {len(ratios)} "
                f"comparisons in which only {name} differs"
            )
            findings.append(Finding(f"the time grows with {name}", min(ratios) > 1, evidence))
    slowest = max(means.values(), default=0.0)
    evidence = f"the slowest mean is {slowest:.1f} ms, and a control period is {_PERIOD_MS:.1f} ms"
    findings.append(Finding("large N and K are too slow for 30 Hz", slowest > _PERIOD_MS, evidence))
    note = (
        "Each row gives the processor time of one solve, over two learning laps of the Split-S. "
        "MPCC++ flew the demonstration, with mu = 0.10."
    )
    return Section("Solver time (the paper's table I)", note, rows, findings)


def search(results: Results) -> Section:
    """Time each search on a flown lap. All end with the same local refinement."""
    positions = np.array(results[()][0][-1].path)[:, :3]
    line = course_of("split_s").centreline
    lengths = np.linspace(0, line.length, paper.SEARCH_STATES)
    points, tracker = line.point(lengths), ArcLengthTracker(line)
    listed = points.tolist()

    def refine(position: Array, nearest: int) -> float:
        tracker.reset(lengths[nearest])
        return tracker.locate(position)

    def in_a_loop(position: Array) -> float:
        place = position.tolist()
        nearest = min(range(len(listed)), key=lambda index: math.dist(listed[index], place))
        return refine(position, nearest)

    def at_once(position: Array) -> float:
        return refine(position, int(np.square(points - position).sum(axis=1).argmin()))

    searches = {
        "brute force, Python loop": in_a_loop,
        "brute force, NumPy": at_once,
        "k-d tree": tracker.search,
    }
    rows, means = [["Search", "Ours [ms]", "Paper [ms]"]], []
    for name, locate in searches.items():
        times = []
        for _ in range(_REPEATS):
            tracker.reset()
            times += [_milliseconds(locate, position) for position in positions]
        means.append(float(np.mean(times)))
        rows.append([name, spread(times, 3), plus_minus(paper.SEARCH_MS[name.split(",")[0]])])
    loop, vectorised = means[0] / means[2], means[1] / means[2]
    promised = paper.SEARCH_MS["brute force"][0] / paper.SEARCH_MS["k-d tree"][0]
    evidence = (
        f"it is {loop:.1f} times as fast as the Python loop and {vectorised:.1f} times as fast as "
        f"NumPy, where the paper reports a factor of {promised:.1f}"
    )
    finding = Finding(
        "the k-d tree is faster than brute force", min(loop, vectorised) > 1, evidence
    )
    note = (
        "Each row gives the processor time of one search. Brute force compares the position with "
        f"all {paper.SEARCH_STATES} points of the centreline."
    )
    return Section("Arc-length search", note, rows, [finding])


def _milliseconds(locate: Callable[[Array], float], position: Array) -> float:
    began = time.thread_time()
    locate(position)
    return 1e3 * (time.thread_time() - began)
