"""Section VI-D of the paper: learning from PID and MPCC++, and the rows that it lacks."""

import itertools

import numpy as np

from lmpc_racing_ros.planning.bound import minimum_time
from lmpc_racing_ros.settings.drone import Drone
from lmpc_racing_ros.studies.reproduce import paper
from lmpc_racing_ros.studies.reproduce.plan import STARTS, TRACKS
from lmpc_racing_ros.studies.reproduce.section import (
    Finding,
    Results,
    Section,
    clean_times,
    plus_minus,
    spread,
)
from lmpc_racing_ros.studies.reproduce.trial import LapResult, course_of

_NOTABLE = 0.02
"""Final times closer than this share count as the same."""


def _ends(trials: list[list[LapResult]]) -> tuple[list[float], list[float]]:
    """Return the first and the last clean lap of each trial that has one."""
    times = [values for values in map(clean_times, trials) if values]
    return [values[0] for values in times], [values[-1] for values in times]


def _clean(trials: list[list[LapResult]]) -> str:
    return f"{sum(len(clean_times(laps)) for laps in trials)}/{sum(map(len, trials))}"


def starts(results: Results) -> Section:
    """Table III."""
    rows = [["Track", "Start", "Trials", "Clean laps", "First [s]", "Last [s]", "Gain"]]
    rows[0] += ["Paper: first [s]", "Last [s]", "Gain"]
    finals, gains = {}, {}
    for cell, trials in results.items():
        first, last = _ends(trials)
        finals[cell] = float(np.mean(last)) if last else np.nan
        gains[cell] = 1 - finals[cell] / float(np.mean(first)) if first else np.nan
        before, after = paper.STARTS[cell]
        ours = [_clean(trials), spread(first), spread(last), f"{gains[cell]:.1%}"]
        theirs = [plus_minus(before), plus_minus(after), f"{1 - after[0] / before[0]:.1%}"]
        rows.append([*cell, str(len(trials)), *ours, *theirs])
    every = list(itertools.chain(*results.values()))
    failed = len([laps for laps in every if any(lap.failure for lap in laps)])
    findings = [
        Finding(
            "LMPC improves on every start",
            all(gain > 0 for gain in gains.values()),
            f"the lap time falls by between {np.min(list(gains.values())):.0%} and "
            f"{np.max(list(gains.values())):.0%}",
        ),
        Finding(
            "it does so reliably", not failed, f"{failed} of {len(every)} trials had a failed lap"
        ),
    ]
    for track in TRACKS:
        slow, *_, fast = (finals[track, start] for start in STARTS)
        evidence = f"the last lap takes {slow:.2f} s after PID, and {fast:.2f} s after MPCC++ 0.10"
        claim = f"on {track} a faster start ends in a faster lap"
        findings.append(Finding(claim, fast < (1 - _NOTABLE) * slow, evidence))
    note = (
        "A start is the controller that flies the demonstration. Each trial has "
        f"{max(map(len, every)) - 1} learning laps on the nominal plant. The paper's figure-eight "
        "is a real flight. "
        "Its tracks and drone are not ours, so compare the gains and not the seconds."
    )
    return Section("Starts (the paper's table III)", note, rows, findings)


def beyond(results: Results) -> Section:
    """The default controller against the fastest clean MPCC++."""
    rows = [["Track", "Plant", "Controller", "Trials", "Clean laps", "Last [s]"]]
    rows[0] += ["Over the minimum", "Least clearance [cm]"]
    for cell, trials in results.items():
        last = _ends(trials)[1]
        minimum = minimum_time(course_of(cell[0]).track, Drone()).time
        gap = f"{np.mean(last) / minimum - 1:+.1%}" if last and cell[1] == "nominal" else ""
        clearance = f"{100 * min(lap.clearance for laps in trials for lap in laps):.1f}"
        rows.append([*cell, str(len(trials)), _clean(trials), spread(last), gap, clearance])
    note = (
        "The default LMPC starts from PID and knows nothing of the plant. MPCC++ is tuned for each "
        "plant, and on the realistic one it has the model fitted to a PID lap. The minimum is "
        "given only for the nominal plant, whose model is known exactly. "
        "`lmpc-racing results` has the minima of the other plants as they are fitted."
    )
    return Section("Beyond the paper", note, rows, [])
