"""The race folder: the track, the settings and every lap, each on disk whole or not at all."""

import csv
import fcntl
import io
import json
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from lmpc_racing_ros import __version__
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.writing import csv_text, write_atomically
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone
from lmpc_racing_ros.settings.file import read_settings, settings_text
from lmpc_racing_ros.storage.fault_file import FAULT_FILE
from lmpc_racing_ros.storage.lap_files import lap_texts, read_lap
from lmpc_racing_ros.storage.users_code import source_hash, users_code
from lmpc_racing_ros.track import load_track, track_text
from lmpc_racing_ros.track.places import Places, other_gates
from lmpc_racing_ros.track.track import Track

FORMAT = 3
_COLUMNS = (
    "lap", "controller", "time_s", "gates_passed", "clean", "clearance_m", "nearest", "failure",
    "backed_off", "converged", "prediction_error_m", "margin_m", "faults", "speed_max_m_s",
    "hold", "flown_on",
)  # fmt: skip
_CODE_KEYS = ("setting", "name", "sha256", "from_lap")


class FolderInUseError(InputError):
    """Another race is writing to the folder."""


def new_race_path() -> Path:
    """Return an unused folder under `races/`, named by the time."""
    stem = datetime.now().astimezone().strftime("%Y-%m-%d_%H-%M-%S")
    path, count = Path("races") / stem, 1
    while path.exists():
        count += 1
        path = path.with_name(f"{stem}_{count}")
    return path


class RaceFolder:
    """Make one with `create`, `resume` or `open`."""

    def __init__(
        self, path: Path, track: Track, settings: Settings, origin: dict[str, Any]
    ) -> None:
        """Describe a folder that exists."""
        self.path, self.track, self.settings = path, track, settings
        self.origin = origin
        """What flew the race, such as the plant and the seed."""
        self.latest_origin = origin
        """The same since the race was last resumed."""
        self.code: list[dict[str, Any]] = []
        """Each version of the user's code: its `setting`, `name`, `sha256` and `from_lap`."""
        self._rows: dict[Path, list[object]] = {}
        self._known_laps = len(self._lap_folders())
        self._release: Callable[[], object] | None = None

    @property
    def flown_on(self) -> str:
        """What flies the next lap, as `Lap.flown_on` says it."""
        return _flown_on(self.latest_origin, self.settings.drone)

    def claim(self) -> None:
        """Become the folder's only writer, until `release` or the end of this object or process.

        Raises:
            InputError: If another race is writing to it, or has done so since it was opened.
        """
        if self._release is not None:
            return
        self._release = weakref.finalize(self, os.close, _lock(self.path))
        if len(self._lap_folders()) != self._known_laps:
            self.release()
            raise FolderInUseError("has gained laps from another race: resume it afresh", self.path)

    def __getstate__(self) -> dict[str, Any]:
        """Keep the lock here when a copy goes to a process that writes on this one's behalf."""
        return vars(self) | {"_release": None}

    def catch_up(self, copy: "RaceFolder") -> None:
        """Take note of what such a copy has written."""
        self._rows, self._known_laps = copy._rows, copy._known_laps

    def release(self) -> None:
        """Let another race write to the folder."""
        if self._release is not None:
            self._release()
        self._release = None

    @classmethod
    def create(
        cls, path: Path | str, track: Track, settings: Settings, origin: Mapping[str, Any]
    ) -> "RaceFolder":
        """Start a race in a folder that is new or empty, or whose race never flew a lap."""
        path = Path(path)
        try:
            if (path / "race.json").exists():
                os.close(_lock(path))
                if cls.open(path)._lap_folders():
                    cause = "already holds a race: resume it, or name another folder"
                    raise InputError(cause, path)
                for file in (
                    *_changes(path, "settings").values(),
                    *_changes(path, "track").values(),
                ):
                    file.unlink()
                (path / FAULT_FILE).unlink(missing_ok=True)
            elif path.exists() and any(path.iterdir()):
                raise InputError("is not empty: name a new folder for the race", path)
            (path / "laps").mkdir(parents=True, exist_ok=True)
            write_atomically(path / "track.yaml", track_text(track))
            write_atomically(path / "settings.yaml", settings_text(settings))
            folder = cls(path, track, settings, dict(origin))
            # The laps of a replay were flown by the code of their own day.
            folder.code = [] if "replayed" in origin else folder._new_code()
            folder._write_table()
            folder._write_header()
        except OSError as error:
            raise InputError(f"cannot hold a race: {error.strerror}", path) from error
        return folder

    @classmethod
    def open(cls, path: Path | str) -> "RaceFolder":
        """Read a race without changing it. Its track and settings are those that it last had."""
        path = Path(path)
        file = path / "race.json"
        if not file.is_file():
            raise InputError("is not a race folder: it has no race.json", path)
        try:
            header = json.loads(file.read_text(encoding="utf-8"))
            version, origin = int(header["format"]), dict(header["origin"])
            latest_origin = dict(header.get("latest_origin", origin))
            code = [{key: item[key] for key in _CODE_KEYS} for item in header.get("code", ())]
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"is damaged ({type(error).__name__}: {error})", file) from error
        if version > FORMAT:
            raise InputError(
                f"has format {version}, and this release reads {FORMAT}: upgrade", file
            )
        settings = read_settings(_in_force(path, "settings"), Settings())
        folder = cls(path, load_track(_in_force(path, "track")), settings, origin)
        folder.latest_origin, folder.code = latest_origin, code
        return folder

    @classmethod
    def resume(
        cls,
        path: Path | str,
        track: Track,
        settings: Settings,
        origin: Mapping[str, Any] | None = None,
    ) -> "RaceFolder":
        """Open a race to fly on, with what `origin` names.

        Its track may have been edited. One with other gates is refused, and so is another airframe.
        """
        folder = cls.open(path)
        os.close(_lock(folder.path))
        if difference := other_gates(folder.track, track):
            raise InputError(
                f"was raced on the track {folder.track.name!r}, and cannot be resumed on the "
                f"different track {track.name!r}: {difference}",
                path,
            )
        before, now = folder.settings.drone.values(), settings.drone.values()
        changes = [f"{key} was {before[key]}" for key in before if before[key] != now[key]]
        if (before["name"], before["radius"]) != (now["name"], now["radius"]):
            raise InputError(
                f"was raced with the drone {before['name']!r}, and cannot be resumed with the "
                f"different drone {now['name']!r} ({', '.join(changes)})",
                path,
            )
        try:
            lap = len(folder._lap_folders())
            header = folder._header()
            if track_text(track) != track_text(folder.track):
                folder._write_header()
                write_atomically(folder.path / f"track_from_lap_{lap}.yaml", track_text(track))
                folder.track = track
            if settings != folder.settings:
                folder._write_header()
                file = folder.path / f"settings_from_lap_{lap}.yaml"
                write_atomically(file, settings_text(settings))
                folder.settings = settings
            folder.latest_origin = folder.latest_origin if origin is None else dict(origin)
            folder.code = [*folder.code, *folder._new_code()]
            if folder._header() != header:
                folder._write_header()
        except OSError as error:
            raise InputError(f"cannot be written to: {error.strerror}", path) from error
        return folder

    def laps(self) -> Iterator[Lap]:
        """Read the laps in order, one at a time."""
        # Format 1 does not say what each lap was flown on, and did not let the drone change.
        drone = read_settings(self.path / "settings.yaml", Settings()).drone
        laps = (read_lap(path, _flown_on(self.origin, drone)) for path in self._lap_folders())
        # Nor does it say where the objects stood, which was where its one track has them.
        places = Places.of(load_track(self.path / "track.yaml"))
        return (lap if lap.places.gates else replace(lap, places=places) for lap in laps)

    def stints(self) -> dict[int, tuple[Track, Settings]]:
        """Return the track and the settings from lap 0 on, and from each lap where one changed."""
        path = self.path
        return {
            lap: (
                load_track(_in_force(path, "track", lap)),
                read_settings(_in_force(path, "settings", lap), Settings()),
            )
            for lap in sorted({0, *_changes(path, "track"), *_changes(path, "settings")})
        }

    def add(self, lap: Lap) -> None:
        """Store a lap. After an `OSError` the race is intact, and the call can be repeated."""
        target = self.path / "laps" / f"{lap.number:04d}"
        if not target.exists():
            # A folder of an earlier format is about to hold a lap of this one.
            self._write_header()
            draft = Path(tempfile.mkdtemp(prefix=".", dir=target.parent))
            try:
                for name, text in lap_texts(lap).items():
                    write_atomically(draft / name, text)
                draft.chmod(target.parent.stat().st_mode)
                draft.rename(target)
                self._known_laps += 1
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        self._write_table()
        flown_with = Settings(drone=self.settings.drone, model=lap.model)
        write_atomically(self.path / "model.yaml", settings_text(flown_with, ("drone", "model")))

    def _lap_folders(self) -> list[Path]:
        folders = [path for path in (self.path / "laps").glob("*") if path.name.isdecimal()]
        return sorted(folders, key=lambda path: int(path.name))

    def _new_code(self) -> list[dict[str, Any]]:
        """Return the user's code in the settings that is not what the race last recorded."""
        known = {item["setting"]: (item["name"], item["sha256"]) for item in self.code}
        now = {key: (name, source_hash(name)) for key, name in users_code(self.settings).items()}
        return [
            dict(zip(_CODE_KEYS, (key, *version, self._known_laps), strict=True))
            for key, version in now.items()
            if version != known.get(key)
        ]

    def _header(self) -> str:
        header = {"format": FORMAT, "version": __version__, "origin": self.origin}
        header |= {"latest_origin": self.latest_origin, "code": self.code}
        return json.dumps(header, indent=1) + "\n"

    def _write_header(self) -> None:
        write_atomically(self.path / "race.json", self._header())

    def _write_table(self) -> None:
        """Write `laps.csv` from the lap folders, which are the record."""
        for folder in self._lap_folders():
            if folder not in self._rows:
                self._rows[folder] = _row(read_lap(folder, samples=False))
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *self._rows.values()])
        write_atomically(self.path / "laps.csv", text.getvalue())


def read_laps(path: Path | str) -> Iterator[Lap]:
    """Read the laps of a race folder in order, one at a time."""
    return RaceFolder.open(path).laps()


def _flown_on(origin: Mapping[str, Any], drone: Drone) -> str:
    if not origin.get("plant"):
        return ""
    limits = f"{1000 * drone.mass:g} g, {drone.thrust_max:g} N, {drone.tilt_max:g} rad"
    return f"{origin['plant']} ({drone.name}, {limits})"


def _lock(path: Path) -> int:
    """Return a descriptor that keeps other writers out of a folder until it is closed."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot hold a race: {error.strerror}", path) from error
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise FolderInUseError("is in use by another race", path) from None
    return descriptor


def _changes(path: Path, kind: str) -> dict[int, Path]:
    """Return the settings or the tracks that resumed races have left, by their first lap."""
    files = {file.stem.rpartition("_")[2]: file for file in path.glob(f"{kind}_from_lap_*.yaml")}
    return {int(lap): file for lap, file in files.items() if lap.isdecimal()}


def _in_force(path: Path, kind: str, lap: float = math.inf) -> Path:
    """Return the file of the settings or the track that hold for a lap, or else now."""
    files = {0: path / f"{kind}.yaml"} | _changes(path, kind)
    return files[max(first for first in files if first <= lap)]


def _row(lap: Lap) -> list[object]:
    verdict = lap.verdict
    faults = [*verdict.faults, *(incident.fault for incident in lap.incidents)]
    return [
        lap.number,
        csv_text(lap.controller),
        "" if verdict.time is None else f"{verdict.time:.4f}",
        len(verdict.crossings),
        str(verdict.clean).lower(),
        f"{verdict.clearance:.4f}",
        csv_text(verdict.nearest),
        csv_text(verdict.failure),
        csv_text(lap.backed_off),
        str(lap.converged).lower(),
        f"{lap.prediction_error:.4f}" if verdict.clean else "",
        f"{lap.margins.margin:.4f}",
        " ".join(dict.fromkeys(fault.kind.code for fault in faults)),
        f"{lap.speed_max:g}" if lap.speed_max else "",
        str(lap.hold).lower(),
        csv_text(lap.flown_on),
    ]
