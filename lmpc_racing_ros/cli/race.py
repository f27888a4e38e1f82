"""`lmpc-racing race`: the ROS nodes, with a simulated drone."""

import argparse
import sys

from lmpc_racing_ros.cli.report import announce_report
from lmpc_racing_ros.nodes.launching.preparation import add_graph_options, prepare

EXAMPLES = """\
lmpc-racing race --laps 3 --out my_race
lmpc-racing race --track figure_eight --real-time --rviz
lmpc-racing race --continuous
lmpc-racing race --resume --out my_race --laps 5
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_graph_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Race, and print each lap as it ends. The status is 1 if the race could not be completed."""
    race = prepare(arguments, simulated=True)
    folder = race.folder
    # Imported only now that ROS is known to be there.
    from lmpc_racing_ros.cli.race_session import RaceSession

    session = RaceSession(race, arguments.laps)
    session.run()
    print(f"race folder: {folder.path}")
    if session.interrupts:
        return 130
    announce_report(folder.path)
    if problem := session.problem():
        print(f"error: {problem}", file=sys.stderr)
    return 2 if session.bad_input else int(bool(problem))
