"""From the options of a race to its folder and its graph, for the command and the launch files."""

import argparse
import importlib.util
import posixpath
import shutil
from collections.abc import Callable
from dataclasses import dataclass

from lmpc_racing_ros.errors import InputError, RacingError, SetupError
from lmpc_racing_ros.nodes.launching.domain import (
    LAST_DOMAIN,
    PrivateDomain,
    claim_namespace,
    environments_domain,
)
from lmpc_racing_ros.nodes.launching.graph import (
    NAMESPACE,
    PLANTS,
    Graph,
    Simulator,
    race_graph,
    with_own_clock,
)
from lmpc_racing_ros.options.race import add_race_options, folder_from, race_from
from lmpc_racing_ros.storage.folder import RaceFolder


@dataclass(frozen=True)
class PreparedRace:
    """A race whose nodes can be started."""

    folder: RaceFolder
    graph: Graph
    domain: PrivateDomain | None
    """That of a simulation. A real drone's nodes take the environment as it is."""
    default_track: bool
    """Whether nobody named the track."""
    close: Callable[[], None]
    """Gives the namespace and the domain up, once the nodes have ended."""


def _domain_number(text: str) -> int:
    if not text.isdecimal() or int(text) > LAST_DOMAIN:
        raise argparse.ArgumentTypeError(f"must be from 0 to {LAST_DOMAIN}, not {text!r}")
    return int(text)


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
    group.add_argument(
        "--domain",
        type=_domain_number,
        metavar="ID",
        help="the ROS domain, which stays on this machine (default: a free one)",
    )


def prepare(
    arguments: argparse.Namespace, *, simulated: bool, namespace: str = NAMESPACE, parent: str = ""
) -> PreparedRace:
    """Check the input, take the namespace, create or reopen the folder, and describe the nodes.

    `parent` is the namespace that an including launch file puts before a relative `namespace`.
    """
    course, settings = race_from(arguments)
    if not all(map(importlib.util.find_spec, ("rclpy", "lmpc_racing_ros.msg"))):
        raise SetupError(
            "ROS 2 or this package's messages are missing: source a colcon workspace, or install "
            "with the [ros] extra. `lmpc-racing simulate` needs neither"
        )
    if arguments.rviz and not shutil.which("rviz2"):
        raise SetupError("rviz2 is missing. Install it with: sudo apt install ros-jazzy-rviz2")
    if not arguments.laps and (arguments.resume or settings.race.demonstration):
        raise InputError("with no demonstration to fly, laps must be 1 or more")
    simulator = Simulator(arguments.plant, arguments.seed, arguments.real_time)
    origin = {"command": "race", **(vars(simulator) if simulated else {"plant": "hardware"})}
    full_name = posixpath.join(parent, namespace)
    domain = PrivateDomain(arguments.domain, full_name) if simulated else None
    claim = domain or claim_namespace(environments_domain(), full_name)
    try:
        folder = folder_from(arguments, course.track, settings, origin)
    except RacingError:
        claim.close()
        raise
    graph = race_graph(
        folder.path,
        settings,
        arguments.laps,
        simulator if simulated else None,
        display=True,
        rviz=arguments.rviz,
        namespace=namespace,
    )
    if domain and domain.shared:
        graph = with_own_clock(graph)
    default_track = arguments.track is None and not arguments.resume
    return PreparedRace(folder, graph, domain, default_track, claim.close)
