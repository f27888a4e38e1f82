"""The node that plays a bag into RViz.

It draws straight from the bag. It publishes what the display does, never a pose or a command, and
it calls no service. So it cannot command a drone, whatever the bag holds and wherever it runs.
"""

import time
from typing import ClassVar

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.logs.bag.reading import Entry
from lmpc_racing_ros.logs.replay import open_recording
from lmpc_racing_ros.logs.replay.laps import read_flight
from lmpc_racing_ros.nodes.markers.scene import Scene
from lmpc_racing_ros.nodes.runtime.node import OK, Health, RacingNode, run_node
from lmpc_racing_ros.settings.schema import Definition
from lmpc_racing_ros.track import load_track

_LONGEST_SILENCE = 1.0
"""A longer stretch of the bag without a message [s] is skipped."""
_LONGEST_TICK = 0.1
"""A frame is drawn after this long [s], even if the playing has fallen behind."""


class ReplayNode(RacingNode):
    """Shows the recorded flight at its own pace, and then stays up with the last picture."""

    PARAMETERS: ClassVar = {
        "bag": Definition("", "A bag's folder, or one .db3 or .mcap file."),
        "track": Definition("", "The track, for a bag that has none."),
        "rate": Definition(1.0, "Seconds of the bag for each second of playing.", "", 0.01, 100),
        "loop": Definition(False, "Start again at the end."),
    }
    PAUSE = 0.03

    def __init__(self) -> None:
        super().__init__("replay")
        if not self.options["bag"]:
            raise InputError("name the bag to play, as in bag:=my_race/bag")
        track = load_track(self.options["track"]) if self.options["track"] else None
        self._recording = open_recording(self.options["bag"], track)
        self._recording.require("state", purpose="to draw the drone")
        for note in self._recording.bag.notes:
            self.get_logger().warning(note)
        track, settings = self._recording.track, self._recording.settings
        self._course = build_course(track, settings.drone.radius, settings.race.continuous)
        self._scene = Scene(self, self._course)
        self._rewind()

    def _rewind(self) -> None:
        self._entries = read_flight(self._recording, "state", "plan", "lap")
        self._next = next(self._entries, None)
        self._position = self._next.time if self._next else 0.0
        self._ticked_at = time.monotonic()

    def tick(self) -> None:
        """Play on to the present, and draw one frame."""
        began = time.monotonic()
        self._position += self.options["rate"] * (began - self._ticked_at)
        self._ticked_at = began
        longest = _LONGEST_SILENCE * max(self.options["rate"], 1)
        if self._next and abs(self._next.time - self._position) > longest:
            self._position = self._next.time
        while self._next and self._next.time <= self._position:
            self._play(self._next)
            self._next = next(self._entries, None)
            if time.monotonic() - began > _LONGEST_TICK:
                break
        self._scene.draw()
        if self._next is None and self.options["loop"]:
            self._scene.clear()
            self._scene.show_course(self._course)
            self._rewind()

    def busy(self) -> bool:
        """Return False: nothing flies."""
        return False

    def health(self) -> Health:
        """Say whether the bag is playing."""
        return Health(OK, "playing" if self._next else "the bag has ended")

    def _play(self, entry: Entry) -> None:
        if entry.topic == "state":
            self._scene.add_estimate(entry.value)
        elif entry.topic == "command":
            self._scene.add_decision(entry.value.decision)
        elif entry.topic == "places":
            self._scene.show_course(self._course.moved(entry.value.places))
        elif entry.topic == "plan":
            self._scene.add_plan(entry.value)
        else:
            self._scene.add_lap(entry.value.number, entry.value.verdict)


def main() -> None:
    """Run the node."""
    run_node(ReplayNode)
