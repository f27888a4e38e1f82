"""What a report shows of a race, whether it was read from a folder or from a bag."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.report.minimum import PATIENCE, MinimumSearch, best_lap
from lmpc_racing_ros.report.mishaps import Mishap, other_mishaps
from lmpc_racing_ros.report.origin import Venue, venue_of
from lmpc_racing_ros.report.trace import Trace, trace
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.fault_file import FlightFault, read_faults
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import Track, track_data
from lmpc_racing_ros.track.places import placed


@dataclass(frozen=True)
class Race:
    """A race ready to be drawn.

    Attributes:
        label: The name of its folder or bag. It is the user's text.
        course: The first race's, when two are compared, so that both are drawn on one axis.
        origin: What flew it, such as the plant and the seed.
        mishaps: The faults that no lap holds, such as one in the take-off.
        minimum: The least possible time of the best lap [s], if it is known.
        minimum_words: Whose minimum that is, and what its path touches.
        notes: What is missing or was assumed, as sentences.
    """

    path: Path
    label: str
    course: Course
    settings: Settings
    origin: dict[str, Any]
    venue: Venue
    laps: list[Trace]
    mishaps: list[Mishap]
    minimum: float | None
    minimum_words: str
    notes: tuple[str, ...]

    @property
    def best(self) -> Trace | None:
        """The fastest clean lap. On a circuit that is a flying one, if there is any."""
        return best_lap(self.laps, self.settings)

    def track_in(self, lap: Trace | None) -> Track:
        """Return the track as it stood in a lap."""
        track = self.course.track
        return placed(track, lap.stood, self.course.places) if lap else track

    @property
    def featured(self) -> Trace | None:
        """The lap that a figure shows: the best, or else the last."""
        return self.best or (self.laps[-1] if self.laps else None)

    @property
    def opening(self) -> Trace | None:
        """The lap that the page opens on: the last if it failed by itself, else `featured`."""
        failure = self.laps[-1].failure if self.laps else None
        if failure and failure.mishap.fault.kind not in (Kind.STOPPED, Kind.CUT_SHORT):
            return self.laps[-1]
        return self.featured


@dataclass(frozen=True)
class _Source:
    path: Path
    track: Track
    settings: Settings
    origin: dict[str, Any]
    laps: Iterable[Lap]
    faults: list[FlightFault]
    """A bag's are complete only once its laps have been read."""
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
    course = build_course(first.track, first.settings.drone.radius, first.settings.race.continuous)
    races = [_load(item, course, patience) for item in sources]
    if len(races) == 2 and races[0].label == races[1].label:
        races = [replace(race, label=str(race.path)) for race in races]
    return races


def _open(path: Path) -> _Source:
    if not path.exists():
        raise InputError("there is no such race folder or bag", path)
    if (path / "race.json").is_file():
        folder = RaceFolder.open(path)
        laps, faults, notes = folder.laps(), read_faults(path), []
        if folder.origin.get("plant") != folder.latest_origin.get("plant"):
            began = venue_of(folder.origin, folder.settings.drone.name).words
            notes.append(f"The race began elsewhere, and was resumed. It began like this: {began}")
        return _Source(
            path, folder.track, folder.settings, folder.latest_origin, laps, faults, notes
        )
    # The bag libraries take a second to load, which a race folder need not pay.
    from lmpc_racing_ros.logs.replay import open_recording, rebuild_laps

    bag = open_recording(path)
    origin = {"source": "bag", **bag.origin()}
    return _Source(path, bag.track, bag.settings, origin, rebuild_laps(bag), bag.faults, bag.notes)


def _load(source: _Source, course: Course, patience: float) -> Race:
    minimum, why, words = None, "", ""
    settings, drone = source.settings, source.settings.drone
    laps = [trace(lap, course, drone) for lap in source.laps]
    if patience > 0:
        best = best_lap(laps, settings)
        track = placed(source.track, best.stood) if best else source.track
        with MinimumSearch(track, settings, best) as search:
            minimum, why = search.result(patience)
            words = search.words
    return Race(
        path=source.path,
        label=source.path.resolve().name,
        course=course,
        settings=settings,
        origin=source.origin,
        venue=venue_of(source.origin, drone.name),
        laps=laps,
        mishaps=other_mishaps(source.faults, [item for lap in laps for item in lap.mishaps]),
        minimum=minimum,
        minimum_words=words,
        notes=tuple(note for note in (*source.notes, why) if note),
    )
