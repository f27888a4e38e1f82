"""The minimum lap time, found in another process so that nothing need wait for it."""

import json
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import Protocol, TypeVar

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.planning.bound import Bound, known_minimum, minimum_time
from lmpc_racing_ros.planning.overlaps import overlap_words, overlaps
from lmpc_racing_ros.records.lap import Role, Start, Verdict
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.track import Track

PATIENCE = 20.0
"""How long a report waits for the minimum [s]. The shipped tracks need less."""
_STARTS = {
    Start.HOVER: "a lap from a hover",
    Start.FLYING: "a flying lap",
    Start.FLOOR: "a lap from the floor",
}


class Flown(Protocol):
    """What the minimum needs to know of a lap."""

    @property
    def number(self) -> int:
        """Counted from the demonstration, which is 0."""

    @property
    def role(self) -> Role:
        """Only a learning lap is flown with a fitted model."""

    @property
    def start(self) -> Start:
        """How it began."""

    @property
    def model(self) -> Model:
        """What it was flown with."""

    @property
    def verdict(self) -> Verdict:
        """The judge's."""


AnyLap = TypeVar("AnyLap", bound=Flown)


def best_lap(laps: Sequence[AnyLap], settings: Settings) -> AnyLap | None:
    """Return the fastest clean lap that began as the race's laps now do, or else of them all."""
    clean = [lap for lap in laps if lap.verdict.clean and lap.verdict.time is not None]
    standing = [lap.start for lap in clean if lap.start is not Start.FLYING]
    start = Start.FLYING if settings.race.continuous or not standing else standing[-1]
    alike = [lap for lap in clean if lap.start is start]
    return min(alike or clean, key=lambda lap: lap.verdict.time or 0.0, default=None)


class MinimumSearch:
    """A context that ends the search when it is left. IPOPT cannot be interrupted in-process."""

    def __init__(self, track: Track, settings: Settings, lap: Flown | None = None) -> None:
        """Start the search, unless an earlier one has left its answer in the cache.

        It is for a lap that begins as `lap` did, and for the drone as it was fitted by then.
        """
        self._began = time.monotonic()
        start = Start.FLYING if settings.race.continuous else Start.HOVER
        start = lap.start if lap else start
        model, whose = settings.model, "the model in the settings, which is not fitted to the drone"
        if lap and lap.role is Role.LEARNING and settings.learning.model:
            model, whose = lap.model, f"the drone as it was fitted for lap {lap.number}"
        self._subject = f"The minimum is that of {_STARTS[start]}, for {whose}."
        self.words = ""
        """Whose minimum it is and what its path touches, as sentences, once it is found."""
        self._answer: tuple[float | None, str] = None, ""
        known = known_minimum(track, settings.drone, model, start)
        if known:
            self._found(*_summary(known, track, settings.drone))
        self._process = None if known else _start(track, settings.drone, model, start)

    def __enter__(self) -> "MinimumSearch":
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            with self._process:
                self._process.kill()

    def result(self, patience: float = 0.0) -> tuple[float | None, str]:
        """Return the minimum [s], or None and why, within `patience` seconds of the start.

        It may be asked again, and without `patience` it does not wait.
        """
        if self._process is None:
            return self._answer
        try:
            running = self._process.poll() is None
            left = max(patience - (time.monotonic() - self._began), 0.001)
            output, _ = self._process.communicate(timeout=left if running else None)
        except subprocess.TimeoutExpired:
            return None, (
                f"The minimum lap time was not found within {patience:g} s. "
                "Allow longer with report --wait; it is then kept for later reports."
            )
        last_line = output.strip().rpartition("\n")[2]
        if self._process.returncode == 0:
            self._found(*json.loads(last_line))
        else:
            cause = last_line or "the search failed"
            self._answer = None, f"The minimum lap time was not found: {cause}."
        self._process = None
        return self._answer

    def _found(self, seconds: float, touches: str) -> None:
        self._answer, self.words = (seconds, ""), f"{self._subject} {touches}"


def _summary(bound: Bound, track: Track, drone: Drone) -> tuple[float, str]:
    return bound.time, overlap_words(overlaps(bound, track, drone.radius))


def _start(track: Track, drone: Drone, model: Model, start: Start) -> "subprocess.Popen[str]":
    code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as search; search._search()"
    with tempfile.TemporaryFile() as request:
        pickle.dump((track, drone, model, start), request)
        request.seek(0)
        return subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=request,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )


def _search() -> None:
    track, drone, model, start = pickle.load(sys.stdin.buffer)
    try:
        print(json.dumps(_summary(minimum_time(track, drone, model, start), track, drone)))
    except RacingError as error:
        print(error)
        sys.exit(1)
