"""Simulated drones and motion capture, and the race without ROS."""
