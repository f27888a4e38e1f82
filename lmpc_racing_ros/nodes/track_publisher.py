"""Publishes the track and the settings for every other node, and for the bag."""

from typing import ClassVar

from std_msgs.msg import String

from lmpc_racing_ros.nodes import convert, topics
from lmpc_racing_ros.nodes.base import RacingNode, run_node
from lmpc_racing_ros.settings.file import settings_text
from lmpc_racing_ros.settings.schema import Definition
from lmpc_racing_ros.track import build_course, load_track


class TrackNode(RacingNode):
    """Reads the track and publishes it once, latched."""

    PARAMETERS: ClassVar = {"track": Definition("split_s", "A built-in track or a track file.")}
    PAUSE = 0.2

    def __init__(self) -> None:
        super().__init__("track")
        course = build_course(load_track(self.options["track"]), self.settings.drone.radius)
        self.publisher(topics.TRACK).publish(convert.track_message(course, self.now()))
        self.publisher(topics.SETTINGS).publish(String(data=settings_text(self.settings)))


def main() -> None:
    """Run the node."""
    run_node(TrackNode)
