"""Starts crazyswarm2 so that its server sends the drone only poses that the link has screened.

It takes the arguments of crazyswarm2's own launch file, such as backend and crazyflies_yaml_file.
"""

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import SetRemap
from launch_ros.substitutions import FindPackageShare

from lmpc_racing_ros.nodes.launching.graph import SERVER_REMAPPING


def generate_launch_description() -> LaunchDescription:
    """Return crazyswarm2's launch file, with one topic of its server remapped."""
    own = PathJoinSubstitution([FindPackageShare("crazyflie"), "launch", "launch.py"])
    return LaunchDescription(
        [SetRemap(*SERVER_REMAPPING), IncludeLaunchDescription(PythonLaunchDescriptionSource(own))]
    )
