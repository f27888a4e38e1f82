"""Races a simulated drone through the same nodes, and ends when it has landed."""

from launch import LaunchDescription

from lmpc_racing_ros.nodes.launching.actions import race_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch arguments and the nodes."""
    return race_description(simulated=True)
