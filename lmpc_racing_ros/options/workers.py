"""The options that say where a study runs."""

import argparse

from lmpc_racing_ros.analysis.workers import Workers
from lmpc_racing_ros.options.race import count


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs` and `--scheduler`."""
    parser.add_argument("--jobs", type=count, default=0, help="processes (default one a core)")
    parser.add_argument(
        "--scheduler", default="", metavar="ADDRESS", help="run on this Dask cluster instead"
    )


def workers_from(arguments: argparse.Namespace) -> Workers:
    """Return the workers that the options ask for."""
    return Workers(arguments.jobs, arguments.scheduler)
