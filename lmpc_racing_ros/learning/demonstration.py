"""Reads a lap that was recorded earlier, to stand in for the demonstration."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.table import Table, read_table
from lmpc_racing_ros.learning.imported import flight_along, with_run_out
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.model.signals import POSITION, Array
from lmpc_racing_ros.records.lap import Lap, Role, Start
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.storage.lap_files import read_lap
from lmpc_racing_ros.track import track_data

RECORDED = "recorded"
"""The `controller` of a lap that this drone flew on this track, in an earlier race."""

_TIME = "time|t|time_s|timestamp|stamp"
"""The names that loggers give to the column of times."""
_AXES = [f"{axis}|p{axis}|pos_{axis}|position_{axis}" for axis in "xyz"]
"""The same for x, y and z."""
_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
"""Each unit that a header may give to a time, in seconds."""
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
"""Each unit that it may give to a position, in metres."""
_NEAR_START = 0.2
"""A lap begins this near the start [m], since the next one sets off from there and must reach
it."""
_LONGEST_DEPARTURE = 1.5
"""A recording that stays near the start for longer [s] begins with a hover, which is cut off."""
_PAST_FINISH = 0.15
"""The path is kept this far beyond the last gate [m], so that it surely holds the crossing."""
_LONGEST_GAP, _LONGEST_LAP = 0.5, 3600.0
"""A longer gap or lap [s] suggests times in milliseconds, and is refused."""
_FASTEST = 40.0
"""No such drone averages more [m/s], so the unit of the time must be wrong."""


def read_demonstration(course: Course, settings: Settings, flown_on: str = "") -> Lap:
    """Return lap 0 from `race.demonstration`: a race folder, one lap's folder in it, or a CSV.

    Of a race folder it is the fastest lap that is clean on this track. `flown_on` names what flies
    now, as a lap does.

    Raises:
        InputError: If there is no lap that begins at the start and is clean on this track.
    """
    path = Path(settings.race.demonstration).expanduser()
    if not path.is_dir():
        return _imported(*_read_path(path), course, settings, path)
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
    refusals = []
    for lap in laps:
        positions = lap.flight.states[:, POSITION]
        try:
            return _imported(lap.flight.times, positions, course, settings, path)
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


def _read_path(path: Path) -> tuple[Array, Array]:
    """Return the times and positions of a CSV file's complete rows."""
    table = read_table(path, [_TIME, *_AXES])
    columns = [_in_units(table, _TIME, _SECONDS), *(_in_units(table, x, _METRES) for x in _AXES)]
    complete = np.isfinite(columns).all(axis=0)
    rows, lines = np.column_stack(columns)[complete], np.array(table.lines)[complete]
    steps = np.diff(rows[:, 0], prepend=-np.inf)
    if (steps < 0).any():
        raise InputError("the time runs backwards", path, int(lines[np.argmax(steps < 0)]))
    rows = rows[steps > 0]
    if len(rows) < 10:
        raise InputError("has fewer than ten complete rows with different times", path)
    return rows[:, 0] - rows[0, 0], rows[:, 1:]


def _in_units(table: Table, name: str, units: dict[str, float]) -> Array:
    if (unit := table.unit(name)) not in units:
        cause = f"column {name.split('|')[0]} is in {unit!r}: use {', '.join(filter(None, units))}"
        raise InputError(cause, table.file, table.header_line)
    return table.numbers(name, gaps=True) * units[unit]


def _imported(times: Array, path: Array, course: Course, settings: Settings, file: Path) -> Lap:
    """Cut the first lap out of a recording, judge it, and complete it."""
    times, path = _cut(times, path, course, file)
    verdict = judge_path(course.track, settings.drone.radius, times, path)
    if not verdict.clean:
        raise InputError(f"the lap is not clean on this track: it {verdict.failure}", file)
    steps = np.diff(times)
    if steps.max() > _LONGEST_GAP or times[-1] > _LONGEST_LAP:
        raise InputError(
            f"the lap takes {times[-1]:g} s and has no position for {steps.max():g} s: if the time "
            "is in milliseconds, head it `time [ms]`",
            file,
        )
    if (speed := course.finish / times[-1]) > _FASTEST or times[-1] < 0.1:
        raise InputError(f"the lap averages {speed:.0f} m/s: check the unit of the time", file)
    flight = flight_along(*with_run_out(times, path, course), settings)
    return Lap(0, Role.IMPORTED.value, flight, verdict, settings.model, role=Role.IMPORTED)


def _cut(times: Array, path: Array, course: Course, file: Path) -> tuple[Array, Array]:
    """Drop what comes before the drone leaves the start, and after it is past the last gate."""
    distances = np.linalg.norm(path - course.start, axis=1)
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


def _far_from_start(distance: float, course: Course) -> str:
    return (
        f"the lap begins {distance:.2f} m from the start at {course.start.round(2).tolist()}, "
        f"and must begin within {_NEAR_START:g} m of it (in metres, with z up)"
    )
