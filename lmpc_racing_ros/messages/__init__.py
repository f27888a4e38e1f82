"""Reads ROS messages by their field names, so that bags open without ROS."""
