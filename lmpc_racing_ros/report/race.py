"""What a report shows of a race, whether it was read from a folder or from a bag."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.records.lap import PRACTICE, Lap, Role, Start
from lmpc_racing_ros.report.causes import causes_of
from lmpc_racing_ros.report.minimum import PATIENCE, Minimum, best_lap, minimum_of
from lmpc_racing_ros.report.mishaps import Mishap, other_mishaps
from lmpc_racing_ros.report.trace import Trace, trace
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.fault_file import FlightFault, read_faults
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import Track, track_data
from lmpc_racing_ros.track.places import Places, placed

_SAME_PLACE = 0.02
"""An object within this [m] of its place has not moved: cameras and tape measures differ so."""


@dataclass(frozen=True)
class Venue:
    """What a race ran on."""

    badge: str
    """`Flown`, `Practice`, `Simulated`, or `Unknown` if its record cannot tell."""
    words: str
    """On what, in words that hold the user's text."""


def venue_of(origin: Mapping[str, Any], drone: str) -> Venue:
    """Read the origin of a race folder or a bag. `drone` is the name in its settings."""
    plant = origin.get("plant")
    if plant == "hardware":
        return Venue("Flown", f"On hardware, as the drone {drone}.")
    if plant == PRACTICE:
        return Venue("Practice", f"On the simulated practice drone, as the drone {drone}.")
    if plant is not None:
        return Venue("Simulated", f"On the plant {plant}, as the drone {drone}.")
    if origin.get("simulated"):
        return Venue("Simulated", f"As the drone {drone}. A bag does not name the plant.")
    if origin.get("command") == "Racer":
        cause = "a program of your own stepped it through Racer, which sees only poses"
    elif "replayed" in origin:
        cause = f"it was rebuilt from the bag {origin['replayed']}"
    else:
        cause = "its record does not say"
    return Venue("Unknown", f"Either simulated or flown, as the drone {drone}: {cause}.")


@dataclass(frozen=True)
class Race:
    """A race ready to be drawn.

    Attributes:
        label: The name of its folder or bag. It is the user's text.
        course: The first race's, when two are compared, so that both are drawn on one axis.
        origin: What flew it, such as the plant and the seed.
        code: Each version of the user's code, as `RaceFolder.code` has it.
        mishaps: The faults that no lap holds, such as one in the take-off.
        minimum: That of the best lap, if it is known.
        notes: What is missing or was assumed, as sentences.
    """

    path: Path
    label: str
    course: Course
    settings: Settings
    origin: dict[str, Any]
    code: list[dict[str, Any]]
    venue: Venue
    laps: list[Trace]
    mishaps: list[Mishap]
    minimum: Minimum | None
    notes: tuple[str, ...]

    @property
    def best(self) -> Trace | None:
        """The fastest clean lap on the track, the drone and the cap that hold now."""
        return best_lap([lap for lap in self.laps if not lap.outdated], self.settings)

    @property
    def change(self) -> str:
        """Why some laps do not count any more, in sentences. Empty if all do."""
        if not (old := [lap for lap in self.laps if lap.outdated]):
            return ""
        laps = f"{len(old)} earlier lap{'s' * (len(old) > 1)}"
        return (
            f"After lap {old[-1].number}, {old[-1].outdated}. Best lap, gap and advice omit {laps}."
        )

    @property
    def causes(self) -> list[str]:
        """Why laps failed and what to do about it, the likeliest first."""
        return causes_of(self.laps)

    @property
    def advice(self) -> str:
        """What stands in the way now: the cause of a last lap that failed, or else a limit."""
        laps = [lap for lap in self.laps if not lap.outdated]
        if laps and laps[-1].failure and (causes := self.causes):
            return f"The likeliest cause for {causes[0]}"
        learning = [lap for lap in laps if lap.role is Role.LEARNING]
        limits = [lap.limit for lap in learning or laps if lap.limit]
        return limits[-1] if limits else "No learning lap has been clean." * bool(learning)

    def track_in(self, lap: Trace | None) -> Track:
        """Return the track as it stood in a lap."""
        track = self.course.track
        return placed(track, lap.places, self.course.places) if lap else track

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
    stints: dict[int, tuple[Track, Settings]]
    """The track and the settings from each lap on at which they changed."""
    origin: dict[str, Any]
    laps: Iterable[Lap]
    faults: list[FlightFault]
    """A bag's are complete only once its laps have been read."""
    notes: list[str]
    code: list[dict[str, Any]]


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
            path,
            folder.track,
            folder.settings,
            folder.stints(),
            folder.latest_origin,
            laps,
            faults,
            notes,
            folder.code,
        )
    # The bag libraries take a second to load, which a race folder need not pay.
    from lmpc_racing_ros.logs.replay import open_recording, rebuild_laps

    bag = open_recording(path)
    origin = {"source": "bag", **bag.origin()}
    stints, laps = {0: (bag.track, bag.settings)}, rebuild_laps(bag)
    return _Source(path, bag.track, bag.settings, stints, origin, laps, bag.faults, bag.notes, [])


def _load(source: _Source, course: Course, patience: float) -> Race:
    laps = _traces(source, course)
    race = Race(
        path=source.path,
        label=source.path.resolve().name,
        course=course,
        settings=source.settings,
        origin=source.origin,
        code=source.code,
        venue=venue_of(source.origin, source.settings.drone.name),
        laps=laps,
        mishaps=other_mishaps(source.faults, [item for lap in laps for item in lap.mishaps]),
        minimum=None,
        notes=tuple(source.notes),
    )
    if not (patience and (best := race.best)):
        return race
    try:
        track = placed(source.track, best.places)
        return replace(race, minimum=minimum_of(best, track, race.settings, patience))
    except RacingError as error:
        return replace(race, notes=(*race.notes, str(error)))


def _traces(source: _Source, course: Course) -> list[Trace]:
    """Reduce each lap, and say what changed before it and what has changed since."""
    laps: list[Trace] = []
    layouts: list[Places] = []
    written = {first: Places.of(track) for first, (track, _) in source.stints.items()}
    first, numbers = 0, source.track.numbers
    for lap in source.laps:
        first = max(number for number in written if number <= lap.number)
        item = trace(lap, course, source.stints[first][1])
        before = laps[-1].places if laps else written[first]
        laps.append(replace(item, moved=before.move_to(item.places, numbers)))
        # An episode's objects are meant to stand elsewhere each time.
        layouts.append(written[first] if lap.start is Start.FLOOR else item.places)
    restart = max((lap.number for lap in laps if lap.restarted), default=0)
    # The track may have been edited for a resume that has yet to fly a lap.
    now = layouts[-1] if laps and written[first] == written[max(written)] else written[max(written)]

    def change_since(lap: Trace, layout: Places) -> str:
        plants = {lap.flown_on, laps[-1].flown_on} - {""}
        if lap.number < restart or len(plants) > 1 or lap.settings.drone != source.settings.drone:
            return "the drone changed"
        if (cap := source.settings.race.speed_max) != lap.settings.race.speed_max:
            return f"the speed was capped at {cap:g} m/s" if cap else "the speed cap was lifted"
        return layout.move_to(now, numbers) if layout.distance(now) > _SAME_PLACE else ""

    return [
        replace(lap, outdated=change_since(lap, layout))
        for lap, layout in zip(laps, layouts, strict=True)
    ]
