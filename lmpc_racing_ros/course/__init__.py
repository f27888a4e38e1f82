"""What is computed from a track: the centreline, the corridor, arc lengths and routes."""

from lmpc_racing_ros.course.course import Course, SharedCourse, build_course

__all__ = ["Course", "SharedCourse", "build_course"]
