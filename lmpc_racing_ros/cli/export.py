"""`lmpc-racing export`: a learned lap for other programs."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from lmpc_racing_ros.cli.terminal import printable
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.export.formats import FORMATS, Export
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.options.race import count
from lmpc_racing_ros.records.lap import Lap
from lmpc_racing_ros.report.race import load_races
from lmpc_racing_ros.storage.folder import RaceFolder

EXAMPLES = """\
lmpc-racing export my_race --format csv --out lap.csv
lmpc-racing export my_race --format crazyswarm2 --speed 0.7 --out pieces.csv
lmpc-racing export my_race --format csv --lap 3 --out lap_3.csv
"""
_SLOWEST = 0.05
"""The least share of the pace. It makes a racing lap slower than any demonstration."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("folder", metavar="DIR", type=Path, help="a race folder")
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default="csv",
        help="samples at 100 Hz, or polynomial pieces for uav_trajectory (default %(default)s)",
    )
    parser.add_argument("--out", metavar="FILE", type=Path, required=True, help="the file to write")
    parser.add_argument("--lap", metavar="N", type=count, help="a clean lap (default the best)")
    parser.add_argument(
        "--speed", metavar="SHARE", type=float, default=1.0, help="of the pace, up to 1 (default 1)"
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the lap, and say what the file holds. The status is 1 if it would not be flyable."""
    if not _SLOWEST <= arguments.speed <= 1:
        raise InputError(f"--speed must be from {_SLOWEST:g} to 1, not {arguments.speed:g}")
    folder, out = RaceFolder.open(arguments.folder), arguments.out
    if folder.path.resolve() in out.resolve().parents and _is_stored(out, folder.path):
        raise InputError("is part of the race: name another file", out)
    laps = list(folder.laps())
    lap = _chosen(laps, arguments.lap, folder)
    # The last lap's model is the newest fit, and belongs to the drone of the last settings.
    export = Export(lap, folder.track, folder.settings.drone, laps[-1].model)
    exported = FORMATS[arguments.format](export, arguments.speed)
    try:
        write_atomically(out, exported.text)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", out) from error
    verdict, start = exported.verdict, ", ".join(f"{x:g}" for x in export.start.round(3))
    print(
        f"Lap {lap.number} took {lap.verdict.time:.2f} s. As exported it takes "
        f"{verdict.time:.2f} s, stops at {exported.duration:.2f} s, and clears {verdict.nearest} "
        f"by {100 * verdict.clearance:.1f} cm.\n"
        f"It begins in a hover at ({start}) m, with a yaw of {export.heading:g} rad.\n"
        f"File: {printable(str(out))}"
    )
    return 0


def _is_stored(file: Path, race: Path) -> bool:
    """Whether a file in a race folder is one that the race keeps. An earlier export is not."""
    top, *deeper = file.resolve().relative_to(race.resolve()).parts
    if deeper:
        return top in ("laps", "bag")
    return top == "laps.csv" or (file.exists() and file.suffix != ".csv")


def _chosen(laps: Sequence[Lap], number: int | None, folder: RaceFolder) -> Lap:
    if number is None:
        best = load_races(folder.path, patience=0)[0].best if laps else None
        if best is None:
            raise InputError("holds no clean lap", folder.path)
        number = best.number
    lap = next((lap for lap in laps if lap.number == number), None)
    if lap is None:
        raise InputError(f"has no lap {number} among its {len(laps)} laps", folder.path)
    if not lap.verdict.clean:
        raise InputError(f"lap {number} is not clean: {lap.verdict.failure}", folder.path)
    return lap
