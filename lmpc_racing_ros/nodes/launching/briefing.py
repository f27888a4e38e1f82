"""What a launch tells its operator before anything can fly."""

import difflib
from collections.abc import Collection, Iterable

from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder

_OF_LAUNCH = (
    "emulate_tty", "global_params", "launch-prefix", "launch-prefix-filter", "ros_namespace",
    "ros_remaps", "sigkill_timeout", "sigterm_timeout",
)  # fmt: skip
"""What `launch` and `launch_ros` keep among the launch arguments."""
_RULE = "!" * 72
"""Sets a warning off from the lines of the nodes that start just after it."""


def briefing(folder: RaceFolder, *, simulated: bool, practice: bool = False) -> list[str]:
    """Return a line each on the track and the pace, the drone, the link and the folder."""
    track, drone, link = folder.track, folder.settings.drone, folder.settings.link
    if simulated:
        connection = "none, the drone is simulated"
    elif practice:
        connection = "cflib, to the practice drone. No radio is opened"
    elif not link.backend:
        connection = "none is named, so the drone cannot start: set link.backend"
    elif link.backend == "cflib":
        connection = f"cflib, to {link.uri}"
    else:
        connection = f"{link.backend}, to the drone named {link.name}"
    race = folder.settings.race
    laps = ", flown without stopping" if race.continuous else ""
    laps += f", at up to {race.speed_max:g} m/s" if race.speed_max else ", with no speed cap"
    laps += ", holding the best lap's pace" if race.hold else ""
    return [
        f"track: {track.name}, with {len(track.gates)} gates{laps}",
        f"drone: {drone.name}, {1e3 * drone.mass:g} g",
        f"link: {connection}",
        f"race folder: {folder.path}",
    ]


def default_track_warning(folder: RaceFolder) -> str:
    """Return the warning for a real drone whose track nobody has named."""
    return (
        f"NO TRACK WAS NAMED. A start will fly the built-in {folder.track.name} in your room, "
        "whatever stands there. Name your own with track:=FILE."
    )


def unknown_argument_warnings(given: Iterable[str], known: Collection[str]) -> list[str]:
    """Return a warning, with the nearest name, for each launch argument that has no effect.

    It is no error, since a launch file that includes ours passes all of its own arguments on.
    """
    warnings = []
    for name in given:
        if name in known or name in _OF_LAUNCH:
            continue
        if name in Settings().definitions():
            advice = f"It is a setting: write set:={name}=VALUE."
        else:
            (nearest,) = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0)
            advice = f"The nearest name is {nearest}:=."
        warnings.append(f"UNKNOWN ARGUMENT {name}:= is ignored. {advice}")
    return warnings


def framed(warnings: list[str]) -> list[str]:
    """Return warnings between two rules, or nothing if there are none."""
    return [_RULE, *warnings, _RULE] if warnings else []
