"""Which races each table needs."""

import itertools
from dataclasses import dataclass

from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.sources import gather_settings
from lmpc_racing_ros.studies.results.races import Entry, with_gates_moved
from lmpc_racing_ros.track import Track

Cells = dict[tuple[str, str, str], list[Entry]]
"""The races of each track, plant and method: one for each seed."""

DEFAULT, RESUMED, FROM_NOTHING = "Default", "resumed", "from nothing"
"""The methods that the tables look up by name."""
_FASTEST_MU = 0.1
"""The largest reward for progress [1/m] that the paper gives to MPCC++."""


@dataclass(frozen=True)
class Scope:
    """What is raced, and how often."""

    tracks: tuple[Track, ...]
    plants: tuple[str, ...]
    laps: int
    seeds: int
    controllers: tuple[str, ...] = ()
    """Those that are compared, as `race.controller` names them."""

    def entries(self, track: Track, plant: str, settings: Settings, laps: int) -> list[Entry]:
        """Return a race for each seed. The first also finds the minimum, if it fits a model."""
        return [
            Entry(track, plant, settings, laps, seed, seed == 0 and settings.learning.model)
            for seed in range(self.seeds)
        ]


def standing(scope: Scope) -> Cells:
    """Every method on every drone, with each lap from a hover."""
    mpcc = Settings().updated({"race.init": "mpcc"})
    methods = {
        DEFAULT: (Settings(), scope.laps),
        "`--preset paper`": (gather_settings("paper"), scope.laps),
        "`--init mpcc`": (mpcc, 0),
        f"`--init mpcc --mu {_FASTEST_MU:g}`": (mpcc.updated({"mpcc.mu": _FASTEST_MU}), 0),
    }
    return {
        (track.name, plant, name): scope.entries(track, plant, *method)
        for track, plant in itertools.product(scope.tracks, scope.plants)
        for name, method in methods.items()
    }


def controllers(scope: Scope) -> Cells:
    """Each controller on every drone, after the same demonstration."""
    return {
        (track.name, plant, name): scope.entries(
            track, plant, Settings().updated({"race.controller": name}), scope.laps
        )
        for track, plant, name in itertools.product(scope.tracks, scope.plants, scope.controllers)
    }


def flying(scope: Scope) -> Cells:
    """The default on every drone, without stopping."""
    settings = Settings().updated({"race.continuous": True})
    return {
        (track.name, plant, DEFAULT): scope.entries(track, plant, settings, scope.laps)
        for track, plant in itertools.product(scope.tracks, scope.plants)
    }


def moved(scope: Scope) -> Cells:
    """On the first drone: a race that is resumed with its gates moved, and one begun there."""
    cells: Cells = {}
    plant, settings = scope.plants[0], Settings()
    for track, seed in itertools.product(scope.tracks, range(scope.seeds)):
        there = with_gates_moved(track, seed)
        for name, entry in (
            (RESUMED, Entry(track, plant, settings, scope.laps, seed, moved=there)),
            (FROM_NOTHING, Entry(there, plant, settings, scope.laps, seed)),
        ):
            cells.setdefault((track.name, plant, name), []).append(entry)
    return cells
