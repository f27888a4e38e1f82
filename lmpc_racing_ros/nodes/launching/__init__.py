"""Describes the graph of nodes and starts it, with or without `ros2 launch`."""
