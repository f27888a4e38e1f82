"""Reads a rosbag2 in sqlite3 or MCAP, whoever recorded it."""

import contextlib
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.logs.bag.storage import readable_parts, unpacked
from lmpc_racing_ros.logs.bag.types import typestore

Decoder = Callable[[Any], Any]


@dataclass(frozen=True)
class Entry:
    """A decoded message, with its topic and the time that the bag gives it [s]."""

    topic: str
    time: float
    value: Any


class Bag:
    """A bag's folder, or one of its files. Whatever is wrong with it is an `InputError`."""

    def __init__(self, path: Path) -> None:
        """Find out what the bag holds."""
        if not path.exists():
            raise InputError("there is no such race folder or bag", path)
        self.path = path
        self.notes: list[str] = []
        """What was wrong with the bag and could be mended, as sentences."""
        self.types: dict[str, str] = {}
        """The type of each topic that has messages."""
        self._scratch = Path(tempfile.mkdtemp(prefix="lmpc_bag_"))
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        with self._refusing("is damaged"):
            self._parts = readable_parts(path, self._scratch, self.notes)
            for part in self._parts:
                with Reader(part) as reader:
                    used = [item for item in reader.connections if item.msgcount]
                    self.types |= {item.topic: item.msgtype for item in used}

    def read(self, decoders: Mapping[str, Decoder]) -> Iterator[Entry]:
        """Yield the messages of these topics in order, each through its topic's decoder."""
        for part in self._parts:
            with self._refusing("is damaged"), Reader(part) as reader:
                wanted = [item for item in reader.connections if item.topic in decoders]
                stores = {item.topic: _store_for(item) for item in wanted}
                for item, nanoseconds, data in reader.messages(wanted) if wanted else ():
                    with self._refusing(f"has a message on {item.topic} that cannot be read"):
                        message = stores[item.topic].deserialize_cdr(unpacked(data), item.msgtype)
                        value = decoders[item.topic](message)
                    yield Entry(item.topic, nanoseconds / 1e9, value)

    @contextlib.contextmanager
    def _refusing(self, cause: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if error.file is not None and self._scratch not in Path(error.file).parents:
                raise
            raise InputError(f"{cause} ({error.cause})", self.path) from error
        # Damaged bytes surface as any error of sqlite, zstd, lz4, struct, YAML or NumPy.
        except Exception as error:
            detail = " ".join(str(error).replace(f"{self._scratch}/", "part ").split())
            raise InputError(f"{cause} ({detail or type(error).__name__})", self.path) from error


def _store_for(connection: Connection) -> Typestore:
    """Prefer the bag's own definition, so a bag outlives a new field. Humble records none."""
    if connection.msgdef.format is not MessageDefinitionFormat.MSG or not connection.msgdef.data:
        return typestore()
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
    return store
