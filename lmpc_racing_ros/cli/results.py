"""`lmpc-racing results`: the manual's tables of lap times, as Markdown."""

import argparse
import itertools
import sys

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.options.race import count
from lmpc_racing_ros.options.track import add_reading_options, track_from
from lmpc_racing_ros.options.workers import add_worker_options, workers_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.plants import BUILT_IN, make_plant
from lmpc_racing_ros.studies.results import plan, tables
from lmpc_racing_ros.studies.results.races import fly
from lmpc_racing_ros.track import load_track

EXAMPLES = """\
lmpc-racing results > tables.md
lmpc-racing results --quick
lmpc-racing results --only standing flying --plant crazyflow
lmpc-racing results --only standing --track my_track.yaml --plant realistic
"""

_TABLES = {
    "standing": (plan.standing, tables.standing),
    "flying": (plan.flying, tables.flying),
    "moved": (plan.moved, tables.moved),
}
"""For each name, what plans its races and what writes its table."""
_TRACKS, _PLANTS = ("figure_eight", "split_s"), ("realistic", "nominal", "rotors", "heavy")
"""The defaults. `--quick` takes the first of each."""
_LAPS, _SEEDS, _QUICK_LAPS = 10, 2, 3
"""Races have converged after so many laps, and so many seeds keep a run to a few minutes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--only",
        nargs="+",
        choices=_TABLES,
        default=list(_TABLES),
        metavar="TABLE",
        help=f"some of {', '.join(_TABLES)}",
    )
    parser.add_argument(
        "--quick", action="store_true", help="few laps, and one track, plant and seed"
    )
    parser.add_argument(
        "--plant",
        nargs="+",
        help=f"some of {', '.join(BUILT_IN)} and MODULE:CLASS (default all but crazyflow)",
    )
    parser.add_argument("--laps", type=count, help=f"learning laps a race (default {_LAPS})")
    parser.add_argument("--seeds", type=count, help=f"races for each figure (default {_SEEDS})")
    parser.add_argument("--track", metavar="NAME_OR_FILE", help="instead of the built-in tracks")
    add_reading_options(parser)
    add_worker_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print each table when its races are flown. A failed lap is a result, and not an error."""
    scope = _scope(arguments)
    plans = {name: _TABLES[name][0](scope) for name in _TABLES if name in arguments.only}
    entries = [entry for cells in plans.values() for cell in cells.values() for entry in cell]
    for track, continuous in {(each.track, each.settings.race.continuous) for each in entries}:
        # A track that cannot be flown is refused now, and not after minutes of racing.
        build_course(track, Settings().drone.radius, continuous)
    flown = workers_from(arguments).map(fly, [(entry,) for entry in entries])
    done = 0
    for name, cells in plans.items():
        results = {}
        for cell, races in cells.items():
            results[cell] = list(itertools.islice(flown, len(races)))
            done += len(races)
            print(f"{done} of {len(entries)} races", file=sys.stderr, flush=True)
        print(_TABLES[name][1](results, scope).markdown(), flush=True)
    return 0


def _scope(arguments: argparse.Namespace) -> plan.Scope:
    if 0 in (arguments.laps, arguments.seeds):
        raise InputError("--laps and --seeds must be at least 1")
    some = slice(1 if arguments.quick else None)
    tracks = [track_from(arguments)] if arguments.track else map(load_track, _TRACKS[some])
    plants = tuple(dict.fromkeys(arguments.plant or _PLANTS[some]))
    for plant in plants:
        # Built now, so that a wrong name or a missing Crazyflow is refused before any race.
        make_plant(plant, Settings())
    laps = arguments.laps or (_QUICK_LAPS if arguments.quick else _LAPS)
    seeds = arguments.seeds or (1 if arguments.quick else _SEEDS)
    return plan.Scope(tuple(tracks), plants, laps, seeds)
