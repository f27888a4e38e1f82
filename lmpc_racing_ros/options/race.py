"""The options that several commands share."""

import argparse
import itertools
import sys
from pathlib import Path
from typing import Any

from lmpc_racing_ros.course import Course, SharedCourse, build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.flight.registry import BUILT_IN, make_controller
from lmpc_racing_ros.learning.demonstration import read_demonstration
from lmpc_racing_ros.lmpc.users_cost import check_users_cost
from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.options.effect import warn_of_idle_options
from lmpc_racing_ros.options.track import add_track_options, track_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.sources import built_in, gather_settings
from lmpc_racing_ros.storage.folder import RaceFolder, new_race_path
from lmpc_racing_ros.track import Track

_EARLIER = "earlier"
"""The folder, within the race folder, that keeps what such launches left."""
_LEFT_BEHIND = (
    "bag", "bag_[0-9]*", "logs", "laps/0000", "faults.json", "model.yaml", "parameters.yaml",
    "report.html", "timing.json",
)  # fmt: skip
"""What the nodes write. A file that the user has put in the folder stays where it is."""
_SHORTCUTS = {
    "init": "race.init",
    "controller": "race.controller",
    "mu": "mpcc.mu",
    "demonstration": "race.demonstration",
    "continuous": "race.continuous",
    "speed_max": "race.speed_max",
    "hold": "race.hold",
    "drone_radius": "drone.radius",
}
"""The options that stand for one setting each, and override `--set`."""


def count(text: str) -> int:
    """Read an option that is a whole number, zero or more."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, 0 or more, not {text!r}")
    return int(text)


def _speed(text: str) -> float:
    """Read a speed cap [m/s], where `none` is the setting's zero."""
    try:
        return 0.0 if text.lower() in ("none", "off") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a speed in m/s, or none, not {text!r}") from None


def add_settings_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that change settings. Later ones here override earlier ones."""
    group = parser.add_argument_group("settings")
    presets, drones = ", ".join(built_in("presets")), ", ".join(built_in("drones"))
    group.add_argument(
        "--preset",
        default="",
        help=f"{presets}: the paper's controller, to the letter or as we read it",
    )
    group.add_argument("--drone", default="", metavar="NAME_OR_FILE", help=f"{drones}, or a file")
    group.add_argument(
        "--settings",
        default="",
        metavar="FILE",
        help="a YAML file of settings, or a ROS parameter file",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one setting, such as lmpc.horizon=12; may be repeated",
    )


def add_race_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of a race, with or without ROS."""
    add_track_options(parser)
    parser.set_defaults(track=None)
    parser.add_argument(
        "--laps", type=count, default=10, help="learning laps after the demonstration (default 10)"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="race folder (default races/TIME)")
    parser.add_argument(
        "--resume", action="store_true", help="fly --laps more in the race that --out holds"
    )
    parser.add_argument(
        "--continuous",
        action=argparse.BooleanOptionalAction,
        help="fly laps without stopping, timed from the last gate to the last gate",
    )
    parser.add_argument(
        "--speed-max",
        type=_speed,
        metavar="M_PER_S",
        help="cap the speed in every phase of a flight; none lifts a resumed race's cap",
    )
    parser.add_argument(
        "--hold",
        action=argparse.BooleanOptionalAction,
        help="fly the best lap's pace and gain no more; --no-hold lets a resumed race gain again",
    )
    parser.add_argument("--seed", type=count, default=0, help="of the simulated noise (default 0)")
    parser.add_argument(
        "--init",
        metavar="CONTROLLER",
        help="who flies the demonstration: pid, mpcc or package.module:Class",
    )
    parser.add_argument(
        "--controller",
        metavar="CONTROLLER",
        help="who flies the later laps: lmpc (default), pid, mpcc or package.module:Class",
    )
    parser.add_argument("--mu", type=float, help="MPCC++'s reward for progress")
    parser.add_argument(
        "--demonstration", metavar="DIR_OR_CSV", help="start from a clean lap that was recorded"
    )
    add_settings_options(parser)


def settings_from(arguments: argparse.Namespace, base: Settings | None = None) -> Settings:
    """Return the settings that the options ask for, on top of `base` or the defaults."""
    settings = gather_settings(
        arguments.preset, arguments.drone, arguments.settings, arguments.set, base
    )
    given = {name: getattr(arguments, option, None) for option, name in _SHORTCUTS.items()}
    return settings.updated({name: value for name, value in given.items() if value is not None})


def race_from(arguments: argparse.Namespace) -> tuple[Course, Settings]:
    """Return the course and the settings of a race, and print how the course was repaired.

    A resumed race keeps its track and its settings unless the options name others.
    """
    if arguments.resume and arguments.out is None:
        raise InputError("--resume needs --out, the folder of the race")
    earlier = RaceFolder.open(arguments.out) if arguments.resume else None
    settings = settings_from(arguments, earlier.settings if earlier else None)
    warn_of_idle_options(arguments, _SHORTCUTS, settings, earlier)
    drone = settings.drone
    if hover_command(drone, settings.model)[0] >= drone.thrust_max:
        cause = (
            f"a drone.mass of {drone.mass:g} kg is too heavy for a drone.thrust_max of "
            f"{drone.thrust_max:g} N at a model.thrust_gain of {settings.model.thrust_gain:g}"
        )
        if settings.model.thrust_gain < 1:
            cause += (
                ". A low gain usually comes from a log with another firmware's thrust curve: run "
                "identify on it again, or add --set model.thrust_gain=1"
            )
        raise InputError(cause)
    if earlier and arguments.track is None:
        track = earlier.track
    else:
        track = track_from(
            argparse.Namespace(**{**vars(arguments), "track": arguments.track or "split_s"})
        )
    course = build_course(track, settings.drone.radius, settings.race.continuous)
    for name in sorted({settings.race.init, settings.race.controller} - set(BUILT_IN)):
        # Built now, so that a class that fails is refused before a folder is made.
        make_controller(name, SharedCourse(course), settings)
    check_users_cost(course, settings)
    if settings.race.demonstration and not earlier:
        # Read now, so that a bad file is refused before a folder is made or a node starts.
        read_demonstration(course, settings)
    for note in (*course.notes, *(f"warning: {each}" for each in settings.learning.warnings())):
        print(note, file=sys.stderr)
    return course, settings


def folder_from(
    arguments: argparse.Namespace, track: Track, settings: Settings, origin: dict[str, Any]
) -> RaceFolder:
    """Create the race folder, or open it for `--resume`."""
    if arguments.resume:
        return RaceFolder.resume(arguments.out, track, settings, origin)
    path = arguments.out or new_race_path()
    _set_aside_unflown(path, settings.race.demonstration)
    return RaceFolder.create(path, track, settings, origin)


def _set_aside_unflown(path: Path, demonstration: str) -> None:
    """If `path` holds a race without a flown lap, move its bags and logs to `earlier/N`.

    They are kept, since they may show why the take-off failed. A demonstration that was read from
    a file is stored before the start, and so does not count as flown.

    Args:
        path: The folder of the new race.
        demonstration: What the new race reads its demonstration from, which must not be moved.
    """
    if not (path / "race.json").is_file():
        return
    if demonstration and Path(demonstration).resolve().is_relative_to(path.resolve()):
        return
    folder = RaceFolder.open(path)
    read_laps = 1 if folder.settings.race.demonstration else 0
    if len(list(itertools.islice(folder.laps(), read_laps + 1))) > read_laps:
        return
    folder.claim()
    try:
        _move([item for pattern in _LEFT_BEHIND for item in path.glob(pattern)], path)
    except OSError as error:
        raise InputError(f"cannot hold a race: {error.strerror}", path) from error
    finally:
        folder.release()


def _move(items: list[Path], race: Path) -> None:
    if not items:
        return
    places = (race / _EARLIER / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    for item in items:
        target = place / item.relative_to(race)
        target.parent.mkdir(parents=True, exist_ok=True)
        item.rename(target)
    print(f"note: the last race in {race} flew no lap. What it left is in {place}", file=sys.stderr)
