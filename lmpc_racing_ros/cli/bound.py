"""`lmpc-racing bound`: a track's minimum lap time."""

import argparse
import json
import textwrap

import numpy as np

from lmpc_racing_ros.cli.terminal import printable
from lmpc_racing_ros.options.race import add_settings_options, settings_from
from lmpc_racing_ros.options.track import add_track_options, track_from
from lmpc_racing_ros.planning.bound import Bound, minimum_time
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.track import Track

EXAMPLES = """\
lmpc-racing bound --track figure_eight
lmpc-racing bound --track my_track.yaml --drone brushless --json
lmpc-racing bound --drone my_race/model.yaml --continuous
"""
_WIDTH = 88
"""Of the closing paragraph [characters], which fits a common terminal."""
_CHECKS = 25
"""The path is checked so often in each step: every half centimetre at racing speed."""
_LEAST_DEPTH = 0.001
"""A shallower overlap [m] is the search's tolerance at the edge of an opening."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_track_options(parser)
    parser.add_argument(
        "--continuous", action="store_true", help="a flying lap, from the last gate to the last"
    )
    parser.add_argument(
        "--openings-only",
        action="store_true",
        help="ignore frames, stands, poles and bounds, and say which the path then touches",
    )
    parser.add_argument(
        "--json", action="store_true", help="print time_s, gate_times_s, start and overlaps_m"
    )
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the minimum for the drone and the model in the settings."""
    track, settings = track_from(arguments), settings_from(arguments)
    flying = arguments.continuous or settings.race.continuous
    start = Start.FLYING if flying else Start.HOVER
    question = track, settings.drone, settings.model, start, settings.race.speed_max
    bound = minimum_time(*question, solids=not arguments.openings_only)
    depths = _overlaps(bound, track, settings.drone.radius)
    if arguments.json:
        times = {"time_s": bound.time, "gate_times_s": bound.gate_times.tolist()}
        print(json.dumps(times | {"start": start.value, "overlaps_m": depths}))
        return 0
    kind = "in a flying lap" if flying else "from a hover"
    print(printable(f"{track.name}: {bound.time:.3f} s at best for {settings.drone.name}, {kind}"))
    print("gates at", ", ".join(f"{time:.2f}" for time in bound.gate_times), "s")
    words = (
        "This is a local optimum for a drone that is exactly the model in the settings. For the "
        f"drone that a race has fitted, add --drone RACE/model.yaml. {_overlap_words(depths)}"
    )
    print(textwrap.fill(words, _WIDTH))
    return 0


def _overlaps(bound: Bound, track: Track, drone_radius: float) -> dict[str, float]:
    """Return how far the drone's sphere reaches into each solid [m], the deepest first."""
    distances, solids = track.clearance(bound.positions(_CHECKS))
    depths: dict[str, float] = {}
    for index in np.argsort(distances):
        if (depth := drone_radius - float(distances[index])) > _LEAST_DEPTH:
            depths.setdefault(track.solid_name(solids[index]), depth)
    return depths


def _overlap_words(depths: dict[str, float]) -> str:
    if not depths:
        return "Its path is clear of every frame and pole."
    names = ", ".join(f"{name} by {100 * depth:.1f} cm" for name, depth in depths.items())
    return f"On its path the drone overlaps {names}. The fastest clean lap is therefore slower."
