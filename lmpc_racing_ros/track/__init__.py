"""What the user wrote down: gates, poles and bounds, and the files that hold them."""

from lmpc_racing_ros.track.formats import load_track, parse_track, track_data, track_text
from lmpc_racing_ros.track.track import Gate, Pole, Track

__all__ = ["Gate", "Pole", "Track", "load_track", "parse_track", "track_data", "track_text"]
