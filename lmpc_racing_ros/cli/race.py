"""`lmpc-racing race`: the ROS nodes, with a simulated drone."""

import argparse
import importlib.util
import shutil
import sys

from lmpc_racing_ros.cli.options import add_race_options, folder_from, race_from
from lmpc_racing_ros.cli.report import announce_report
from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.nodes.graph import NAMESPACE, PLANTS, Graph, Simulator, race_graph
from lmpc_racing_ros.race.folder import RaceFolder
from lmpc_racing_ros.race.recorder import Recorder

EXAMPLES = """\
lmpc-racing race --laps 3 --out my_race
lmpc-racing race --track figure_eight --real-time --rviz
lmpc-racing race --resume --out my_race --laps 5
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_race_options(parser)
    group = parser.add_argument_group("nodes")
    group.add_argument(
        "--plant", choices=PLANTS, default=PLANTS[0], help="simulated drone (default %(default)s)"
    )
    group.add_argument(
        "--real-time",
        action="store_true",
        help="run on the wall clock, where delays count, and write timing.json",
    )
    group.add_argument("--rviz", action="store_true", help="show the race in rviz2")


def prepare(
    arguments: argparse.Namespace, *, simulated: bool, namespace: str = NAMESPACE
) -> tuple[RaceFolder, Graph]:
    """Check the input, create or reopen the race folder, and describe the nodes."""
    course, settings = race_from(arguments)
    if not all(map(importlib.util.find_spec, ("rclpy", "lmpc_racing_ros.msg"))):
        raise SetupError(
            "ROS 2 or this package's messages are missing: source a colcon workspace, or install "
            "with the [ros] extra. `lmpc-racing simulate` needs neither"
        )
    if arguments.rviz and not shutil.which("rviz2"):
        raise SetupError("rviz2 is missing. Install it with: sudo apt install ros-jazzy-rviz2")
    simulator = Simulator(arguments.plant, arguments.seed, arguments.real_time)
    origin = {"command": "race", **(vars(simulator) if simulated else {"plant": "hardware"})}
    if settings.race.demonstration and not arguments.resume:
        # Read here too, so that a bad one is refused before a folder is made for the race.
        Recorder(course, settings, None, arguments.laps)
    if not arguments.laps and (arguments.resume or settings.race.demonstration):
        raise InputError("with no demonstration to fly, laps must be 1 or more")
    folder = folder_from(arguments, course.track, settings, origin)
    graph = race_graph(
        folder.path,
        settings,
        arguments.laps,
        simulator if simulated else None,
        rviz=arguments.rviz,
        namespace=namespace,
    )
    return folder, graph


def run(arguments: argparse.Namespace) -> int:
    """Race, and print each lap as it ends. The status is 1 if the race could not be completed."""
    folder, graph = prepare(arguments, simulated=True)
    # Imported only now that ROS is known to be there.
    from lmpc_racing_ros.cli.race_session import RaceSession

    session = RaceSession(folder, graph, arguments.laps)
    session.run(real_time=arguments.real_time)
    print(f"race folder: {folder.path}")
    if session.interrupts:
        return 130
    if session.laps:
        announce_report(folder.path)
    if problem := session.problem():
        print(f"error: {problem}", file=sys.stderr)
    return 2 if session.bad_input else int(bool(problem))
