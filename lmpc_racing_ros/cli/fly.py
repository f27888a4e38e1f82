"""`lmpc-racing fly`: a real drone's nodes, with one screen and single keys."""

import argparse
import contextlib
import io
import sys

from lmpc_racing_ros.cli.report import announce_report
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.nodes.launching.preparation import add_graph_options, prepare
from lmpc_racing_ros.storage.fault_file import FAULT_FILE

EXAMPLES = """\
lmpc-racing fly --practice
lmpc-racing fly --practice --start --track figure_eight --laps 2
lmpc-racing fly --track lab.yaml --settings my_drone.yaml --speed-max 1.5 --out race1
lmpc-racing fly --resume --out race1 --speed-max none
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--start",
        action="store_true",
        help="in practice, start as soon as the checks pass, and end after the landing",
    )
    add_graph_options(parser, simulated=False)


def run(arguments: argparse.Namespace) -> int:
    """Fly until the operator quits. The status is 1 if a node fails, or `--start` falls short."""
    if not arguments.practice:
        if arguments.start:
            raise InputError("--start needs --practice: a real drone starts only at your key")
        if arguments.track is None and not arguments.resume:
            raise InputError("a real drone needs the --track that stands in your room")
    # The screen would hide these warnings, so it shows them again.
    warnings = io.StringIO()
    try:
        with contextlib.redirect_stderr(warnings):
            race = prepare(arguments, simulated=False)
    finally:
        print(warnings.getvalue(), end="", file=sys.stderr)
    # Imported only now that ROS is known to be there.
    from lmpc_racing_ros.cli.fly_session import FlySession

    session = FlySession(race, arguments.laps, warnings.getvalue().splitlines(), arguments.start)
    session.run()
    path = race.folder.path
    print(f"race folder: {path}")
    if session.interrupts:
        return 130
    # A take-off that has failed leaves no lap, and most needs explaining.
    if session.laps or (path / FAULT_FILE).exists():
        announce_report(path)
    if problem := session.problem() if arguments.start else session.crash:
        print(f"error: {problem}", file=sys.stderr)
    return 2 if session.bad_input else int(bool(problem))
