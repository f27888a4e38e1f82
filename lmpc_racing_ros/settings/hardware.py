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

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
"""What ROS allows as one part of a topic's name."""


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
        if not re.fullmatch(_NAME, self.name):
            raise InputError(f"link.name must be letters, digits and _, not {self.name!r}")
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

    topic: str = setting(
        "/poses", "Topic of the poses. With PoseStamped, {} in it stands for a body's name."
    )
    message: str = setting(
        "NamedPoseArray", "The topic's type.", choices=("NamedPoseArray", "PoseStamped")
    )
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
            if name and (name.count("{}") != 1 or not re.fullmatch(_NAME, name.replace("{}", "1"))):
                raise InputError(f"poses.{key} must be a name with one {{}} in it, not {name!r}")
        if self.gates and self.gates == self.poles:
            raise InputError(f"poses.gates and poses.poles are both {self.gates!r}: change one")
        topic = self.topic.replace("{}", "body") if self.message == "PoseStamped" else self.topic
        if not re.fullmatch(rf"/?{_NAME}(/{_NAME})*", topic):
            raise InputError(f"poses.topic is no name for a {self.message} topic: {self.topic!r}")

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
