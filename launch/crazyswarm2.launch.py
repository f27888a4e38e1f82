"""Starts crazyswarm2 so that its server sends the drone only poses that the link has screened.

It takes the arguments of crazyswarm2's own launch file, such as backend and crazyflies_yaml_file.
"""

import shlex
import sys

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetLaunchConfiguration
from launch.conditions import LaunchConfigurationEquals
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import SetRemap
from launch_ros.substitutions import FindPackageShare

from lmpc_racing_ros.nodes.launching.graph import SERVER, SERVER_REMAPPING


def generate_launch_description() -> LaunchDescription:
    """Return crazyswarm2's launch file, with its server's poses remapped and its radio patient."""
    own = PathJoinSubstitution([FindPackageShare("crazyflie"), "launch", "launch.py"])
    python = LaunchConfigurationEquals("backend", "cflib")
    patient = shlex.join([sys.executable, "-m", "lmpc_racing_ros.crazyflie.patient_server"])
    return LaunchDescription(
        [
            SetRemap(*SERVER_REMAPPING),
            SetLaunchConfiguration("launch-prefix", patient, condition=python),
            SetLaunchConfiguration("launch-prefix-filter", SERVER, condition=python),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(own)),
        ]
    )
