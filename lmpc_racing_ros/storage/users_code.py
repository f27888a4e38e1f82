"""The user's code that a race's settings name, told apart by its source and never imported."""

import hashlib
import sys
from importlib.machinery import PathFinder
from pathlib import Path

from lmpc_racing_ros.settings import Settings

_NAMING_CODE = ("race.init", "race.controller", "lmpc.cost")
"""The settings that may hold `package.module:name`."""


def users_code(settings: Settings) -> dict[str, str]:
    """Return the settings that name code of the user's, each with that name."""
    values = settings.values()
    return {key: str(values[key]) for key in _NAMING_CODE if ":" in str(values.get(key))}


def source_hash(name: str) -> str | None:
    """Return the SHA-256 of the module's file in `package.module:name`, if that can be read."""
    module = name.partition(":")[0]
    file = getattr(sys.modules.get(module), "__file__", None) or _find(module)
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else None
    except OSError:
        return None


def _find(module: str) -> str | None:
    """Return a module's file. `importlib.util.find_spec` would import its packages."""
    folders, file = [*sys.path, str(Path.cwd())], None
    for part in module.split("."):
        if (spec := PathFinder.find_spec(part, folders)) is None:
            return None
        folders, file = list(spec.submodule_search_locations or ()), spec.origin
    return file
