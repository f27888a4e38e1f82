"""`lmpc-racing simulate`: the race without ROS."""

import argparse
import sys

from lmpc_racing_ros.cli.report import announce_report
from lmpc_racing_ros.cli.terminal import LapTable
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.options.race import add_race_options, folder_from, race_from
from lmpc_racing_ros.sim.plants import BUILT_IN, make_plant
from lmpc_racing_ros.sim.simulation import Simulation

EXAMPLES = """\
lmpc-racing simulate --track figure_eight --laps 15
lmpc-racing simulate --track figure_eight --continuous
lmpc-racing simulate --preset paper --plant nominal --seed 3
lmpc-racing simulate --plant my_module:MyDrone --out my_race
lmpc-racing simulate --resume --out my_race --laps 5
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_race_options(parser)
    parser.add_argument(
        "--plant",
        default=BUILT_IN[0],
        help=f"the simulated drone: {', '.join(BUILT_IN)} or MODULE:CLASS (default %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Race, and print each lap as it ends. The status is 1 if the race could not be completed."""
    course, settings = race_from(arguments)
    plant = make_plant(arguments.plant, settings, arguments.seed)
    origin = {"command": "simulate", "plant": arguments.plant, "seed": arguments.seed}
    folder = folder_from(arguments, course.track, settings, origin)
    with LapTable(len(course.track.gates), arguments.laps, circuit=bool(course.loop)) as table:
        table.status("loading the solver, which is compiled on first use")
        race = Iterations(course, settings, folder, arguments.laps)
        simulation = Simulation(course, settings, plant, race, arguments.seed)
        table.status("flying")
        for lap in simulation.laps():
            table.add(lap)
    announce_report(folder.path, page=False)
    print(f"race folder: {folder.path}")
    if race.fault:
        print(f"error: {race.fault}", file=sys.stderr)
    return int(race.fault is not None)
