"""Gathers settings from where users give them."""

from collections.abc import Iterable
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.resources import config_folder
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.file import parse_assignment, read_settings


def built_in(kind: str) -> list[str]:
    """Return the names of the built-in `presets` or `drones`."""
    return sorted(path.stem for path in (config_folder() / kind).glob("*.yaml"))


def gather_settings(
    preset: str = "",
    drone: str = "",
    file: str = "",
    assignments: Iterable[str] = (),
    base: Settings | None = None,
) -> Settings:
    """Apply a preset, a drone, a settings file and `NAME=VALUE` assignments, in that order.

    The preset and the drone are each a built-in name or a file.
    """
    settings = base or Settings()
    for kind, name in (("presets", preset), ("drones", drone)):
        if name in built_in(kind):
            settings = read_settings(config_folder() / kind / f"{name}.yaml", settings)
        elif name and Path(name).exists():
            settings = read_settings(Path(name), settings)
        elif name:
            choices = ", ".join(built_in(kind))
            raise InputError(f"{name!r} is neither a file nor one of the {kind} ({choices})")
    if file:
        settings = read_settings(Path(file), settings)
    return settings.updated(dict(map(parse_assignment, assignments)))
