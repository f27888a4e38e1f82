"""Writes a rosbag2 that is complete on disk after every flush.

The writer of `rosbags` commits its messages and writes the metadata only when it is closed, so a
kill would lose the whole flight. This one keeps its layout: sqlite3 with metadata version 8, the
newest that both Humble and Jazzy read.
"""

import contextlib
import errno
import itertools
import shutil
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer

from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.logs.bag.types import typestore

RESERVE = 50_000_000
"""A bag leaves this many bytes of the disk to the laps, which matter more."""
_METADATA_VERSION = 8
"""The newest that both Humble and Jazzy read."""


@dataclass(frozen=True)
class Channel:
    """A reliable topic, by its full name, and a type such as `std_msgs/msg/String`."""

    name: str
    type: str
    depth: int = 10
    latched: bool = False


def bags_of(race: Path) -> list[Path]:
    """Return the bags in a race folder in the order they were recorded: `bag`, `bag_2`, ..."""
    names = (race / ("bag" if number == 1 else f"bag_{number}") for number in itertools.count(1))
    return list(itertools.takewhile(Path.exists, names))


def new_bag_path(race: Path) -> Path:
    """Return where the next bag of a race goes."""
    count = len(bags_of(race))
    return race / (f"bag_{count + 1}" if count else "bag")


class BagWriter:
    """Stores serialised messages. Every failure is an `OSError`, and leaves a readable bag."""

    def __init__(self, path: Path, channels: Sequence[Channel]) -> None:
        """Create the bag, which must not exist."""
        self.path = path
        self._file = f"{path.name}_0.db3"
        self._topics = [_describe(channel) for channel in channels]
        self._counts = [0] * len(channels)
        self._span: list[int] = []
        self._pending: list[tuple[int, int, bytes]] = []
        _check_room(path.parent)
        path.mkdir()
        try:
            self._database = sqlite3.connect(path / self._file)
            self._create_tables()
        except sqlite3.Error as error:
            raise OSError(errno.EIO, str(error)) from error
        self._write_metadata()

    @property
    def count(self) -> int:
        """How many messages are on disk."""
        return sum(self._counts)

    def write(self, channel: int, nanoseconds: int, data: bytes) -> None:
        """Add a message, in CDR, to the channel with this index. `flush` stores it."""
        self._pending.append((channel + 1, nanoseconds, data))

    def flush(self) -> None:
        """Store the messages that were added."""
        rows, self._pending = self._pending, []
        if not rows:
            return
        _check_room(self.path)
        try:
            with self._database:
                self._database.executemany(
                    "INSERT INTO messages (topic_id, timestamp, data) VALUES (?, ?, ?)", rows
                )
            # Some readers ignore the log, so it is folded into the main file at once.
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        except sqlite3.Error as error:
            raise OSError(errno.EIO, str(error)) from error
        for topic, _, _ in rows:
            self._counts[topic - 1] += 1
        times = [*self._span, *(row[1] for row in rows)]
        self._span = [min(times), max(times)]
        self._write_metadata()

    def close(self) -> None:
        """Store what is left, and leave the database as one file."""
        try:
            self.flush()
        finally:
            with contextlib.closing(self._database), contextlib.suppress(sqlite3.Error):
                self._database.execute("PRAGMA journal_mode = DELETE")

    def _create_tables(self) -> None:
        database, store = self._database, typestore()
        database.execute("PRAGMA synchronous = NORMAL")
        database.executescript(f"BEGIN; {Sqlite3Writer.SQLITE_SCHEMA}")
        database.executemany(
            "INSERT INTO topics (name, type, serialization_format, offered_qos_profiles, "
            "type_description_hash) VALUES (:name, :type, :serialization_format, "
            ":offered_qos_profiles, :type_description_hash)",
            self._topics,
        )
        database.executemany(
            "INSERT INTO message_definitions (topic_type, encoding, encoded_message_definition, "
            "type_description_hash) VALUES (?, 'ros2msg', ?, ?)",
            [
                (name, store.generate_msgdef(name, ros_version=2)[0], store.hash_rihs01(name))
                for name in dict.fromkeys(topic["type"] for topic in self._topics)
            ],
        )
        database.commit()
        # `ros2 bag play` opens read-only, and so could not roll back the journal that a kill
        # leaves in the default mode. It can read past a write-ahead log.
        database.execute("PRAGMA journal_mode = WAL")

    def _write_metadata(self) -> None:
        first, last = self._span or (0, 0)

        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": self.count,
            }

        information = {
            "version": _METADATA_VERSION,
            "storage_identifier": "sqlite3",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": count}
                for topic, count in zip(self._topics, self._counts, strict=True)
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file],
            "files": [{"path": self._file, **extent()}],
            "custom_data": {},
            "ros_distro": "rosbags",
        }
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        text = yaml.dump({"rosbag2_bagfile_information": information}, Dumper=dumper)
        write_atomically(self.path / "metadata.yaml", text)


def _check_room(folder: Path) -> None:
    if shutil.disk_usage(folder).free < RESERVE:
        raise OSError(errno.ENOSPC, f"under {RESERVE // 10**6} MB of the disk are free")


def _describe(channel: Channel) -> dict[str, str]:
    """Return a topic's entry, with its QoS in the numbers of `rmw/types.h`."""
    forever = ("deadline", "lifespan", "liveliness_lease_duration")
    profile = {
        "history": 1,
        "depth": channel.depth,
        "reliability": 1,
        "durability": 1 if channel.latched else 2,
        "liveliness": 1,
        "avoid_ros_namespace_conventions": False,
        **{name: {"sec": 9223372036, "nsec": 854775807} for name in forever},
    }
    return {
        "name": channel.name,
        "type": channel.type,
        "serialization_format": "cdr",
        "offered_qos_profiles": yaml.safe_dump([profile]).strip(),
        "type_description_hash": typestore().hash_rihs01(channel.type),
    }
