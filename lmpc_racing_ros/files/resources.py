"""Where the built-in data and the user's cache are."""

import os
from pathlib import Path

PACKAGE = "lmpc_racing_ros"
"""The name of the package's folder under `share` and in the cache."""


def config_folder() -> Path:
    """Return the folder of built-in tracks, drones, presets and layouts.

    It is `config/` in a checkout, and `share/lmpc_racing_ros/config/` under the prefix of an
    installation, whether pip or colcon made it.
    """
    package = Path(__file__).resolve().parents[1]
    if (package.parent / "package.xml").is_file():
        return package.parent / "config"
    for prefix in package.parents:
        folder = prefix / "share" / PACKAGE / "config"
        if folder.is_dir():
            return folder
    raise FileNotFoundError(f"no share/{PACKAGE}/config above {package}: reinstall the package")


def cache_folder() -> Path:
    """Return the user's cache for this package. It may not exist yet, and is safe to delete."""
    home = Path(os.environ.get("XDG_CACHE_HOME", ""))
    # The XDG specification says to ignore a relative path.
    return (home if home.is_absolute() else Path.home() / ".cache") / PACKAGE
