"""Races a real Crazyflie. It says what it waits for, and flies only when told to start."""

from launch import LaunchDescription

from lmpc_racing_ros.nodes.launching.actions import race_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch arguments and the nodes."""
    return race_description(simulated=False)
