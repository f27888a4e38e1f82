"""A user's own ROS 2 bag: finds the drone's poses and commands among its topics."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import get_types_from_msg

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.series import Series
from lmpc_racing_ros.logs.bag.reading import Bag
from lmpc_racing_ros.logs.bag.types import typestore
from lmpc_racing_ros.logs.flights.columns import COMMANDS, POSITION, QUATERNION
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.settings import Settings

ROLES = {"pose": (*POSITION, *QUATERNION), "command": COMMANDS}
"""The columns that one topic gives together. `--column` takes these names for a bag."""

_LONGEST_LATENCY = 0.1
"""Stamps that are further than this from the bag's own times [s] are on another clock."""
_STILL = 0.1
"""A body that moves less than this share of the liveliest one is a gate or a parked drone."""

_NAMED_POSES = {
    "NamedPose": "string name\ngeometry_msgs/Pose pose",
    "NamedPoseArray": "std_msgs/Header header\nNamedPose[] poses",
}
"""The messages of crazyswarm2's motion capture. A bag from Humble does not define them."""

Values = tuple[float, ...]
Reading = tuple[str, float, Values]
"""A body's name if the topic has several, a stamp [s] or NaN, and the values of a role."""

_xyz, _xyzw = attrgetter(*"xyz"), attrgetter(*"xyzw")
_legacy = attrgetter("linear.z", "linear.y", "linear.x")
"""Where `cmd_vel_legacy` keeps thrust, roll and pitch."""


def _stamp(message: Any) -> float:
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return math.nan if stamp is None else float(stamp.sec + stamp.nanosec / 1e9)


def _pose(pose: Any) -> Values:
    return (*_xyz(pose.position), *_xyzw(pose.orientation))


def _transform(transform: Any) -> Values:
    return (*_xyz(transform.translation), *_xyzw(transform.rotation))


def _single(values: Callable[[Any], Values]) -> Callable[[Any], list[Reading]]:
    return lambda message: [("", _stamp(message), values(message))]


_DECODERS: dict[str, dict[str, Callable[[Any], list[Reading]]]] = {
    "pose": {
        "PoseStamped": _single(lambda m: _pose(m.pose)),
        "PoseWithCovarianceStamped": _single(lambda m: _pose(m.pose.pose)),
        "Odometry": _single(lambda m: _pose(m.pose.pose)),
        "TransformStamped": _single(lambda m: _transform(m.transform)),
        "NamedPoseArray": lambda m: [(body.name, _stamp(m), _pose(body.pose)) for body in m.poses],
        "TFMessage": lambda m: [
            (body.child_frame_id, _stamp(body), _transform(body.transform)) for body in m.transforms
        ],
    },
    "command": {
        "Twist": _single(_legacy),
        "TwistStamped": _single(lambda m: _legacy(m.twist)),
        "Command": _single(attrgetter("thrust", "roll", "pitch")),
    },
}


def read_bag(
    path: Path, settings: Settings, chosen: Mapping[str, str], notes: list[str]
) -> list[Series]:
    """Return the columns of `ROLES`. `chosen` may name the topic, or `TOPIC/BODY`, of a role."""
    _define_named_poses()
    bag = Bag(path)
    notes += bag.notes
    command, commands = _stream(bag, "command", chosen, [settings.link.name, "cmd_vel_legacy"])
    drone = command.strip("/").partition("/")[0]
    hints = [drone, settings.link.name, settings.poses.topic.replace("{}", settings.link.name)]
    pose, poses = _stream(bag, "pose", chosen, hints)
    notes.append(f"poses were read from {pose}, and commands from {command}")
    found = []
    for role, name, rows in (("pose", pose, poses), ("command", command, commands)):
        times = _times(name, rows[:, 0], rows[:, 1], notes)
        for column, values in zip(ROLES[role], rows.T[2:], strict=True):
            found.append(Series(column, path, partial(lambda *both: both, times, values)))
    return found


def _define_named_poses() -> None:
    for name, text in _NAMED_POSES.items():
        full_name = f"motion_capture_tracking_interfaces/msg/{name}"
        typestore().register(get_types_from_msg(text, full_name))


def _stream(bag: Bag, role: str, chosen: Mapping[str, str], hints: list[str]) -> tuple[str, Array]:
    """Return the name of the one stream in a role, and its rows of (arrival, stamp, values)."""
    streams = dict(_streams(bag, role))
    if not streams:
        held = ", ".join(f"{topic} ({kind.split('/')[-1]})" for topic, kind in bag.types.items())
        cause = (
            f"has no {role} topic of type {', '.join(_DECODERS[role])}; it holds {held or 'none'}"
        )
        raise InputError(cause, bag.path)
    names = list(streams)
    if role in chosen:
        wanted = f"/{chosen[role].strip('/')}"
        if not (names := [name for name in names if f"{name}/".startswith(f"{wanted}/")]):
            cause = (
                f"--column {role}={chosen[role]} names nothing: choose from {', '.join(streams)}"
            )
            raise InputError(cause, bag.path)
    if role == "pose":
        travels = {
            name: np.nan_to_num(np.ptp(streams[name][:, 2:5], axis=0)).max() for name in names
        }
        names = [name for name in names if travels[name] >= _STILL * max(travels.values())]
    for hint in hints:
        names = [name for name in names if f"/{hint.strip('/')}/" in f"{name}/"] or names
    # crazyswarm2 mixes the drone's own estimate into /tf, under the same name as motion capture.
    names = [name for name in names if not name.startswith("/tf")] or names
    if len(names) > 1:
        cause = f"has {role}s in {', '.join(names)}: choose one with --column {role}={names[0]}"
        raise InputError(cause, bag.path)
    return names[0], streams[names[0]]


def _streams(bag: Bag, role: str) -> Iterator[tuple[str, Array]]:
    kinds = {topic: kind.split("/")[-1] for topic, kind in bag.types.items()}
    known = _DECODERS[role]
    rows = defaultdict(list)
    for entry in bag.read({topic: known[kind] for topic, kind in kinds.items() if kind in known}):
        for body, stamp, values in entry.value:
            if math.isfinite(sum(values[:3])):
                rows[f"{entry.topic}/{body}".rstrip("/")].append((entry.time, stamp, *values))
    return ((name, np.array(table)) for name, table in rows.items())


def _times(name: str, arrivals: Array, stamps: Array, notes: list[str]) -> Array:
    """Return times on the bag's clock [s]. Stamps are preferred, since arrivals jitter."""
    if np.isnan(stamps).any():
        return arrivals
    early, latency, late = np.quantile(arrivals - stamps, [0.05, 0.5, 0.95])
    if late - early > _LONGEST_LATENCY:
        notes.append(f"the stamps of {name} do not keep time, so its arrival times were used")
        return arrivals
    if not 0 <= latency <= _LONGEST_LATENCY:
        notes.append(f"the stamps of {name} are {-latency:+.3f} s off the bag's, and were shifted")
        return np.asarray(stamps + early)
    return stamps
