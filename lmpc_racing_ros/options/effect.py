"""Options that are valid, but that the race they are given for would never use."""

import argparse
import sys
from collections.abc import Iterator, Mapping

from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder

_READING_DEFAULTS = {"scale": 1.0, "lift": 0.0, "axis": None}
"""The options that say how to read a track file."""


def warn_of_idle_options(
    arguments: argparse.Namespace,
    shortcuts: Mapping[str, str],
    settings: Settings,
    earlier: RaceFolder | None,
) -> None:
    """Warn of each option of a race that has no effect. `earlier` is the race that is resumed.

    `shortcuts` maps options to the settings that they stand for. Files of settings are not judged,
    since one file serves many races.
    """
    given = {name: f"--set {name}" for name in (item.partition("=")[0] for item in arguments.set)}
    for option, name in shortcuts.items():
        if getattr(arguments, option, None) is not None:
            given[name] = f"--{option.replace('_', '-')}"
    unused = list(_unused(settings, arguments.laps, earlier)) if given else []
    for name, option in given.items():
        if reasons := [reason for prefix, reason in unused if name.startswith(prefix)]:
            warn_of_no_effect(option, reasons[0])
    if earlier:
        warn_of_idle_reading(arguments)


def warn_of_idle_reading(arguments: argparse.Namespace) -> None:
    """Warn of options for reading a track file, where a stored track is used instead."""
    for option, default in _READING_DEFAULTS.items():
        if arguments.track is None and getattr(arguments, option) != default:
            warn_of_no_effect(f"--{option}", "it applies only to a file that --track names")


def warn_of_no_effect(option: str, reason: str) -> None:
    """Print the warning. It is no error, so that a command line can be repeated with more added."""
    print(f"warning: {option} has no effect: {reason}", file=sys.stderr)


def _unused(settings: Settings, laps: int, earlier: RaceFolder | None) -> Iterator[tuple[str, str]]:
    """Yield how the names of the settings that this race will not use begin, and why."""
    race = settings.race
    flying = {race.controller} if laps else set()
    has_laps = False
    for lap in earlier.laps() if earlier else ():
        has_laps = True
        if lap.verdict.clean and not lap.spoilt:
            yield "race.init", "the race has its demonstration. --controller names who flies on"
            break
    else:
        if race.demonstration and not has_laps:
            yield "race.init", "--demonstration stands in for the lap that it would fly"
        else:
            flying.add(race.init)
    if has_laps:
        yield "race.demonstration", "the race that is resumed has laps of its own"
    if not laps:
        for name in ("race.controller", "race.hold"):
            yield name, "with --laps 0, no lap follows the demonstration"
    # A user's controller may read any setting.
    if not any(":" in name for name in flying):
        for name in sorted({"lmpc", "mpcc"} - flying):
            yield f"{name}.", f"{name} flies no lap of this race"
