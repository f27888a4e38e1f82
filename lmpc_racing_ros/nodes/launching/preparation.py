"""From the options of a race to its folder and its graph, for the command and the launch files."""

import argparse
import importlib.util
import posixpath
import shutil
import socket
from collections.abc import Callable
from dataclasses import dataclass

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.errors import InputError, RacingError, SetupError
from lmpc_racing_ros.nodes.launching.domain import (
    LAST_DOMAIN,
    PrivateDomain,
    SealedDomain,
    claim_namespace,
    environments_domain,
)
from lmpc_racing_ros.nodes.launching.graph import (
    NAMESPACE,
    PLANTS,
    Graph,
    Simulator,
    practice_graph,
    race_graph,
    with_own_clock,
)
from lmpc_racing_ros.options.race import add_race_options, folder_from, race_from
from lmpc_racing_ros.records.lap import PRACTICE
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.practice.radio import LOOPBACK
from lmpc_racing_ros.storage.folder import RaceFolder

_HARDWARE_OPTIONS = {
    "--link": ("link.backend", "crazyswarm2_cpp, crazyswarm2_cflib or cflib"),
    "--uri": ("link.uri", "the drone's radio address, for cflib"),
    "--name": ("link.name", "the drone's name in crazyswarm2 and in motion capture"),
    "--mocap": ("poses.system", "take poses straight from vicon, optitrack, qualisys or vrpn"),
    "--host": ("poses.host", "that system's computer, as HOST or HOST:PORT"),
}
"""The setting that each stands for, and its help."""


@dataclass(frozen=True)
class PreparedRace:
    """A race whose nodes can be started."""

    folder: RaceFolder
    course: Course
    graph: Graph
    domain: PrivateDomain | None
    """None if the nodes must reach other programs, and so take the environment as it is."""
    practice: bool
    """Whether a real drone's nodes fly a simulated one."""
    default_track: bool
    """Whether nobody named the track."""
    close: Callable[[], None]
    """Gives the namespace and the domain up, once the nodes have ended."""


def _domain_number(text: str) -> int:
    if not text.isdecimal() or int(text) > LAST_DOMAIN:
        raise argparse.ArgumentTypeError(f"must be from 0 to {LAST_DOMAIN}, not {text!r}")
    return int(text)


def add_graph_options(parser: argparse.ArgumentParser, *, simulated: bool = True) -> None:
    """Add the options of a race through the nodes: a simulation's, or else a real drone's."""
    add_race_options(parser)
    group = parser.add_argument_group("nodes")
    if simulated:
        parser.set_defaults(practice=False)
        group.add_argument(
            "--real-time",
            action="store_true",
            help="run on the wall clock, where delays count, and write timing.json",
        )
    else:
        for option, (setting, summary) in _HARDWARE_OPTIONS.items():
            group.add_argument(
                option,
                dest="set",
                action="append",
                type=f"{setting}={{}}".format,
                metavar=option.lstrip("-").upper(),
                help=summary,
            )
        group.add_argument(
            "--practice",
            action="store_true",
            help="simulate the drone and the cameras, and nothing else; no radio is opened",
        )
        group.add_argument(
            "--lockstep",
            dest="real_time",
            action="store_false",
            help="in practice, let time wait for a computer that is too busy to fly",
        )
    group.add_argument(
        "--plant", choices=PLANTS, default=PLANTS[0], help="simulated drone (default %(default)s)"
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
    real = not (simulated or arguments.practice)
    if real:
        _refuse_simulated_options(arguments)
    course, settings = race_from(arguments)
    if not all(map(importlib.util.find_spec, ("rclpy", "lmpc_racing_ros.msg"))):
        raise SetupError(
            "ROS 2 or this package's messages are missing: source a colcon workspace, or install "
            "with the [ros] extra. `lmpc-racing simulate` needs neither"
        )
    if arguments.practice and not importlib.util.find_spec("cflib"):
        raise SetupError("practice needs cflib: pip install cflib")
    if arguments.rviz and not shutil.which("rviz2"):
        raise SetupError("rviz2 is missing. Install it with: sudo apt install ros-jazzy-rviz2")
    if not arguments.laps and (arguments.resume or settings.race.demonstration):
        raise InputError("with no demonstration to fly, laps must be 1 or more")
    simulator = Simulator(arguments.plant, arguments.seed, arguments.real_time)
    origin = {"command": "race", **vars(simulator)}
    if not simulated:
        origin = {"command": "race", "plant": "hardware" if real else PRACTICE}
    full_name = posixpath.join(parent, namespace)
    kind = PrivateDomain if simulated else SealedDomain
    domain = _own_domain(settings, full_name) if real else kind(arguments.domain, full_name)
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
        # The practice drone takes the processor time that the markers have in a real flight.
        display=not arguments.practice,
        rviz=arguments.rviz,
        namespace=namespace,
    )
    if arguments.practice:
        graph = practice_graph(graph, settings, simulator, _free_port())
    if domain and domain.shared and not real:
        graph = with_own_clock(graph)
    default_track = arguments.track is None and not arguments.resume
    return PreparedRace(
        folder, course, graph, domain, arguments.practice, default_track, claim.close
    )


def _refuse_simulated_options(arguments: argparse.Namespace) -> None:
    """Whoever gives one expects a simulation, and must not get a real drone."""
    given = {
        "lockstep": not arguments.real_time,
        "plant": arguments.plant != PLANTS[0],
        "seed": arguments.seed != 0,
        "domain": arguments.domain is not None,
    }
    for name in filter(given.get, given):
        raise InputError(f"the option {name} is for practice, and this would fly a real drone")


def _own_domain(settings: Settings, namespace: str) -> PrivateDomain | None:
    """Confine a real drone's nodes to this machine, if they need no other ROS program.

    The domain stays the shell's, so that `lmpc-racing drone` finds them from another terminal.
    """
    if settings.poses.direct and settings.link.backend == "cflib":
        return SealedDomain(environments_domain(), namespace)
    return None


def _free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
