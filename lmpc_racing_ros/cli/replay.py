"""`lmpc-racing replay`: the laps in a bag, and what other settings would have made of it."""

import argparse
import dataclasses
import itertools
import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lmpc_racing_ros.cli.terminal import LapTable, printable
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.logs.bag.reading import Bag
from lmpc_racing_ros.logs.bag.writing import bags_of
from lmpc_racing_ros.logs.replay import Recording, open_recording, rebuild_laps
from lmpc_racing_ros.logs.replay.difference import Difference, difference
from lmpc_racing_ros.logs.replay.recording import TOPICS
from lmpc_racing_ros.options.effect import warn_of_idle_reading
from lmpc_racing_ros.options.race import add_settings_options, settings_from
from lmpc_racing_ros.options.track import add_reading_options, track_from
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.storage.users_code import users_code

EXAMPLES = """\
lmpc-racing replay my_race/bag
lmpc-racing replay my_race/bag --set lmpc.horizon=12 --out longer_horizon
lmpc-racing replay rosbag2_2026_01_05/ --track my_track.yaml --json
"""

_DIFFERENCES = (
    ("time [s]", "time_s", 1, 3),
    ("position [mm]", "position_m", 1e3, 2),
    ("velocity [mm/s]", "velocity_m_s", 1e3, 1),
    ("thrust [mN]", "thrust_n", 1e3, 2),
    ("tilt [deg]", "tilt_rad", 180 / math.pi, 2),
    ("unanswered", "unanswered", 1, 0),
    ("solve [ms]", "solve_ms", 1, 2),
    ("was [ms]", "recorded_solve_ms", 1, 2),
)
"""Each column's heading, field, factor and decimals."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "bag", metavar="BAG", type=Path, help="a bag, one .db3 or .mcap file, or a race folder"
    )
    parser.add_argument(
        "--rerun",
        action="store_true",
        help="run the estimator and the controller again; any settings option implies it",
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="store the laps as a race folder")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--namespace", help="the race's, if the bag holds several")
    parser.add_argument("--track", metavar="NAME_OR_FILE", help="instead of the bag's own")
    add_reading_options(parser)
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the rebuilt laps, and how they differ when they are run again."""
    warn_of_idle_reading(arguments)
    track = track_from(arguments) if arguments.track else None
    recordings = [open_recording(path, track, arguments.namespace) for path in _bags(arguments.bag)]
    for note in dict.fromkeys(note for recording in recordings for note in recording.notes):
        print(f"warning: {printable(note)}", file=sys.stderr)
    first, rows = recordings[0], []
    settings = settings_from(arguments, first.settings)
    if _again(arguments):
        for recording in recordings:
            recording.require("pose", purpose="to run the estimator again")
            _refuse_unasked_code(recording, arguments)
    origin = {"replayed": arguments.bag.resolve().name}
    folder = arguments.out and RaceFolder.create(arguments.out, first.track, settings, origin)
    stream = sys.stderr if arguments.json else sys.stdout
    expected = sum(len(recording.events) for recording in recordings)
    gates, circuit = len(first.track.gates), recordings[-1].settings.race.continuous
    with LapTable(gates, max(expected - 1, 0), stream=stream, circuit=circuit) as table:
        table.status("running the laps again" if _again(arguments) else "rebuilding the laps")
        for recording in recordings:
            for lap, again in _laps(recording, arguments):
                table.add(lap)
                rows.append(_row(recording, lap, difference(lap, again) if again else None))
                if folder:
                    _store(folder, again or lap)
    if arguments.json:
        print(json.dumps({"format": 1, "track": first.track.name, "laps": rows}))
    else:
        _conclude(rows, _changes(first.settings, settings))
    return 0


def _bags(path: Path) -> list[Path]:
    if not (path / "race.json").is_file():
        return [path]
    if not (bags := bags_of(path)):
        raise InputError("has no bag: only a race through ROS records one", path)
    # A launch that was stopped early leaves a bag without commands, which must not hide the rest.
    return [bag for bag in bags if TOPICS["command"][0] in Bag(bag).types.values()] or bags


def _again(arguments: argparse.Namespace) -> bool:
    return any(getattr(arguments, name) for name in ("rerun", "preset", "drone", "settings", "set"))


def _refuse_unasked_code(recording: Recording, arguments: argparse.Namespace) -> None:
    """A bag may be anybody's, so only code that the options name is ever imported."""
    asked = users_code(settings_from(arguments))
    for key, name in users_code(settings_from(arguments, recording.settings)).items():
        if key not in asked:
            raise InputError(
                f"was flown with {key} {name}, and replay imports only code that you name: add "
                f"--set {key}={name} if you trust it, or set {key} to something else",
                recording.bag.path,
            )


def _laps(recording: Recording, arguments: argparse.Namespace) -> Iterator[tuple[Lap, Lap | None]]:
    laps = rebuild_laps(recording)
    if not _again(arguments):
        yield from ((lap, None) for lap in laps)
    elif (first := next(laps, None)) is not None:
        # The solvers take a while to load, which plain rebuilding need not pay.
        from lmpc_racing_ros.logs.replay.rerun import rerun_laps

        race = recording.bag.path.resolve().parent
        stored = RaceFolder.open(race).laps() if (race / "race.json").is_file() else ()
        earlier = itertools.takewhile(lambda lap: lap.number < first.number, stored)
        again = rerun_laps(recording, settings_from(arguments, recording.settings), earlier)
        # The rerun also has a flying lap that began after the race was over, if there is one.
        yield from zip(itertools.chain([first], laps), again, strict=False)


def _store(folder: RaceFolder, lap: Lap) -> None:
    try:
        folder.add(lap)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", folder.path) from error


def _row(recording: Recording, lap: Lap, changed: Difference | None) -> dict[str, Any]:
    event = recording.events.get(lap.number)
    return {
        "lap": lap.number,
        "controller": lap.controller,
        "time_s": lap.verdict.time,
        "gates_passed": len(lap.verdict.crossings),
        "clean": lap.verdict.clean,
        "failure": lap.verdict.failure,
        "recorded_time_s": event.verdict.time if event else None,
        "rerun": dataclasses.asdict(changed) if changed else None,
    }


def _changes(recorded: Settings, settings: Settings) -> str:
    old = recorded.values()
    changes = [
        f"{name} {old[name]} -> {new}"
        for name, new in settings.values().items()
        if new != old[name]
    ]
    return ", ".join(changes) or "the recorded settings"


def _conclude(rows: list[dict[str, Any]], changes: str) -> None:
    if not rows:
        print("The bag holds no lap: the drone never started one while it was recorded.")
    pairs = [(row["time_s"], row["recorded_time_s"]) for row in rows]
    if gaps := [abs(time - recorded) for time, recorded in pairs if time and recorded]:
        print(f"The times differ from the recorder's by at most {1e3 * max(gaps):.1f} ms.")
    if rows and rows[0]["rerun"]:
        print(f"\nRun again with {printable(changes)}. Differences are root mean squares.")
        print("lap", *(heading for heading, *_ in _DIFFERENCES), sep="  ")
        for row in rows:
            cells = []
            for heading, name, factor, decimals in _DIFFERENCES:
                value = row["rerun"][name]
                text = "-" if value is None else f"{factor * value:.{decimals}f}"
                cells.append(text.rjust(len(heading)))
            print(f"{row['lap']:3d}", *cells, sep="  ")
