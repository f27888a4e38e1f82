"""The definitions of the messages that a race's bag holds."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from lmpc_racing_ros.files.resources import PACKAGE, config_folder


@cache
def typestore() -> Typestore:
    """Return ROS's standard messages and this package's own."""
    store = get_typestore(Stores.ROS2_JAZZY)
    types: dict[str, Any] = {}
    for file in sorted((config_folder().parent / "msg").glob("*.msg")):
        types |= get_types_from_msg(file.read_text(encoding="utf-8"), f"{PACKAGE}/msg/{file.stem}")
    store.register(types)
    return store
