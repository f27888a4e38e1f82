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
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.messages import decoding, readings
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.following import Follower
from lmpc_racing_ros.nodes.runtime.node import ERROR, OK, Health, RacingNode, run_node
from lmpc_racing_ros.nodes.runtime.parameter_log import ParameterLog
from lmpc_racing_ros.nodes.runtime.streams import Streams
from lmpc_racing_ros.nodes.runtime.timing import Timing
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.records.lap import Lap, Start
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
        self._in_time = -1
        """The latest lap whose setup reached the controller while it was being flown."""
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
        # A lap is stored with the setup that it was flown with, so that must not change under it.
        between_laps = not self._log.recording
        while (flown := self._log.finished()) is not None:
            self._record(flown)
            between_laps = True
        if between_laps and self._race.move(self._follower.places):
            self._call, self._repeat_at = None, 0.0
        if self._race.check_take_off(self._log.hops.finished(self._log.body)):
            self.get_logger().warning(self._race.setup.backed_off)
            self._call, self._repeat_at = None, 0.0
        self._model_delivered = self._model_delivered or self._is_model_delivered()
        if self._model_delivered:
            self._send_setup()
        for warning in self._parameter_log.update():
            self.get_logger().warning(warning)
        self._log.faults.save(self._race)

    def close(self) -> None:
        """Store what is left. Exits with status 1 if a lap could not be stored."""
        for flown in self._streams.close():
            self._record(flown)
        self._race.save()
        self._log.faults.save(self._race)
        if self._race.storage_error:
            raise RacingError(self._race.storage_error)

    def health(self) -> Health:
        """Say where laps go, or why they do not."""
        if self._race.storage_error:
            return Health(ERROR, self._race.storage_error)
        place = f"recording to {self._folder.path}" if self._folder else "storing nothing"
        return Health(OK, place, {"next lap": self._race.setup.lap})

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

    def _record(self, flown: Lap) -> None:
        if flown.is_surplus(self._race.setup):
            return
        in_time = flown.start is not Start.FLYING or flown.number == self._in_time
        lap = self._race.complete(flown, in_time)
        self._laps.publish(encoding.lap_message(lap, self.now()))
        verdict = lap.verdict
        result = f"{verdict.time:.3f} s" if verdict.clean else f"failed: {verdict.failure}"
        self.get_logger().info(f"lap {lap.number} ({lap.controller}): {result}")
        self._call, self._repeat_at = None, 0.0
        if self._folder and not self.simulated_time:
            text = json.dumps(self._timing.summary(), indent=1) + "\n"
            # A full disk is reported with the laps.
            with contextlib.suppress(OSError):
                write_atomically(self._folder.path / "timing.json", text)

    def _is_model_delivered(self) -> bool:
        """Return whether the estimator and the watchdog have the first model.

        DDS connects each pair of nodes in its own time, so the controller could take off before
        that. Their filters would then expect no delay, and doubt the poses of the hop.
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
            if (now := self._decision) and now.lap == setup.lap and now.phase is Phase.LAP:
                self._in_time = setup.lap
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
