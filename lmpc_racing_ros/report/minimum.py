"""A race's best lap, and the least time in which it could have been flown."""

import json
import pickle
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.planning.bound import known_minimum, minimum_time
from lmpc_racing_ros.records.lap import Lap, Role, Start
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track import Track

PATIENCE = 20.0
"""How long a report waits for the minimum [s]. The shipped tracks need less."""
_STARTS = {
    Start.HOVER: "a lap from a hover",
    Start.FLYING: "a flying lap",
    Start.FLOOR: "a lap from the floor",
}


AnyLap = TypeVar("AnyLap", bound=Lap)


def best_lap(laps: Sequence[AnyLap], settings: Settings) -> AnyLap | None:
    """Return the fastest clean lap that began as the race's laps now do, or else of them all."""
    clean = [lap for lap in laps if lap.verdict.clean and lap.verdict.time is not None]
    standing = [lap.start for lap in clean if lap.start is not Start.FLYING]
    start = Start.FLYING if settings.race.continuous or not standing else standing[-1]
    alike = [lap for lap in clean if lap.start is start]
    return min(alike or clean, key=lambda lap: lap.verdict.time or 0.0, default=None)


@dataclass(frozen=True)
class Minimum:
    """The least time in which a lap could have been flown."""

    gate_times: tuple[float, ...]
    """When the fastest lap crosses each gate [s]."""
    words: str
    """Whose minimum it is, as a sentence."""

    @property
    def time(self) -> float:
        """Of the whole lap [s]."""
        return self.gate_times[-1]


def minimum_of(lap: Lap, track: Track, settings: Settings, patience: float) -> Minimum:
    """Return the minimum of a lap that begins as `lap` did, for the drone as fitted by then.

    Raises:
        RacingError: If the search fails, or takes longer than `patience` seconds.
    """
    model, whose = settings.model, "the model in the settings, which is not fitted to the drone"
    if lap.role is Role.LEARNING and settings.learning.model:
        model, whose = lap.model, f"the drone as it was fitted for lap {lap.number}"
    problem = track, settings.drone, model, lap.start, settings.race.speed_max
    known = known_minimum(*problem)
    gate_times = known.gate_times.tolist() if known else _search_apart(problem, patience)
    which = _STARTS[lap.start] + " under the speed cap" * bool(settings.race.speed_max)
    return Minimum(tuple(gate_times), f"The minimum is that of {which}, for {whose}.")


def _search_apart(problem: tuple[object, ...], patience: float) -> list[float]:
    """Return the gate times from another process, since IPOPT cannot be interrupted in this one."""
    code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as search; search._search()"
    try:
        search = subprocess.run(
            [sys.executable, "-c", code],
            input=pickle.dumps(problem),
            capture_output=True,
            timeout=patience,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise RacingError(
            f"The minimum lap time was not found within {patience:g} s. "
            "Allow longer with report --wait; it is then kept for later reports."
        ) from None
    last_line = search.stdout.decode().strip().rpartition("\n")[2]
    if search.returncode:
        cause = last_line or "the search failed"
        raise RacingError(f"The minimum lap time was not found: {cause}.")
    return list(json.loads(last_line))


def _search() -> None:
    try:
        print(json.dumps(minimum_time(*pickle.load(sys.stdin.buffer)).gate_times.tolist()))
    except RacingError as error:
        print(error)
        sys.exit(1)
