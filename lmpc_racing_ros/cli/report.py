"""`lmpc-racing report`: a race as one HTML page, and as figures."""

import argparse
import sys
from pathlib import Path

from lmpc_racing_ros.cli.terminal import printable
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.options.effect import warn_of_no_effect
from lmpc_racing_ros.report.document import write_page
from lmpc_racing_ros.report.minimum import PATIENCE
from lmpc_racing_ros.report.race import Race, load_races

EXAMPLES = """\
lmpc-racing report my_race
lmpc-racing report my_race --compare other_race --out both.html
lmpc-racing report my_race --png figures
lmpc-racing report my_race/bag
"""
_DPI = 200
"""Of a figure, unless the user says otherwise [1/inch]. It is sharp at a page's width."""
_LEAST_DPI = 30
"""Text cannot be drawn with less."""
_MOST_DPI = 1200
"""Printers stop here."""
_LONGEST_WAIT = 86400
"""A day [s]. The timers of the system overflow on an endless wait."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("source", metavar="DIR_OR_BAG", type=Path, help="a race folder or a bag")
    parser.add_argument(
        "--compare", metavar="DIR_OR_BAG", type=Path, help="another race on the same track"
    )
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="the page (default: report.html in the folder)"
    )
    parser.add_argument("--png", metavar="DIR", type=Path, help="also write PNG figures there")
    parser.add_argument("--dpi", type=int, help=f"of the figures (default: {_DPI})")
    parser.add_argument(
        "--wait",
        metavar="SECONDS",
        type=float,
        default=PATIENCE,
        help=f"how long to search for the minimum time; 0 omits it (default: {PATIENCE:g})",
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the page and the figures, and print their paths."""
    dpi = _DPI if arguments.dpi is None else arguments.dpi
    if not _LEAST_DPI <= dpi <= _MOST_DPI:
        raise InputError(f"--dpi must be from {_LEAST_DPI} to {_MOST_DPI}, not {dpi}")
    if arguments.dpi and not arguments.png:
        warn_of_no_effect("--dpi", "only --png writes figures")
    if not 0 <= arguments.wait <= _LONGEST_WAIT:
        raise InputError(
            f"--wait must be from 0 to {_LONGEST_WAIT} seconds, not {arguments.wait:g}"
        )
    races = load_races(arguments.source, arguments.compare, arguments.wait)
    for note in dict.fromkeys(note for race in races for note in race.notes):
        print(f"warning: {printable(note)}", file=sys.stderr)
    print(f"Report: {printable(str(write_page(races, arguments.out)))}")
    if arguments.png:
        from lmpc_racing_ros.report.figures import write_figures

        for path in write_figures(races, arguments.png, dpi):
            print(f"Figure: {printable(str(path))}")
    return 0


def announce_report(folder: Path | str, *, page: bool = True) -> None:
    """End a race with its gap to the minimum, and its page. A failure is only a warning."""
    try:
        races = load_races(folder)
        _print_gap(races[0])
        if page:
            print(f"Report: {printable(str(write_page(races).resolve()))}")
    except (RacingError, OSError) as error:
        print(f"warning: the race cannot be reported: {printable(str(error))}", file=sys.stderr)


def _print_gap(race: Race) -> None:
    if race.best and not race.minimum:
        print(f"warning: {printable(race.notes[-1])}", file=sys.stderr)
    if race.change:
        print(race.change)
    if (best := race.best) and best.clean_time:
        words = f"Best: {best.clean_time:.3f} s in lap {best.number}"
        if race.minimum:
            gap = 100 * (best.clean_time / race.minimum.time - 1)
            words += f", {gap:+.1f} % on a minimum of {race.minimum.time:.3f} s"
        print(f"{words}.")
    if race.laps and race.laps[-1].failure and race.causes:
        print(printable(race.advice))
