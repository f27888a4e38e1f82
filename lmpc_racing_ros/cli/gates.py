"""`lmpc-racing gates`: saves the gates that motion capture sees as a track."""

import argparse
import contextlib
import math
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.crazyflie.bodies import Source
from lmpc_racing_ros.crazyflie.cameras import CameraSource
from lmpc_racing_ros.crazyflie.survey import MOST_GATES, surveyed_gates, with_gates_moved
from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.estimation.landmarks import Landmark
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.options.race import add_settings_options, settings_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track import Gate, Track, load_track, track_text
from lmpc_racing_ros.track.gate import DEFAULT_FRAME_WIDTH, DEFAULT_SIZE
from lmpc_racing_ros.track.opening import Rectangle

EXAMPLES = """\
lmpc-racing gates lab.yaml
lmpc-racing gates today.yaml --track lab.yaml
lmpc-racing gates lab.yaml --set poses.system=vicon --set poses.host=HOST
lmpc-racing gates lab.yaml --set poses.message=PoseStamped --set 'poses.topic=/vrpn_mocap/{}/pose'
"""

_MEASURING_TIME = 2.0
"""The gates are watched for this long [s], which averages the noise and shows one that sways."""
_SAMPLES = 400
"""Poses kept of each body: those of the measuring time at 200 Hz."""
_SEARCH_TIME = 10.0
"""How long to wait for the first gate [s]. DDS needs a few seconds to find the source."""
_READ_PERIOD = 0.05
"""The poses are read this often [s], well before their queue is full."""
_LONGEST = 100.0
"""A length of this much [m] was given in another unit."""


def _length(text: str) -> float:
    if not 0 < float(text) < _LONGEST:
        raise argparse.ArgumentTypeError(f"must be a length in metres, not {text}")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("out", type=Path, metavar="FILE", help="the track file to write")
    parser.add_argument(
        "--track", metavar="NAME_OR_FILE", help="move this track's gates, and keep all else of it"
    )
    new = parser.add_argument_group("a new track")
    new.add_argument(
        "--start",
        type=float,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="default: above the drone, as high as the first gate",
    )
    for option, default, meaning in (
        ("--gate-size", DEFAULT_SIZE, "edge of the square opening"),
        ("--frame-width", DEFAULT_FRAME_WIDTH, "width of the band around it"),
    ):
        help_text = f"{meaning} (default %(default)s)"
        new.add_argument(option, type=_length, default=default, metavar="METRES", help=help_text)
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Measure the gates and write the track. One that cannot be flown is saved, then refused."""
    settings, out = settings_from(arguments), arguments.out
    if out.exists():
        raise InputError("exists already: name a new file", out)
    if not settings.poses.gates:
        raise InputError("poses.gates is empty, so no body is a gate")
    if not all(map(math.isfinite, arguments.start or ())):
        raise InputError("--start must be three finite numbers")
    earlier = load_track(arguments.track) if arguments.track else None
    drone, seen = _measure(settings)
    if earlier is not None:
        track = with_gates_moved(earlier, seen, settings.poses)
    else:
        track = _new_track(arguments, drone, seen, settings)
    try:
        write_atomically(out, track_text(track))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", out) from error
    print(f"measured {len(seen)} gates and wrote {out}")
    saved = load_track(out)
    for note in (*saved.notes, *build_course(saved, settings.drone.radius).notes):
        print(note, file=sys.stderr)
    return 0


def _new_track(
    arguments: argparse.Namespace, drone: Landmark, seen: dict[int, Landmark], settings: Settings
) -> Track:
    opening = Rectangle(arguments.gate_size, arguments.gate_size)
    like = Gate(np.zeros(3), np.eye(3), opening, arguments.frame_width)
    gates = surveyed_gates(seen, like, settings.poses)
    if arguments.start is None and not drone.poses:
        raise InputError(
            f"motion capture has no {settings.link.name!r} to start above: use --start"
        )
    start = arguments.start or [*drone.position()[:2].round(2), gates[0].position[2].round(2)]
    return Track(arguments.out.stem, np.array(start, dtype=float), gates)


@contextlib.contextmanager
def _opened(settings: Settings, names: Iterable[str]) -> Iterator[Source]:
    if settings.poses.direct:
        with contextlib.closing(CameraSource(settings, names, _SAMPLES)) as source:
            yield source
        return
    try:
        from lmpc_racing_ros.nodes.hardware.remote import temporary_node
        from lmpc_racing_ros.nodes.hardware.source import TopicSource
    except ImportError as error:
        raise SetupError(
            f"ROS is missing ({error}): source it, or install the ros extra"
        ) from error
    with temporary_node() as node:
        yield TopicSource(node, settings, names, _SAMPLES)


def _measure(settings: Settings) -> tuple[Landmark, dict[int, Landmark]]:
    """Return the drone and the gates, watched for a while from when the first gate is seen."""
    drone, found = Landmark(_SAMPLES), False
    numbers = settings.poses.gate_bodies(MOST_GATES)
    gates = {number: Landmark(_SAMPLES) for number in numbers.values()}
    with _opened(settings, numbers) as source:
        deadline = time.monotonic() + _SEARCH_TIME
        while time.monotonic() < deadline:
            time.sleep(_READ_PERIOD)
            for pose in source.poses(time.monotonic):
                drone.observe(pose)
            for name, pose in source.objects(0.0):
                gates[numbers[name]].observe(pose)
            if not found and any(gate.poses for gate in gates.values()):
                found, deadline = True, time.monotonic() + _MEASURING_TIME
        if problem := source.problem():
            raise InputError(problem)
        if not found:
            raise InputError(
                f"no body named like {settings.poses.gate(1)!r} (poses.gates) "
                f"{settings.poses.origin} within {_SEARCH_TIME:g} s"
            )
        return drone, {number: gate for number, gate in gates.items() if gate.poses}
