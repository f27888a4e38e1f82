"""Settings of the radio link, the pose source and the pre-flight checks."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings.schema import Section, setting

BACKENDS = ("crazyswarm2_cpp", "crazyswarm2_cflib", "cflib")
"""The ways to reach a drone."""
METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}
"""The units of length that motion capture systems use [m]."""
RELEASE_PATTERN = r"20\d\d\.\d\d?(\.\d+)?"
"""A release of the firmware is named by its year, its month and perhaps a patch number."""

SYSTEMS = ("vicon", "optitrack", "qualisys", "vrpn")
"""The motion capture systems that can be read without ROS, by `motioncapture`'s names."""
MESSAGES = (
    "NamedPoseArray", "PoseStamped", "Odometry", "TransformStamped", "PoseWithCovarianceStamped",
)  # fmt: skip
"""The types of topic that poses can come on. The first holds all bodies, and the others one."""

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
"""What ROS allows as one part of a topic's name."""
_NAME_RULE = "each part of a topic's name takes only letters, digits and _, and no digit first"
_HOST = r"[A-Za-z0-9][A-Za-z0-9.-]*(:(?P<port>[0-9]{1,5}))?"
"""A name or an IPv4 address, and perhaps a port."""
_PORTS = range(1, 2**16)


def release_numbers(name: str) -> tuple[int, ...]:
    """Return a release of the firmware as numbers that compare in order."""
    return tuple(int(part) for part in name.split("."))


def _bodies(name: str, count: int) -> dict[str, int]:
    return {name.replace("{}", str(number)): number for number in range(1, count + 1) if name}


@dataclass(frozen=True)
class Link(Section):
    """How commands reach the drone."""

    backend: str = setting(
        "",
        "crazyswarm2 and its back end, or cflib directly. There is no default, because "
        "crazyswarm2's two back ends disagree on the sign of pitch.",
        choices=("", *BACKENDS),
    )
    name: str = setting("cf231", "The drone's name in crazyswarm2 and in motion capture.")
    uri: str = setting("", "The drone's address for cflib, such as radio://0/80/2M/E7E7E7E7E7.")
    airframe: str = setting(
        "stock",
        "The firmware's build. With the release, it sets the newtons per count.",
        choices=("stock", "thrust_upgrade", "brushless"),
    )
    firmware: str = setting(
        "2025.12.1", "The firmware's release, for logs and for a drone that does not tell its own."
    )
    full_thrust: float = setting(
        0.0, "Measured thrust at 65535 counts. 0 takes it from airframe and release.", "N", 0, 200
    )
    timeout: float = setting(1.5, "Silence after which the link counts as dead.", "s", 0.3, 10)
    battery_start: float = setting(3.7, "Least resting voltage for a start.", "V", 0, 30)
    battery_land: float = setting(3.2, "Voltage under load at which the drone lands.", "V", 0, 30)

    def __post_init__(self) -> None:
        """Also refuse a name that ROS would, and a release that is not one."""
        super().__post_init__()
        if not self.name.strip():
            raise InputError("link.name must name the drone's rigid body, and is empty")
        if self.backend.startswith("crazyswarm2") and not re.fullmatch(_NAME, self.name):
            raise InputError(
                f"link.name {self.name!r} becomes a part of crazyswarm2's topics, and {_NAME_RULE}"
            )
        if not re.fullmatch(RELEASE_PATTERN, self.firmware):
            raise InputError(
                f"link.firmware must be a release such as '2025.12.1', not {self.firmware!r}"
            )

    @property
    def release(self) -> tuple[int, ...]:
        """The firmware's release as numbers that compare in order."""
        return release_numbers(self.firmware)


@dataclass(frozen=True)
class Poses(Section):
    """Where poses come from, and what they must show before a start."""

    system: str = setting(
        "ros",
        "Take poses from a ROS topic, or straight from the cameras' own software.",
        choices=("ros", *SYSTEMS),
    )
    host: str = setting("", "The computer that runs that software, as HOST or HOST:PORT.")
    topic: str = setting(
        "/poses", "Topic of the poses. If it has one body, {} in it stands for the body's name."
    )
    message: str = setting("NamedPoseArray", "The topic's type.", choices=MESSAGES)
    reliable: bool = setting(
        False, "Ask for lost poses again. Best effort hears both kinds of publisher."
    )
    axes: str = setting("x y z", "The source's axes that are our x, y and z. For y up: x -z y.")
    unit: str = setting("m", "The source's unit of length.", choices=tuple(METRES_PER_UNIT))
    stamp: str = setting(
        "source",
        "Time of a pose: its stamp, or its arrival if the source has another clock.",
        choices=("source", "arrival"),
    )
    gates: str = setting(
        "gate{}", "Name of a gate's body, with {} for its number. Empty ignores gates."
    )
    poles: str = setting(
        "pole{}", "The same for a pole's body, whose origin is its top. Empty ignores poles."
    )
    gate_shift: float = setting(
        0.03, "A gate or pole this far from the file is named in a warning.", "m", 0.001
    )
    gate_turn: float = setting(0.09, "So is a gate that is turned this much.", "rad", 0.001)
    start_distance: float = setting(
        0.5, "How far from under the track's start the drone may stand.", "m", 0.05, 5
    )
    rate_min: float = setting(80.0, "Least pose rate for a start.", "Hz", 20, 2000)
    age_max: float = setting(0.05, "Largest age of poses on arrival for a start.", "s", 0.001, 0.2)

    def __post_init__(self) -> None:
        """Also refuse axes that are not a rotation, and names that cannot be filled in."""
        super().__post_init__()
        self.world_from_source()
        for key, name in ("gates", self.gates), ("poles", self.poles):
            if name and name.count("{}") != 1:
                raise InputError(f"poses.{key} must be a name with one {{}} in it, not {name!r}")
        if self.gates and self.gates == self.poles:
            raise InputError(f"poses.gates and poses.poles are both {self.gates!r}: change one")
        host = re.fullmatch(_HOST, self.host)
        if self.host and not (host and int(host["port"] or _PORTS[0]) in _PORTS):
            raise InputError(f"poses.host must be HOST or HOST:PORT, not {self.host!r}")
        if self.named and "{}" in self.topic:
            raise InputError(
                f"poses.topic {self.topic!r} is a topic for each body, but a NamedPoseArray holds "
                f"them all: set poses.message to one of {', '.join(MESSAGES[1:])}"
            )
        self.topic_of("body", "poses.topic")
        for key, name in ("poses.gates", self.gates), ("poses.poles", self.poles):
            if name and not self.direct:
                self.topic_of(name.replace("{}", "1"), key)

    @property
    def direct(self) -> bool:
        """Whether poses come straight from the cameras' software, and not through ROS."""
        return self.system in SYSTEMS

    @property
    def named(self) -> bool:
        """Whether one message on the topic holds all bodies."""
        return self.message == "NamedPoseArray"

    @property
    def origin(self) -> str:
        """Where poses come from, as words that follow "poses"."""
        if self.direct:
            return f"from {self.system} at {self.host} (poses.system, poses.host)"
        return f"on {self.topic} (poses.topic, poses.message)"

    def topic_of(self, body: str, key: str) -> str:
        """Return a body's topic, or raise an `InputError` that blames the setting `key`."""
        topic = self.topic.replace("{}", body)
        if not re.fullmatch(rf"/?{_NAME}(/{_NAME})*", topic):
            raise InputError(f"{key} gives the topic {topic!r}, but {_NAME_RULE}")
        return topic

    def gate(self, number: int) -> str:
        """Return the name of a gate's body. Gates count from 1, in the track's order."""
        return self.gates.replace("{}", str(number))

    def gate_bodies(self, count: int) -> dict[str, int]:
        """Return the numbers of so many gates by their bodies' names, unless gates are ignored."""
        return _bodies(self.gates, count)

    def pole_bodies(self, count: int) -> dict[str, int]:
        """Return the same for poles."""
        return _bodies(self.poles, count)

    def world_from_source(self) -> NDArray[np.float64]:
        """Return the rotation that `axes` describes, shape (3, 3)."""
        words = self.axes.lower().replace(",", " ").split()
        named = [re.fullmatch(r"([+-]?)([xyz])", word) for word in words]
        if len(named) != 3 or {match[2] for match in named if match} != set("xyz"):
            raise InputError(f"poses.axes must name x, y and z once each, not {self.axes!r}")
        rotation = np.zeros((3, 3))
        for row, word in enumerate(words):
            rotation[row, "xyz".index(word[-1])] = -1.0 if word[0] == "-" else 1.0
        if np.linalg.det(rotation) < 0:
            raise InputError(f"poses.axes {self.axes!r} is a mirror image: change one sign")
        return rotation
