"""Publishes the track and the settings for every other node, and for the bag."""

from pathlib import Path
from typing import ClassVar

from scipy.spatial.transform import Rotation
from std_msgs.msg import String

from lmpc_racing_ros import msg
from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode, run_node
from lmpc_racing_ros.settings.file import settings_text
from lmpc_racing_ros.settings.schema import Definition
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import load_track, track_text


class TrackNode(RacingNode):
    """Reads the track and publishes it once, latched."""

    PARAMETERS: ClassVar = {
        "track": Definition(
            "split_s", "A built-in track, a track file, or a race folder for its latest track."
        ),
    }
    PAUSE = 0.2

    def __init__(self) -> None:
        super().__init__("track")
        source = self.options["track"]
        raced = Path(source, "race.json").is_file()
        track = RaceFolder.open(source).track if raced else load_track(source)
        course = build_course(track, self.settings.drone.radius, self.settings.race.continuous)
        self.publisher(topics.TRACK).publish(_track_message(course, self.now()))
        self.publisher(topics.SETTINGS).publish(String(data=settings_text(self.settings)))


def _track_message(course: Course, time: float) -> msg.Track:
    """Encode a track with its centreline and corridor."""
    track = course.track
    return msg.Track(
        header=encoding.header(time),
        name=track.name,
        text=track_text(track),
        gates=[
            encoding.placed(gate.position, Rotation.from_matrix(gate.rotation).as_quat())
            for gate in track.gates
        ],
        centreline=encoding.flat(course.centreline.points),
        corridor_normals=encoding.flat(course.corridor.normals, "f"),
        corridor_widths=encoding.flat(course.corridor.widths, "f"),
    )


def main() -> None:
    """Run the node."""
    run_node(TrackNode)
