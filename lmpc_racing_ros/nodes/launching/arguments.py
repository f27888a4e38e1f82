"""The arguments of the launch files, which are the options of `race` and of `fly`."""

import argparse
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.nodes.launching.graph import NAMESPACE, PLANTS
from lmpc_racing_ros.nodes.launching.preparation import PreparedRace, add_graph_options, prepare


@dataclass(frozen=True)
class Argument:
    """A launch argument. One that is left empty leaves its option at the default."""

    description: str
    default: str = ""


SHARED = {
    "track": Argument("A built-in track or a track file. Empty is split_s, or the resumed race's."),
    "scale": Argument("Multiplies every length in the track."),
    "lift": Argument("Then raises the track by this many metres."),
    "axis": Argument("The axis along which an LSY file's gates are flown: x or y."),
    "laps": Argument("Learning laps after the demonstration.", "10"),
    "out": Argument("The race folder. Empty is a new one under races/."),
    "resume": Argument("Fly that many more laps in the race that `out` holds.", "false"),
    "continuous": Argument(
        "true flies laps without stopping. Empty is false, or as the resumed race did."
    ),
    "speed_max": Argument("Caps the speed in m/s. `none` lifts the cap of a resumed race."),
    "hold": Argument("true flies the best lap's pace, and gains no more. Empty changes nothing."),
    "controller": Argument("Who flies the later laps: lmpc, pid, mpcc or package.module:Class."),
    "rviz": Argument("Show the race in rviz2.", "false"),
    "preset": Argument("`paper` for the paper's controller."),
    "drone": Argument("A built-in drone or a drone file."),
    "settings": Argument("A YAML file of settings, or a ROS parameter file."),
    "set": Argument("Settings as NAME=VALUE, with spaces between them."),
    "init": Argument("Who flies the demonstration: pid, mpcc or package.module:Class."),
    "mu": Argument("MPCC++'s reward for progress."),
    "demonstration": Argument("A race folder or CSV file with a clean lap to start from."),
    "namespace": Argument("Of every node, topic and service.", NAMESPACE),
}
"""Those of `sim.launch.py` and `race.launch.py`."""
SIMULATION = {
    "plant": Argument(f"The simulated drone: {', '.join(PLANTS)}."),
    "seed": Argument("Decides the noise and the wind."),
    "real_time": Argument("Run on the wall clock instead of in lockstep.", "false"),
    "domain": Argument("The ROS domain, which stays on this machine. Empty is a free one."),
}
"""Those of `sim.launch.py` alone."""
HARDWARE = {
    "link": Argument("crazyswarm2_cpp, crazyswarm2_cflib or cflib."),
    "uri": Argument("The drone's radio address, for cflib."),
    "name": Argument("The drone's name in crazyswarm2 and in motion capture."),
    "mocap": Argument("Take poses straight from vicon, optitrack, qualisys or vrpn."),
    "host": Argument("That system's computer, as HOST or HOST:PORT."),
    "practice": Argument("Simulate the drone and the cameras, and nothing else.", "false"),
    "lockstep": Argument("In practice, time waits for a computer that is too busy.", "false"),
    "plant": Argument("In practice, the simulated drone."),
    "seed": Argument("In practice, decides the noise and the wind."),
    "domain": Argument("In practice, the ROS domain, which stays on this machine."),
}
"""Those of `race.launch.py` alone."""
_KEPT_IF_EMPTY = ("continuous", "hold")
"""Switches that a resumed race keeps as it had them, unless they are given."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message.replace("argument --", "launch argument "))


def arguments_of(*, simulated: bool) -> dict[str, Argument]:
    """Return the arguments of `sim.launch.py`, or else of `race.launch.py`."""
    return SHARED | (SIMULATION if simulated else HARDWARE)


def prepare_launch(values: Mapping[str, str], *, simulated: bool) -> PreparedRace:
    """Return the race that launch arguments ask for."""
    arguments = arguments_of(simulated=simulated)
    given = {name: values.get(name, argument.default) for name, argument in arguments.items()}
    namespace = given.pop("namespace")
    if not re.fullmatch(r"/?[A-Za-z]\w*(/[A-Za-z]\w*)*", namespace, re.ASCII):
        raise InputError(f"launch argument namespace: {namespace!r} is not a ROS name")
    parser = _Parser()
    add_graph_options(parser, simulated=simulated)
    words = [word for name in given for word in _words(name, arguments[name], given[name])]
    parent = values.get("ros_namespace", "")
    return prepare(
        parser.parse_args(words), simulated=simulated, namespace=namespace, parent=parent
    )


def switch(name: str, value: str) -> bool:
    """Read a launch argument that is true or false."""
    if value.lower() not in ("true", "false"):
        raise InputError(f"launch argument {name}: must be true or false, not {value!r}")
    return value.lower() == "true"


def _words(name: str, argument: Argument, value: str) -> list[str]:
    option = "--" + name.replace("_", "-")
    if argument.default == "false":
        return [option] if switch(name, value) else []
    if name == "set":
        try:
            return [f"--set={assignment}" for assignment in shlex.split(value)]
        except ValueError as error:
            raise InputError(f"launch argument set: {error}") from error
    if not value:
        return []
    if name in _KEPT_IF_EMPTY:
        return [option if switch(name, value) else f"--no-{name}"]
    return [f"{option}={value}"]
