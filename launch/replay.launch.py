"""Plays a bag into RViz. Only markers are published, on a DDS domain of their own."""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction

from lmpc_racing_ros.nodes.launching.actions import node_actions
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.replay_graph import ARGUMENTS, replay_graph


def _start(context: Any) -> list[Any]:
    graph, domain = replay_graph(context.launch_configurations), PrivateDomain()
    # The launch keeps its claim for as long as it runs.
    context.extend_globals({f"lmpc_racing_domain_{domain.id}": domain})
    note = LogInfo(msg=f"confined to this machine, with ROS_DOMAIN_ID={domain.id}")
    return [note, *node_actions(graph, domain.environment())]


def generate_launch_description() -> LaunchDescription:
    """Return the launch arguments and the nodes."""
    declarations = [
        DeclareLaunchArgument(name, default_value=item.default, description=item.description)
        for name, item in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start)])
