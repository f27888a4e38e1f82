"""From the options of a race to its folder and its graph, for the command and the launch files."""

import argparse
import importlib.util
import shutil

from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.nodes.launching.graph import NAMESPACE, PLANTS, Graph, Simulator, race_graph
from lmpc_racing_ros.options.race import add_race_options, folder_from, race_from
from lmpc_racing_ros.storage.folder import RaceFolder


def add_graph_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of a race through the nodes."""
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
