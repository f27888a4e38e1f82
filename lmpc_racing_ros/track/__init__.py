"""Gates, the centreline through them, the free corridor around it, and track files."""

from lmpc_racing_ros.track.course import Course, build_course
from lmpc_racing_ros.track.formats import load_track, parse_track, track_data, track_text
from lmpc_racing_ros.track.track import Gate, Pole, Track

__all__ = [
    "Course",
    "Gate",
    "Pole",
    "Track",
    "build_course",
    "load_track",
    "parse_track",
    "track_data",
    "track_text",
]
