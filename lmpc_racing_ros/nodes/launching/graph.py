"""The nodes of a race, as plain data. The launch files and `lmpc-racing race` both run this."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lmpc_racing_ros.files.resources import config_folder
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.plants import WITH_A_FLOOR
from lmpc_racing_ros.sim.practice.radio import LOOPBACK

NAMESPACE = "lmpc"
"""Of every node, topic and service, unless a launch names another."""
PLANTS = WITH_A_FLOOR
"""The simulated drones that the nodes can fly."""
SERVER = "crazyflie_server"
"""The node that is crazyswarm2's server."""
SERVER_POSES = "/poses"
"""The topic whose poses that server sends to the drones, unless it is remapped."""
SCREENED_POSES = "/screened_poses"
"""Where the link publishes the poses that passed the screen, for that server."""
SERVER_REMAPPING = (f"{SERVER}:{SERVER_POSES}", SCREENED_POSES)
"""It names the server, so that the tracker beside it goes on publishing `/poses`."""
PARENT_VARIABLE = "LMPC_RACING_PARENT"
"""A node that finds a process id in this environment variable ends when that parent does."""
PRACTICE_POSES = "practice/{}/pose"
"""The topic of each body that the practice node's cameras see."""
_PRACTICE_CAMERAS = {
    "poses.system": "ros",
    "poses.topic": PRACTICE_POSES,
    "poses.message": "PoseStamped",
    "poses.axes": "x y z",
    "poses.unit": "m",
    "poses.stamp": "source",
}
"""The settings with which the mocap node hears the practice node, and no real cameras."""


@dataclass(frozen=True)
class NodeDescription:
    """One process of the graph."""

    name: str
    program: tuple[str, ...]
    """The command line, up to its ROS arguments."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    namespace: str = NAMESPACE
    ends_graph: bool = False
    """Whether the other nodes are told to land and end when this one has ended."""

    def command(self) -> list[str]:
        """Return the whole command line."""
        names = {"__node": self.name, "__ns": f"/{self.namespace.strip('/')}", **self.remappings}
        words = [*self.program, "--ros-args"]
        for name, target in names.items():
            words += ["-r", f"{name}:={target}"]
        for name, value in self.parameters.items():
            # JSON is YAML, and keeps a text such as "1" or "off" a text.
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return words


Graph = dict[str, NodeDescription]
"""The nodes by name."""


@dataclass(frozen=True)
class Simulator:
    """The parameters of the physics node, or of the practice node."""

    plant: str = PLANTS[0]
    seed: int = 0
    real_time: bool = False


def program(module: str) -> tuple[str, ...]:
    """Return the command that runs `main` of a module in this package."""
    return (sys.executable, "-m", "lmpc_racing_ros.nodes", module)


def race_graph(
    out: Path,
    settings: Settings,
    laps: int,
    simulator: Simulator | None = None,
    *,
    display: bool = False,
    rviz: bool = False,
    namespace: str = NAMESPACE,
) -> Graph:
    """Describe a race in the race folder `out`: on hardware, unless there is a `simulator`.

    The `display` node publishes markers, odometry, paths and TF. `rviz` brings it along.
    """
    folder = {"out": str(out.resolve())}
    track = {"track": str(out.resolve())}
    simulated = simulator is not None
    nodes = [
        NodeDescription("track", program("track_publisher"), track),
        NodeDescription("estimator", program("estimator")),
        NodeDescription("controller", program("controller"), folder),
        NodeDescription("watchdog", program("watchdog")),
        NodeDescription("recorder", program("recorder"), {**folder, "laps": laps}),
    ]
    # A real drone needs whichever nodes are left to land it, and its operator to see why.
    nodes = [replace(node, ends_graph=simulated) for node in nodes]
    if simulator is not None:
        nodes += [NodeDescription("physics", program("physics"), vars(simulator), ends_graph=True)]
    else:
        nodes += [NodeDescription(name, program(name)) for name in ("mocap", "link")]
    nodes += [NodeDescription("bag", program("bag"), folder)]
    if display or rviz:
        nodes += [NodeDescription("display", program("display"))]

    clock = {"use_sim_time": simulator is not None and not simulator.real_time}
    graph = {
        node.name: replace(node, parameters={**clock, **_changed(settings), **node.parameters})
        for node in nodes
    }
    if simulated:
        # It owns the simulated clock, and times its waits on the wall clock.
        graph["physics"] = with_parameters(graph["physics"], use_sim_time=False)
    else:
        # The link offers these two, and passes them on once it has done its part.
        for name, service in (("controller", "start"), ("watchdog", "emergency")):
            graph[name] = replace(graph[name], remappings={service: f"{name}/{service}"})
    if rviz:
        graph["rviz"] = rviz_node(**clock)
    return {name: replace(node, namespace=namespace) for name, node in graph.items()}


def practice_graph(graph: Graph, settings: Settings, simulator: Simulator, port: int) -> Graph:
    """Return a real drone's graph with a simulated drone and cameras in place of the real ones.

    Only the link and the mocap node are told, so the race folder keeps the lab's own settings.
    """
    radio = {"link.backend": "cflib", "link.uri": f"udp://{LOOPBACK}:{port}"}
    graph = {
        name: with_parameters(node, use_sim_time=not simulator.real_time)
        for name, node in graph.items()
    }
    for name in ("link", "mocap"):
        graph[name] = with_parameters(graph[name], **radio, **_PRACTICE_CAMERAS)
    parameters = {**_changed(settings), **radio, **_PRACTICE_CAMERAS, **vars(simulator)}
    graph["practice"] = NodeDescription(
        "practice", program("practice"), parameters, {}, graph["link"].namespace, ends_graph=True
    )
    return graph


def rviz_node(use_sim_time: bool) -> NodeDescription:
    """Describe RViz with the race's layout."""
    layout = str(config_folder() / "race.rviz")
    return NodeDescription("rviz", ("rviz2", "-d", layout), {"use_sim_time": use_sim_time})


def with_parameters(node: NodeDescription, **parameters: Any) -> NodeDescription:
    """Return a node's description with these parameters set."""
    return replace(node, parameters={**node.parameters, **parameters})


def with_own_clock(graph: Graph) -> Graph:
    """Return a graph whose simulated time is on `clock` in its namespace, in place of `/clock`."""
    return {
        name: replace(node, remappings={**node.remappings, "/clock": "clock"})
        for name, node in graph.items()
    }


def _changed(settings: Settings) -> dict[str, Any]:
    defaults = Settings().values()
    return {name: value for name, value in settings.values().items() if value != defaults[name]}
