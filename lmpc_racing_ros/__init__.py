"""Learning model predictive control for Crazyflie racing.

The names in `__all__` are the public Python API. Every module below is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmpc_racing_ros.errors import InputError, RacingError
    from lmpc_racing_ros.planning.optimiser import Reserves
    from lmpc_racing_ros.planning.replanner import Replanner
    from lmpc_racing_ros.racer import Racer
    from lmpc_racing_ros.settings import Settings
    from lmpc_racing_ros.settings.sources import gather_settings
    from lmpc_racing_ros.sim.simulation import simulate
    from lmpc_racing_ros.storage.folder import read_laps
    from lmpc_racing_ros.track import load_track

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Racer",
    "RacingError",
    "Replanner",
    "Reserves",
    "Settings",
    "gather_settings",
    "load_track",
    "read_laps",
    "simulate",
]

_MODULES = {
    "InputError": "errors",
    "Racer": "racer",
    "RacingError": "errors",
    "Replanner": "planning.replanner",
    "Reserves": "planning.optimiser",
    "Settings": "settings",
    "gather_settings": "settings.sources",
    "load_track": "track",
    "read_laps": "storage.folder",
    "simulate": "sim.simulation",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a node or `--help` loads only what it needs."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
