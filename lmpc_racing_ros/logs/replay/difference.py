"""How a lap that was run again differs from the recorded one."""

import math
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array
from lmpc_racing_ros.records.lap import Lap, Samples


@dataclass(frozen=True)
class Difference:
    """Root-mean-square differences over one lap. None where there is nothing to compare.

    Attributes:
        time_s: The lap time by the new estimates.
        unanswered: Steps at which the controller now has no command.
        solve_ms: The mean time in the solver now, and `recorded_solve_ms` as it was.
    """

    time_s: float | None
    position_m: float | None
    velocity_m_s: float | None
    thrust_n: float | None
    tilt_rad: float | None
    unanswered: int
    recorded_solve_ms: float | None
    solve_ms: float | None


def difference(recorded: Lap, again: Lap) -> Difference:
    """Compare the estimates at the poses that both accepted, and the commands step by step."""
    old, new = recorded.flight, again.flight
    # A flying lap's times count from the line, which other estimates cross at another time.
    before, after = ((each.times - each.command_times[0]).round(6) for each in (old, new))
    _, in_old, in_new = np.intersect1d(before, after, return_indices=True)
    states = new.states[in_new] - old.states[in_old]
    commands = new.commands - old.commands
    answered = np.isfinite(commands).all(axis=1)
    return Difference(
        again.verdict.time,
        _rms(states[:, POSITION]),
        _rms(states[:, VELOCITY]),
        _rms(commands[answered, :1]),
        _rms(commands[answered, 1:3]),
        int((~answered).sum()),
        _mean_solve(old),
        _mean_solve(new),
    )


def _rms(rows: Array) -> float | None:
    return math.sqrt(np.square(rows).sum(axis=1).mean()) if len(rows) else None


def _mean_solve(flight: Samples) -> float | None:
    seconds = flight.solve_seconds[np.isfinite(flight.solve_seconds)]
    return 1e3 * float(seconds.mean()) if len(seconds) else None
