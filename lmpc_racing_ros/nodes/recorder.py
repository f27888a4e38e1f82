"""The lap recorder's node."""

import contextlib
import json
import math
import time
from pathlib import Path
from typing import Any, ClassVar

from rclpy.duration import Duration
from std_msgs.msg import Int32

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.faults import NODES_ENDED
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.recorder import Recorder
from lmpc_racing_ros.messages import decoding, readings
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.following import Follower
from lmpc_racing_ros.nodes.runtime.node import ERROR, OK, Health, RacingNode, run_node
from lmpc_racing_ros.nodes.runtime.parameter_log import ParameterLog
from lmpc_racing_ros.nodes.runtime.streams import Streams
from lmpc_racing_ros.nodes.runtime.timing import Timing
from lmpc_racing_ros.records.decision import Decision
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.settings.schema import Definition
from lmpc_racing_ros.storage.folder import FolderInUseError, RaceFolder
from lmpc_racing_ros.track import track_text

_REPEAT_AFTER = 2.0
"""A setup that is not accepted within this time [s] is sent again."""
_CLAIM_PATIENCE = 30.0
"""The nodes of a race that was killed may take this long [s] to land and leave its folder."""
_CLAIM_POLL = 0.1
"""Between two tries to claim the folder [s]."""


class RecorderNode(RacingNode):
    """Judges and stores each lap, learns from it, and updates the controller's safe set."""

    PARAMETERS: ClassVar = {
        "out": Definition("", "The race folder, which is made if need be. Empty stores nothing."),
        "laps": Definition(10, "Learning laps to fly, after those in the folder.", minimum=0),
    }
    PAUSE = 0.05

    def __init__(self) -> None:
        super().__init__("recorder")
        self._folder = self._claim(Path(self.options["out"])) if self.options["out"] else None
        self._race = Iterations(
            self.course.current, self.settings, self._folder, self.options["laps"]
        )
        self._follower, self._streams = Follower(self), Streams(self.course.current.places)
        self._log, self._timing = self._streams.log, Timing()
        self._recorder = Recorder(self._race, self._log, self._warn)
        self._states, self._commands = self.inbox(topics.STATE), self.inbox(topics.COMMAND)
        self._laps, self._models = self.publisher(topics.LAP), self.publisher(topics.MODEL)
        self._incidents, self._bodies = self.inbox(topics.INCIDENT), self.inbox(topics.BODY)
        self._batteries, self._healths = self.inbox(topics.BATTERY), self.inbox(topics.DIAGNOSTICS)
        path = self._folder.path if self._folder else None
        self._parameter_log = ParameterLog(self.inbox(topics.PARAMETERS), path, self.settings)
        self._prepared = self.publisher(topics.PREPARED_LAP)
        service = topics.UPDATE_SAFE_SET
        self._client = self.create_client(service.type, service.name)
        self._call: Any = None
        self._repeat_at = 0.0
        self._has_state = self._model_delivered = False
        self._decision: Decision | None = None
        self._models.publish(encoding.values_message(self._race.setup.model))

    def tick(self) -> None:
        """Follow the flight, and deal with a lap that has ended."""
        # States first, so that the commands are never further behind than the log remembers.
        states = [decoding.estimate_from(message) for message in self._states]
        self._has_state |= bool(states)
        decisions = []
        for message in self._commands:
            self._decision = decoding.decision_from(message)
            decisions.append(self._decision)
            self._timing.add(message)
        incidents = map(decoding.incident_from, self._incidents)
        self._streams.add(states, decisions, incidents, self._follower.follow())
        if (message := self._bodies.newest()) is not None:
            self._log.body = decoding.body_from(message)
        for message in self._batteries:
            self._log.add_battery(*readings.battery_from(message))
        for message in self._healths:
            if (total := readings.rejections_from(message)) is not None:
                self._log.add_rejections(total)
        setup = self._race.setup
        for lap in self._recorder.work(self.now()):
            self._announce(lap)
        if self._race.setup is not setup:
            self._call, self._repeat_at = None, 0.0
        self._model_delivered = self._model_delivered or self._is_model_delivered()
        if self._model_delivered:
            self._send_setup()
        for warning in self._parameter_log.update():
            self.get_logger().warning(warning)

    def close(self) -> None:
        """Store what is left. Exits with status 1 if a lap could not be stored."""
        self._streams.flush()
        for lap in self._recorder.finish(self.now(), NODES_ENDED):
            self._announce(lap)
        if self._race.storage_error:
            raise RacingError(self._race.storage_error)

    def health(self) -> Health:
        """Say where laps go, or why they do not."""
        if self._race.storage_error:
            return Health(ERROR, self._race.storage_error)
        place = f"recording to {self._folder.path}" if self._folder else "storing nothing"
        return Health(OK, place, {"next lap": self._race.setup.lap})

    def _warn(self, text: str) -> None:
        self.get_logger().warning(text)

    def _claim(self, path: Path) -> RaceFolder:
        deadline = time.monotonic() + _CLAIM_PATIENCE
        while True:
            try:
                folder = self._open(path)
                folder.claim()
                return folder
            except FolderInUseError:
                if self.interrupted or time.monotonic() > deadline:
                    raise
            time.sleep(_CLAIM_POLL)

    def _open(self, path: Path) -> RaceFolder:
        """Return the race folder, with the track and the settings that the nodes really have."""
        track = self.course.current.track
        if not (path / "race.json").exists():
            return RaceFolder.create(path, track, self.settings, {"command": "ros2 run"})
        folder = RaceFolder.open(path)
        if folder.settings == self.settings and track_text(folder.track) == track_text(track):
            return folder
        if next(folder.laps(), None) is None:
            return RaceFolder.create(path, track, self.settings, folder.origin)
        return RaceFolder.resume(path, track, self.settings)

    def _announce(self, lap: Lap) -> None:
        self._laps.publish(encoding.lap_message(lap, self.now()))
        verdict = lap.verdict
        result = f"{verdict.time:.3f} s" if verdict.clean else f"failed: {verdict.failure}"
        self.get_logger().info(f"lap {lap.number} ({lap.controller}): {result}")
        if self._folder and not self.simulated_time:
            text = json.dumps(self._timing.summary(), indent=1) + "\n"
            # A full disk is reported with the laps.
            with contextlib.suppress(OSError):
                write_atomically(self._folder.path / "timing.json", text)

    def _is_model_delivered(self) -> bool:
        """Return whether the estimator and the watchdog have the first model.

        DDS connects each pair of nodes in its own time, so the controller could take off before
        that. Their filters would then expect no delay, and reject the poses of the hop.
        """
        models = self._models
        return (
            self._has_state
            and self._decision is not None
            and models.get_subscription_count() >= self.count_subscribers(models.topic_name)
            and models.wait_for_all_acked(Duration())
        )

    def _send_setup(self) -> None:
        """Send the next lap's setup until the controller has accepted it."""
        setup = self._race.setup
        if self._call is not None and self._call.done() and self._call.result().accepted:
            self._prepared.publish(Int32(data=setup.lap))
            self._recorder.note_delivery(self._decision)
            self._call, self._repeat_at = None, math.inf
        elif time.monotonic() >= self._repeat_at and self._client.service_is_ready():
            if self._call is not None:
                self._client.remove_pending_request(self._call)
            self._models.publish(encoding.values_message(setup.model))
            self._call = self._client.call_async(encoding.setup_request(setup))
            self._repeat_at = time.monotonic() + _REPEAT_AFTER


def main() -> None:
    """Run the node."""
    run_node(RecorderNode)
