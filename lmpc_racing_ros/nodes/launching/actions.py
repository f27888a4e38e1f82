"""Turns a graph into the actions of a ROS 2 launch file."""

from collections.abc import Mapping
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from lmpc_racing_ros.nodes.launching.arguments import arguments_of, prepare_launch
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import Graph

_LANDING_PATIENCE = "60"
"""Seconds between Ctrl-C and SIGTERM, and again until SIGKILL. A landing outlasts the usual 5."""


def race_description(*, simulated: bool) -> LaunchDescription:
    """Return the content of `sim.launch.py`, or else of `race.launch.py`."""

    def start(context: Any) -> list[Any]:
        folder, graph = prepare_launch(context.launch_configurations, simulated=simulated)
        notes, environment = [f"race folder: {folder.path}"], {}
        if simulated:
            domain = PrivateDomain()
            # The launch keeps its claim for as long as it runs.
            context.extend_globals({f"lmpc_racing_domain_{domain.id}": domain})
            environment = domain.environment()
            notes += [f"confined to this machine, with ROS_DOMAIN_ID={domain.id}"]
        return [*(LogInfo(msg=note) for note in notes), *node_actions(graph, environment)]

    declarations = [
        DeclareLaunchArgument(name, default_value=item.default, description=item.description)
        for name, item in arguments_of(simulated=simulated).items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def node_actions(graph: Graph, environment: Mapping[str, str]) -> list[Node]:
    """Return one action for each node, which runs with these variables added."""
    return [
        Node(
            executable=node.program[0],
            arguments=list(node.program[1:]),
            name=node.name,
            exec_name=node.name,
            namespace=node.namespace,
            parameters=[{name: _typed(value) for name, value in node.parameters.items()}],
            remappings=list(node.remappings.items()),
            additional_env={**environment, "PYTHONSAFEPATH": "1"},
            output="screen",
            sigterm_timeout=_LANDING_PATIENCE,
            sigkill_timeout=_LANDING_PATIENCE,
            on_exit=Shutdown(reason=f"the {node.name} node ended") if node.ends_graph else None,
        )
        for node in graph.values()
    ]


def _typed(value: Any) -> ParameterValue:
    # Otherwise a text such as "1" or "off" could be read as a number or a boolean.
    return ParameterValue(value, value_type=type(value))
