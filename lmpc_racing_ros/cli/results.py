"""`lmpc-racing results`: tables of lap times as Markdown, and a comparison of controllers."""

import argparse
import itertools
import os
import sys
from pathlib import Path

from lmpc_racing_ros.course import SharedCourse, build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.flight import registry
from lmpc_racing_ros.options.race import count
from lmpc_racing_ros.options.track import add_reading_options, track_from
from lmpc_racing_ros.options.workers import add_worker_options, workers_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.plants import BUILT_IN, WITH_A_FLOOR, make_plant
from lmpc_racing_ros.studies.results import plan, tables
from lmpc_racing_ros.studies.results.races import fly
from lmpc_racing_ros.track import load_track

EXAMPLES = """\
lmpc-racing results > tables.md
lmpc-racing results --quick
lmpc-racing results --only standing flying --plant crazyflow
lmpc-racing results --only standing --track my_track.yaml --plant realistic
lmpc-racing results --controller lmpc my_module:MyController --plant measured --seeds 5
"""

_COMPARISON = "controllers"
"""The table that `--controller` asks for."""
_TABLES = {
    "standing": (plan.standing, tables.standing),
    "flying": (plan.flying, tables.flying),
    "moved": (plan.moved, tables.moved),
    _COMPARISON: (plan.controllers, tables.controllers),
}
"""For each name, what plans its races and what writes its table."""
_OWN_TABLES = [name for name in _TABLES if name != _COMPARISON]
"""Those of the built-in methods."""
_TRACKS = ("figure_eight", "split_s")
"""The defaults. `--quick` takes the first."""
_LAPS = 10
"""Races have converged after so many laps."""
_QUICK_LAPS = 3
"""So many laps show whether a race gets faster."""
_SEEDS = 2
"""The fewest that show a spread."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--only",
        nargs="+",
        choices=_OWN_TABLES,
        metavar="TABLE",
        help=f"some of {', '.join(_OWN_TABLES)} (default all, or none with --controller)",
    )
    parser.add_argument(
        "--controller",
        nargs="+",
        default=[],
        help=f"compare these: {', '.join(registry.BUILT_IN)} or MODULE:CLASS",
    )
    parser.add_argument(
        "--figure",
        metavar="FILE",
        type=Path,
        default=Path("controllers.png"),
        help="the PNG of that comparison (default %(default)s)",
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
    wanted = arguments.only or ([] if scope.controllers else _OWN_TABLES)
    if scope.controllers:
        wanted = [*wanted, _COMPARISON]
        if arguments.figure.is_dir() or not os.access(arguments.figure.parent, os.W_OK):
            raise InputError("cannot be written: name another file with --figure", arguments.figure)
    plans = {name: _TABLES[name][0](scope) for name in _TABLES if name in wanted}
    entries = [entry for cells in plans.values() for cell in cells.values() for entry in cell]
    for track, continuous in {(each.track, each.settings.race.continuous) for each in entries}:
        # A track or a class that cannot be flown is refused now, and not after minutes of racing.
        course = SharedCourse(build_course(track, Settings().drone.radius, continuous))
        for name in sorted(set(scope.controllers) - set(registry.BUILT_IN)):
            registry.make_controller(name, course, Settings())
    flown = workers_from(arguments).map(fly, [(entry,) for entry in entries])
    done = 0
    for name, cells in plans.items():
        results = {}
        for cell, races in cells.items():
            results[cell] = list(itertools.islice(flown, len(races)))
            done += len(races)
            print(f"{done} of {len(entries)} races", file=sys.stderr, flush=True)
        print(_TABLES[name][1](results, scope).markdown(), flush=True)
        if name == _COMPARISON:
            _write_figure(arguments.figure, results, scope)
    return 0


def _write_figure(file: Path, results: tables.Results, scope: plan.Scope) -> None:
    # Matplotlib takes a second to load, which the other tables need not wait for.
    from lmpc_racing_ros.studies.results.figure import comparison

    try:
        write_atomically(file, comparison(results, scope))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file) from error
    print(f"figure: {file}", file=sys.stderr)


def _scope(arguments: argparse.Namespace) -> plan.Scope:
    if 0 in (arguments.laps, arguments.seeds):
        raise InputError("--laps and --seeds must be at least 1")
    some = slice(1 if arguments.quick else None)
    tracks = [track_from(arguments)] if arguments.track else map(load_track, _TRACKS[some])
    plants = tuple(dict.fromkeys(arguments.plant or WITH_A_FLOOR[some]))
    for plant in plants:
        # Built now, so that a wrong name or a missing Crazyflow is refused before any race.
        make_plant(plant, Settings())
    laps = arguments.laps or (_QUICK_LAPS if arguments.quick else _LAPS)
    seeds = arguments.seeds or (1 if arguments.quick else _SEEDS)
    controllers = tuple(dict.fromkeys(arguments.controller))
    return plan.Scope(tuple(tracks), plants, laps, seeds, controllers)
