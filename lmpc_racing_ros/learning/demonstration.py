"""Reads a lap that was recorded earlier, to stand in for the demonstration."""

import functools
import itertools
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.series import (
    OTHER_AXES,
    POSITION_ENDINGS,
    POSITION_HEADERS,
    columns_named,
    read_spreadsheet,
)
from lmpc_racing_ros.learning.imported import flight_along, with_run_out
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.model.signals import POSITION, Array
from lmpc_racing_ros.records.lap import Lap, Role, Start
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.hardware import METRES_PER_UNIT, Poses
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.storage.lap_files import read_lap
from lmpc_racing_ros.track import track_data

RECORDED = "recorded"
"""The `controller` of a lap that this drone flew on this track, in an earlier race."""

_NEAR_START = 0.2
"""A lap begins this near the start [m], since the next one sets off from there and must reach
it."""
_LONGEST_DEPARTURE = 1.5
"""A recording that stays near the start for longer [s] begins with a hover, which is cut off."""
_PAST_FINISH = 0.15
"""The path is kept this far beyond the last gate [m], so that it surely holds the crossing."""
_LONGEST_GAP = 0.5
"""Between positions that are further apart [s], the path through a gate cannot be judged."""
_LONGEST_LAP = 3600.0
"""No battery lasts longer [s], so the unit of the time must be wrong."""
_FEWEST_ROWS = 10
"""Fewer positions give no speeds and accelerations."""
_FASTEST = 40.0
"""No such drone averages more [m/s], so the unit of the time must be wrong."""


class _Reading(NamedTuple):
    """Times [s] and positions [m], and what had to be assumed to get them."""

    times: Array
    path: Array
    notes: tuple[str, ...] = ()


def read_demonstration(course: Course, settings: Settings, flown_on: str = "") -> Lap:
    """Return lap 0 from `race.demonstration`: a race folder, one lap's folder in it, or a CSV.

    Of a race folder it is the fastest lap that is clean on this track. `flown_on` names what flies
    now, as a lap does.

    Raises:
        InputError: If there is no lap that begins at the start and is clean on this track.
    """
    path = Path(settings.race.demonstration).expanduser()
    if not path.is_dir():
        return _first_clean(_readings(path, course, settings.poses), course, settings, path)
    one_lap = (path / "lap.json").is_file()
    race = RaceFolder.open(path.resolve().parents[1] if one_lap else path)
    laps = [lap for lap in race.laps() if lap.verdict.clean and not lap.spoilt]
    laps = [lap for lap in laps if lap.start is Start.HOVER]
    if one_lap:
        number = read_lap(path, samples=False).number
        laps = [lap for lap in laps if lap.number == number]
    laps.sort(key=lambda lap: lap.verdict.time or 0.0)
    if not laps:
        raise InputError("holds no clean lap from a hover", path)
    same_drone = race.settings.drone == settings.drone and flown_on and laps[0].flown_on == flown_on
    same_track = track_data(race.track) == track_data(course.track)
    if same_drone and same_track and laps[0].role is not Role.IMPORTED:
        lap = replace(laps[0], number=0, controller=RECORDED, role=Role.DEMONSTRATION)
        return replace(lap, backed_off="", converged=False, restarted=False)
    flights = [lap.flight for lap in laps]
    readings = [_Reading(flight.times, flight.states[:, POSITION]) for flight in flights]
    return _first_clean(readings, course, settings, path)


def _readings(path: Path, course: Course, source: Poses) -> list[_Reading]:
    """Return a table's paths in each usual unit and frame, those that meet the start first.

    At most one of them is clean on the track, which settles what the file does not say.
    """
    notes: list[str] = []
    series = read_spreadsheet(path, notes, _LONGEST_GAP)
    found = [columns_named(series, POSITION_HEADERS[a], POSITION_ENDINGS[a]) for a in "xyz"]
    if missing := [axis for axis, columns in zip("xyz", found, strict=True) if not columns]:
        present = ", ".join(each.name[:40] for each in series[:60])
        raise InputError(f"there is no column {', '.join(missing)}; the header has {present}", path)
    readings = []
    for columns in zip(*found, strict=False):
        times = functools.reduce(np.intersect1d, [each.samples[0] for each in columns])
        if len(times) < _FEWEST_ROWS:
            continue
        raw = np.column_stack([np.interp(times, *each.samples) for each in columns])
        declared = np.array([each.scale(METRES_PER_UNIT) for each in columns])
        units = METRES_PER_UNIT if np.isnan(declared).any() else {"m": 1.0}
        frames = dict.fromkeys([source.axes, Poses().axes, *OTHER_AXES])
        for (unit, size), axes in itertools.product(units.items(), frames):
            assumed = [f"the path is that of {columns[0].name}"] * (len(found[0]) > 1)
            assumed += [f"positions were taken as {unit}"] * (unit != "m")
            assumed += [f"the axes were read as {axes}"] * (axes != source.axes)
            turn = Poses(axes=axes).world_from_source()
            points = raw * np.nan_to_num(declared, nan=size) @ turn.T
            readings.append(_Reading(times - times[0], points, (*notes, *assumed)))
    if not readings:
        raise InputError("has fewer than ten complete rows with different times", path)
    return sorted(readings, key=lambda each: _distances(each.path, course).min() >= _NEAR_START)


def _first_clean(readings: list[_Reading], course: Course, settings: Settings, file: Path) -> Lap:
    """Import the first reading that holds a clean lap, or raise what is wrong with the first."""
    refusals = []
    for times, path, notes in readings:
        try:
            lap = _imported(times, path, course, settings, file)
        except InputError as error:
            refusals.append("; ".join([error.cause, *notes]))
            continue
        if notes:
            warnings.warn(f"{file}: {'; '.join(notes)}", stacklevel=1)
        return lap
    raise InputError(refusals[0], file)


def _imported(times: Array, path: Array, course: Course, settings: Settings, file: Path) -> Lap:
    """Cut the first lap out of a recording, judge it, and complete it."""
    times, path = _cut(times, path, course, file)
    verdict = judge_path(course.track, settings.drone.radius, times, path)
    if not verdict.clean:
        raise InputError(f"the lap is not clean on this track: it {verdict.failure}", file)
    steps = np.diff(times)
    if steps.max() > _LONGEST_GAP or times[-1] > _LONGEST_LAP:
        raise InputError(
            f"the lap takes {times[-1]:g} s and has no position for {steps.max():g} s: it needs "
            f"one every {_LONGEST_GAP:g} s, and the header can give the unit, as in `time [ms]`",
            file,
        )
    if (speed := course.finish / times[-1]) > _FASTEST or times[-1] < 0.1:
        raise InputError(f"the lap averages {speed:.0f} m/s: check the unit of the time", file)
    flight = flight_along(*with_run_out(times, path, course), settings)
    return Lap(0, Role.IMPORTED.value, flight, verdict, settings.model, role=Role.IMPORTED)


def _cut(times: Array, path: Array, course: Course, file: Path) -> tuple[Array, Array]:
    """Drop what comes before the drone leaves the start, and after it is past the last gate."""
    distances = _distances(path, course)
    near = distances < _NEAR_START
    if not near.any():
        raise InputError(_far_from_start(distances.min(), course), file)
    # A recording that stops at the finish line may fall short of it by a sample.
    times = np.append(times, 2 * times[-1] - times[-2])
    path = np.vstack([path, 2 * path[-1] - path[-2]])
    gates = course.track.gates
    crossings = judge_path(course.track, 0.0, times, path).crossings
    visits = np.flatnonzero(near & (times[:-1] < (crossings[0].time if crossings else np.inf)))
    if not visits.size:
        raise InputError(_far_from_start(distances[0], course), file)
    stay = np.split(visits, np.flatnonzero(np.diff(visits) > 1) + 1)[-1]
    first = stay[0]
    if first > 0 or times[stay[-1]] > _LONGEST_DEPARTURE:
        first = stay[distances[stay] < distances[stay].min() + 0.02][-1]
    last = len(times)
    if len(crossings) == len(gates):
        finish = int(times.searchsorted(crossings[-1].time))
        away = np.linalg.norm(path[finish:] - path[finish], axis=1) > _PAST_FINISH
        last = finish + int(away.argmax()) + 1 if away.any() else last
    return times[first:last] - times[first], path[first:last]


def _distances(path: Array, course: Course) -> Array:
    return np.asarray(np.linalg.norm(path - course.start, axis=1))


def _far_from_start(distance: float, course: Course) -> str:
    return (
        f"the lap begins {distance:.2f} m from the start at {course.start.round(2).tolist()}, "
        f"and must begin within {_NEAR_START:g} m of it (in metres, with z up)"
    )
