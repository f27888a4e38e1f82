"""The node that records a race as a rosbag2."""

import struct
import time
from pathlib import Path
from typing import Any, ClassVar

from rclpy.qos import DurabilityPolicy

from lmpc_racing_ros.logs.bag.transforms import TF, transform_of
from lmpc_racing_ros.logs.bag.writing import BagWriter, Channel, new_bag_path
from lmpc_racing_ros.nodes.runtime import display_topics, topics
from lmpc_racing_ros.nodes.runtime.node import ERROR, OK, Health, RacingNode, run_node
from lmpc_racing_ros.settings.schema import Definition

RECORDED = (
    *(topic for topic in topics.TOPICS if topic is not topics.PROPOSAL),
    *display_topics.TOPICS,
)
"""The bag's channels, in order. `/tf` follows them."""
_FLUSH_PERIOD = 0.5
"""A kill loses up to this much of the bag [s]."""
_FARTHEST_STAMP = 60 * 10**9
"""A stamp further than this from the node's clock [ns] is on another clock."""
_LAST_WORDS = 4.0
"""After the flight, the recorder may take this long [s] to announce the last lap."""


class BagNode(RacingNode):
    """Stores every topic's bytes as they arrive. Nothing waits for it, whatever the disk does."""

    PARAMETERS: ClassVar = {"out": Definition(".", "The race folder that gets the bag.")}
    PAUSE = 0.05

    def __init__(self) -> None:
        super().__init__("bag")
        self._inboxes = [self.inbox(topic, raw=True) for topic in RECORDED]
        self._times = [0] * len(RECORDED)
        self._flushed_at = time.monotonic()
        self._failure = ""
        self._writer: BagWriter | None = None
        self._path = new_bag_path(Path(self.options["out"]))
        try:
            self._writer = BagWriter(self._path, [*map(self._channel, RECORDED), TF])
        except OSError as error:
            self._fail(error)

    def tick(self) -> None:
        """Take what has arrived, and store it twice a second."""
        batches = [list(inbox) for inbox in self._inboxes]
        if self._writer is None:
            return
        now = round(1e9 * self.now())
        for channel, batch in enumerate(batches):
            stamped = _starts_with_stamp(RECORDED[channel].type)
            for data in batch:
                stamp = _stamp(data) if stamped else now
                stamp = stamp if abs(stamp - now) < _FARTHEST_STAMP else now
                # Stamps make a fast simulation play back at the speed of flight. They are held
                # from running backwards, so late poses keep their place in the stream.
                self._times[channel] = max(self._times[channel], stamp)
                self._writer.write(channel, self._times[channel], data)
                if RECORDED[channel] is display_topics.ODOMETRY:
                    self._writer.write(len(RECORDED), self._times[channel], transform_of(data))
        if time.monotonic() - self._flushed_at > _FLUSH_PERIOD:
            self._flushed_at = time.monotonic()
            try:
                self._writer.flush()
            except OSError as error:
                self._fail(error)
                self.close()

    def close(self) -> None:
        """Wait for the event of a lap that was cut short, and close the bag."""
        deadline = time.monotonic() + _LAST_WORDS
        while self._writer and not self._failure and time.monotonic() < deadline:
            alive = self.count_publishers(self.resolve_topic_name(topics.LAP.name))
            self.tick()
            if not alive:
                break
            time.sleep(self.PAUSE)
        writer, self._writer = self._writer, None
        try:
            if writer:
                writer.close()
        except OSError as error:
            self._fail(error)
            self.get_logger().error(self._failure)

    def health(self) -> Health:
        """Say where the bag is, or why it has ended."""
        if self._writer is None:
            return Health(ERROR, self._failure)
        return Health(OK, f"recording to {self._path}", {"messages": self._writer.count})

    def _fail(self, error: OSError) -> None:
        self._failure = self._failure or f"stopped recording to {self._path}: {error.strerror}"

    def _channel(self, topic: topics.Topic) -> Channel:
        package = topic.type.__module__.partition(".")[0]
        return Channel(
            self.resolve_topic_name(topic.name),
            f"{package}/msg/{topic.type.__name__}",
            topic.qos.depth,
            topic.qos.durability == DurabilityPolicy.TRANSIENT_LOCAL,
        )


def _starts_with_stamp(message_type: Any) -> bool:
    return next(iter(message_type.get_fields_and_field_types())) in ("header", "stamp")


def _stamp(data: bytes) -> int:
    """Read the time [ns] that follows the four bytes which open a message in CDR."""
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return int(seconds * 10**9 + nanoseconds)


def main() -> None:
    """Run the node."""
    run_node(BagNode)
