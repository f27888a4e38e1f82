"""The ROS 2 nodes: thin shells that convert messages and call the core."""

import os
import sys

# ROS finds its middleware through this. A sourced ROS has set it, and the ROS wheels have not.
os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)
