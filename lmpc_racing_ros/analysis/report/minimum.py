"""The minimum lap time, found in another process so that nothing need wait for it."""

import pickle
import subprocess
import sys
import tempfile
import time

from lmpc_racing_ros.analysis.bound import known_minimum, minimum_time
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track import Track, parse_track, track_text

PATIENCE = 12.0
"""How long a report waits for the minimum [s]. The shipped tracks need less."""


class MinimumSearch:
    """A context that ends the search when it is left. IPOPT cannot be interrupted in-process."""

    def __init__(self, track: Track, settings: Settings) -> None:
        """Start the search, unless an earlier one has left its answer in the cache."""
        self._began = time.monotonic()
        known = known_minimum(track, settings.drone, settings.model)
        self._answer = (float(known.time) if known else None, "")
        self._process = None if known else _start(track, settings)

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
            self._answer = float(last_line), ""
        else:
            cause = last_line or "the search failed"
            self._answer = None, f"The minimum lap time was not found: {cause}."
        self._process = None
        return self._answer


def _start(track: Track, settings: Settings) -> "subprocess.Popen[str]":
    code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as search; search._search()"
    with tempfile.TemporaryFile() as request:
        pickle.dump((track_text(track), settings), request)
        request.seek(0)
        return subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=request,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )


def _search() -> None:
    text, settings = pickle.load(sys.stdin.buffer)
    try:
        print(float(minimum_time(parse_track(text), settings.drone, settings.model).time))
    except RacingError as error:
        print(error)
        sys.exit(1)
