"""`lmpc-racing reproduce`: the paper's tables and figures, with its values beside ours."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from lmpc_racing_ros.options.workers import add_worker_options, workers_from
from lmpc_racing_ros.studies.reproduce.plan import PRESETS
from lmpc_racing_ros.studies.reproduce.store import Store
from lmpc_racing_ros.studies.reproduce.study import EXPERIMENTS, trials_of, write_results

EXAMPLES = """\
lmpc-racing reproduce
lmpc-racing reproduce --quick --out first_look
lmpc-racing reproduce --only ablation starts --presets literal --jobs 4
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("races/reproduction"),
        metavar="DIR",
        help="trials that it holds are not flown again (default %(default)s)",
    )
    parser.add_argument("--quick", action="store_true", help="few laps, one trial, fewer cells")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=EXPERIMENTS,
        default=list(EXPERIMENTS),
        metavar="NAME",
        help=f"some of {', '.join(EXPERIMENTS)}",
    )
    parser.add_argument(
        "--presets",
        nargs="+",
        choices=PRESETS,
        default=list(PRESETS),
        metavar="NAME",
        help="literal (the paper to the letter), paper (as we read it), or both by default",
    )
    add_worker_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fly the trials that the folder lacks, then write and print the results."""
    names = [name for name in EXPERIMENTS if name in arguments.only]
    presets = [name for name in PRESETS if name in arguments.presets]
    store, trials = Store(arguments.out), trials_of(names, arguments.quick, presets)
    missing = [trial for trial in trials if store.read(trial) is None]
    print(f"{len(missing)} of {len(trials)} trials to fly", file=sys.stderr)
    try:
        _follow(
            store.complete(missing, workers_from(arguments)),
            len(trials) - len(missing),
            len(trials),
        )
    except KeyboardInterrupt:
        print("interrupted: the same command goes on from here", file=sys.stderr)
        raise
    text = write_results(store, names, arguments.quick, presets)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
    print(f"tables and figures: {store.path / 'results.md'}")
    return 0


def _follow(trials: Iterable[object], done: int, total: int) -> None:
    """Show a bar on a terminal, and a line for each trial in a pipe."""
    if not sys.stderr.isatty():
        for number, _ in enumerate(trials, done + 1):
            print(f"trial {number} of {total}", file=sys.stderr, flush=True)
        return
    count = TextColumn("{task.completed:.0f}/{task.total:.0f}")
    columns = (TextColumn("{task.description}"), BarColumn(), count, TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as progress:
        task = progress.add_task("trials", total=total, completed=done)
        for _ in trials:
            progress.advance(task)
