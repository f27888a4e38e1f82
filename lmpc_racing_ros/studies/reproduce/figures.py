"""The study's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lmpc_racing_ros.studies.reproduce import paper
from lmpc_racing_ros.studies.reproduce.plan import STARTS, TRACKS, VARIANTS
from lmpc_racing_ros.studies.reproduce.runtime import solve_times
from lmpc_racing_ros.studies.reproduce.section import Results, clean_times
from lmpc_racing_ros.studies.reproduce.trial import LapResult, course_of

_SPEEDS = Normalize(0.0, 5.0)
"""The range of the colours [m/s]. It is fixed, so that all figures can be compared."""


def solver_time(results: Results) -> Figure:
    """Draw the mean solve against N, ours and the paper's."""
    figure = Figure((6, 4), layout="constrained")
    axes, times = figure.subplots(), solve_times(results)
    for colour, count in enumerate(sorted({count for _, count in times})):
        horizons = [horizon for horizon, other in times if other == count]
        ours = [np.mean(times[horizon, count]) for horizon in horizons]
        theirs = [paper.SOLVER_MS[horizon, count][0] for horizon in horizons]
        axes.plot(horizons, ours, f"C{colour}o-", label=f"K = {count}")
        axes.plot(horizons, theirs, f"C{colour}s--", label=f"K = {count}, paper")
    axes.axhline(1e3 / 30, color="black", linewidth=0.8, label="period at 30 Hz")
    axes.set(xlabel="N", ylabel="Mean solve [ms]", yscale="log", xticks=[5, 10, 15])
    figure.legend(loc="outside right center", frameon=False)
    return figure


def hyperparameters(results: Results) -> Figure:
    """Draw the laps from above for each f_d and K."""
    rates, counts = (sorted({cell[axis] for cell in results}) for axis in (0, 1))
    figure = Figure((3.3 * len(counts) + 1, 2.9 * len(rates)), layout="constrained")
    grid = figure.subplots(len(rates), len(counts), sharex=True, sharey=True)
    for (rate, count), [laps] in results.items():
        axes = grid[rates.index(rate), counts.index(count)]
        lines = _from_above(axes, "split_s", laps, f"$f_d$ = {rate} Hz, K = {count}")
    figure.colorbar(lines, ax=grid, label="Speed of the last lap [m/s]", shrink=0.6)
    return figure


def ablation(results: Results) -> Figure:
    """Draw each variant's laps from above, and its lap times beside the paper's."""
    figure = Figure((14, 6), layout="constrained")
    grid = figure.subplots(2, len(VARIANTS))
    for (above, curves), name in zip(grid.T, VARIANTS, strict=True):
        [laps], published = results[name,], paper.ABLATION[name]
        lines = _from_above(above, "split_s", laps, name)
        _progress(curves, laps)
        shares = [time / published[0][0] for time, _ in published.values()]
        curves.plot(list(published), shares, "k.--", label="paper")
        if published[max(published)][1] < 7:
            curves.plot(max(published), shares[-1], "kx", markersize=10)
        curves.set(xlabel="Lap (x: failed)", ylim=(0, 1.15))
    grid[-1, 0].set_ylabel("Lap time over that of lap 0")
    grid[-1, 0].legend(frameon=False)
    figure.colorbar(lines, ax=grid[:-1], label="Speed of the last lap [m/s]", shrink=0.8)
    return figure


def starts(results: Results) -> Figure:
    """Draw each track's lap times from every start, and the laps and speeds of one trial."""
    figure = Figure((14, 7), layout="constrained")
    grid = figure.subplots(len(TRACKS), 3)
    for (times, above, profile), track, shown in zip(
        grid, TRACKS, ("MPCC++ 0.02", "PID"), strict=True
    ):
        for colour, start in enumerate(STARTS):
            for number, laps in enumerate(results[track, start]):
                label = None if number else start
                times.plot(clean_times(laps), f"C{colour}.-", linewidth=0.7, label=label)
        times.set(title=track, xlabel="Lap", ylabel="Time [s]", ylim=(0, None))
        times.xaxis.set_major_locator(MaxNLocator(integer=True))
        times.legend(frameon=False)
        laps = results[track, shown][0]
        figure.colorbar(_from_above(above, track, laps, f"from {shown}"), label="Speed [m/s]")
        for number, lap in enumerate(laps):
            path = np.array(lap.path)
            steps = np.linalg.norm(np.diff(path[:, :3], axis=0, prepend=path[:1, :3]), axis=1)
            shade = 0.2 + 0.8 * number / len(laps)
            style = ("C0", shade) if number else ("C2", 1.0)
            profile.plot(steps.cumsum(), path[:, 3], color=style[0], alpha=style[1])
        profile.set(title="lap 0 in green", xlabel="Distance flown [m]", ylabel="Speed [m/s]")
    return figure


def _progress(axes: Axes, laps: list[LapResult]) -> None:
    shares = [(lap.time or np.nan) / (laps[0].time or np.nan) for lap in laps]
    axes.plot(shares, "C0.-", label="ours")
    if laps[-1].failure:
        axes.plot(len(laps) - 1, np.nan_to_num(shares[-1], nan=1.1), "C0x", markersize=10)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _from_above(axes: Axes, track: str, laps: list[LapResult], title: str) -> LineCollection:
    """Draw the centreline, the gates, earlier laps in grey and the last by its speed."""
    course = course_of(track)
    line = course.centreline
    axes.plot(*line.points[line.lengths <= course.gate_lengths[-1], :2].T, "k--", linewidth=0.7)
    for lap in laps[:-1]:
        axes.plot(*np.array(lap.path)[:, :2].T, color="0.7", linewidth=0.6, zorder=1)
    for gate in course.track.gates:
        axes.plot(*gate.world(gate.outline())[:, :2].T, "k", linewidth=2.5)
    path = np.array(laps[-1].path)
    segments = list(np.stack([path[:-1, :2], path[1:, :2]], axis=1))
    lines = LineCollection(segments, array=path[1:, 3], cmap="turbo", norm=_SPEEDS, linewidth=2)
    axes.add_collection(lines)
    axes.set(title=title, aspect="equal")
    return lines
