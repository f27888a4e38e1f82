"""Runs trials in parallel, and keeps each on disk so that an interrupted study can go on."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from lmpc_racing_ros import __version__
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.options.workers import Workers
from lmpc_racing_ros.studies.reproduce.trial import LapResult, Trial, fly

FORMAT = 1
"""The version of a study's folder, which `study.json` holds."""


class Store:
    """A study's folder. A trial's file is named by the release and by all its settings."""

    def __init__(self, path: Path) -> None:
        """Create the folder, or open one that holds a study."""
        self.path, header = path, path / "study.json"
        try:
            if not header.exists():
                if path.exists() and any(path.iterdir()):
                    raise InputError("is not empty and holds no study: name another folder", path)
                path.mkdir(parents=True, exist_ok=True)
                write_atomically(header, json.dumps({"format": FORMAT}) + "\n")
            version = json.loads(header.read_text(encoding="utf-8"))["format"]
            (path / "trials").mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot hold a study: {error.strerror}", path) from error
        except (ValueError, LookupError, TypeError) as error:
            raise InputError("is damaged", header) from error
        if version != FORMAT:
            raise InputError(f"has format {version}, and this release reads {FORMAT}", header)

    def read(self, trial: Trial) -> list[LapResult] | None:
        """Return a trial's laps, or None if it has yet to be flown or its file is damaged."""
        try:
            return [LapResult(**lap) for lap in json.loads(self._file(trial).read_bytes())] or None
        except (OSError, ValueError, TypeError):
            return None

    def add(self, trial: Trial, laps: list[LapResult]) -> None:
        """Store a trial's laps."""
        text = json.dumps([vars(lap) for lap in laps], separators=(",", ":"))
        self.write(self._file(trial).relative_to(self.path), text)

    def complete(self, trials: Sequence[Trial], workers: Workers) -> Iterator[None]:
        """Fly and store trials, and yield after each. The workers need not see the folder."""
        flown = workers.map(fly, [(trial,) for trial in trials])
        for trial, laps in zip(trials, flown, strict=True):
            self.add(trial, laps)
            yield

    def write(self, name: str | Path, content: str | bytes) -> None:
        """Store a file in the folder."""
        try:
            write_atomically(self.path / name, content)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", self.path / name) from error

    def _file(self, trial: Trial) -> Path:
        key = hashlib.sha256(repr((__version__, trial)).encode()).hexdigest()[:20]
        return self.path / "trials" / f"{key}.json"
