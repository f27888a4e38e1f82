"""`lmpc-racing bound`: a track's minimum lap time."""

import argparse
import json

from lmpc_racing_ros.analysis.bound import minimum_time
from lmpc_racing_ros.cli.terminal import printable
from lmpc_racing_ros.options.race import add_settings_options, settings_from
from lmpc_racing_ros.options.track import add_track_options, track_from

EXAMPLES = """\
lmpc-racing bound --track figure_eight
lmpc-racing bound --track my_track.yaml --drone brushless --json
lmpc-racing bound --drone my_race/model.yaml
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_track_options(parser)
    parser.add_argument("--json", action="store_true", help="print time_s and gate_times_s")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the minimum for the drone and the model in the settings."""
    track, settings = track_from(arguments), settings_from(arguments)
    bound = minimum_time(track, settings.drone, settings.model)
    if arguments.json:
        print(json.dumps({"time_s": bound.time, "gate_times_s": bound.gate_times.tolist()}))
        return 0
    print(printable(f"{track.name}: {bound.time:.3f} s at best for {settings.drone.name}"))
    print("gates at", ", ".join(f"{time:.2f}" for time in bound.gate_times), "s")
    print(
        "This is a local optimum for a drone that is exactly the model and only has to fit\n"
        "through each opening. Drag, lag, frames and poles make a real lap slower."
    )
    return 0
