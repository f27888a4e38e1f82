"""The minimum lap time, found in another process so that a report need not wait for it."""

import pickle
import subprocess
import sys
import tempfile
import time

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track import Track, parse_track, track_text

PATIENCE = 12.0
"""How long a report waits for the minimum [s]."""


class MinimumSearch:
    """IPOPT cannot be interrupted from Python, and takes minutes on a long track."""

    def __init__(self, track: Track, settings: Settings) -> None:
        """Start the search. A result that is in the cache comes back in about a second."""
        self._began = time.monotonic()
        with tempfile.TemporaryFile() as request:
            pickle.dump((track_text(track), settings), request)
            request.seek(0)
            self._process = subprocess.Popen(
                [sys.executable, "-c", f"import sys; sys.path[:] = {sys.path!r}; {_CALL}"],
                stdin=request,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )

    def __enter__(self) -> "MinimumSearch":
        return self

    def __exit__(self, *_: object) -> None:
        with self._process:
            self._process.kill()

    def result(self, patience: float) -> tuple[float | None, str]:
        """Return the minimum [s], or None and why, within `patience` seconds of the start."""
        try:
            left = max(patience - (time.monotonic() - self._began), 0.01)
            output, _ = self._process.communicate(timeout=left)
        except subprocess.TimeoutExpired:
            return None, (
                f"The minimum lap time was not found within {patience:g} s. "
                "Allow longer with --wait; it is then kept for later reports."
            )
        answer = output.strip().rpartition("\n")[2]
        if self._process.returncode == 0:
            return float(answer), ""
        return None, f"The minimum lap time was not found: {answer or 'the search failed'}."


_CALL = f"import {__name__} as search; search._answer()"


def _answer() -> None:
    from lmpc_racing_ros.analysis.bound import minimum_time

    text, settings = pickle.load(sys.stdin.buffer)
    try:
        print(float(minimum_time(parse_track(text), settings.drone, settings.model).time))
    except RacingError as error:
        print(error)
        sys.exit(1)
