"""The topics that show a race. All have standard types, so viewers need nothing of this package."""

from typing import Any

from nav_msgs.msg import Odometry, Path
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from lmpc_racing_ros.nodes.runtime.topics import Topic, latched

_FRAMES = QoSProfile(depth=100)
"""Holds what is drawn while the bag node sleeps, even in a simulation far faster than flight."""


def _shown(name: str, kind: Any, qos: QoSProfile, description: str) -> Topic:
    return Topic(name, kind, qos, "display", "", description)


def _markers(name: str, qos: QoSProfile, description: str) -> Topic:
    return Topic(f"display/{name}", MarkerArray, qos, "display", "rviz", description)


TRACK = _markers("track", latched(), "Gates with numbers and directions, poles, the centreline.")
CORRIDOR = _markers("corridor", latched(), "The free space around the centreline.")
LAPS = _markers("laps", latched(), "The last ten laps, coloured by speed.")
LAP_TIMES = _markers("lap_times", latched(), "The latest lap times and the best.")
DRONE = _markers("drone", _FRAMES, "The drone and its collision sphere.")
PLAN = _markers("plan", _FRAMES, "The horizon, and the local and shifted safe sets.")
MARKERS = (TRACK, CORRIDOR, LAPS, LAP_TIMES, DRONE, PLAN)

ODOMETRY = _shown(
    "odom", Odometry, _FRAMES, "The state at 50 Hz, with the twist in the drone's frame."
)
PLAN_PATH = _shown("path/plan", Path, _FRAMES, "The predicted horizon.")
CENTRELINE = _shown("path/centreline", Path, latched(), "The centreline.")
BEST_LAP = _shown("path/best_lap", Path, latched(), "The fastest clean lap since the launch.")
NAVIGATION = (ODOMETRY, PLAN_PATH, CENTRELINE, BEST_LAP)

TOPICS = MARKERS + NAVIGATION
