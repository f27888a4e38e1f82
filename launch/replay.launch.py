"""Plays a bag into RViz. Only what shows a race is published, on a DDS domain of its own."""

from launch import LaunchDescription

from lmpc_racing_ros.nodes.launching.actions import replay_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch arguments and the nodes."""
    return replay_description()
