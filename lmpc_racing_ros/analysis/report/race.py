"""What a report shows of a race, whether it was read from a folder or from a bag."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lmpc_racing_ros.analysis.report.minimum import PATIENCE, MinimumSearch
from lmpc_racing_ros.analysis.report.trace import Trace, trace
from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.flight.lap import Lap
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import Track, track_data


@dataclass(frozen=True)
class Race:
    """A race ready to be drawn.

    Attributes:
        label: The name of its folder or bag. It is the user's text.
        origin: What flew it, such as the plant and the seed.
        minimum: The least possible lap time [s], if it is known.
        notes: What is missing or was assumed, as sentences.
    """

    path: Path
    label: str
    course: Course
    settings: Settings
    origin: dict[str, Any]
    laps: list[Trace]
    minimum: float | None
    notes: tuple[str, ...]

    @property
    def best(self) -> Trace | None:
        """The fastest clean lap."""
        clean = [lap for lap in self.laps if lap.clean_time is not None]
        return min(clean, key=lambda lap: lap.clean_time or 0.0, default=None)

    @property
    def featured(self) -> Trace | None:
        """The lap to show first: the best, or else the last."""
        return self.best or (self.laps[-1] if self.laps else None)


@dataclass(frozen=True)
class _Source:
    path: Path
    track: Track
    settings: Settings
    origin: dict[str, Any]
    laps: Iterable[Lap]
    notes: list[str]


def load_races(
    source: Path | str, compare: Path | str | None = None, patience: float = PATIENCE
) -> list[Race]:
    """Read a race, and another on the same track. Wait `patience` seconds for the minimum time."""
    sources = [_open(Path(path)) for path in (source, compare) if path is not None]
    first, last = sources[0], sources[-1]
    if track_data(replace(first.track, name="")) != track_data(replace(last.track, name="")):
        raise InputError(
            f"was raced on the track {last.track.name!r}, and cannot be compared with a race on "
            f"the different track {first.track.name!r}",
            last.path,
        )
    races = [_load(item, patience) for item in sources]
    if len(races) == 2 and races[0].label == races[1].label:
        races = [replace(race, label=str(race.path)) for race in races]
    return races


def _open(path: Path) -> _Source:
    if not path.exists():
        raise InputError("there is no such race folder or bag", path)
    if (path / "race.json").is_file():
        folder = RaceFolder.open(path)
        return _Source(path, folder.track, folder.settings, folder.origin, folder.laps(), [])
    # The bag libraries take a second to load, which a race folder need not pay.
    from lmpc_racing_ros.analysis.replay import open_recording, rebuild_laps

    bag = open_recording(path)
    return _Source(path, bag.track, bag.settings, {"source": "bag"}, rebuild_laps(bag), bag.notes)


def _load(source: _Source, patience: float) -> Race:
    minimum, why = None, ""
    course = build_course(source.track, source.settings.drone.radius)
    if patience > 0:
        with MinimumSearch(source.track, source.settings) as search:
            laps = [trace(lap, course.gate_lengths) for lap in source.laps]
            minimum, why = search.result(patience)
    else:
        laps = [trace(lap, course.gate_lengths) for lap in source.laps]
    notes = tuple(note for note in (*source.notes, why) if note)
    label = source.path.resolve().name
    return Race(source.path, label, course, source.settings, source.origin, laps, minimum, notes)
