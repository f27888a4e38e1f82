"""`lmpc-racing track check`: validate, convert or draw a track."""

import argparse
import json
import sys
from pathlib import Path

from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.course.summary import summarise
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.options.track import add_reading_options, track_from
from lmpc_racing_ros.settings.drone import Drone
from lmpc_racing_ros.track import Track, track_data, track_text

EXAMPLES = """\
lmpc-racing track check split_s
lmpc-racing track check my_track.yaml --draw my_track.png
lmpc-racing track check figure_eight --continuous
lmpc-racing track check level0.toml --json
lmpc-racing track check race_uzh_19g.yaml --scale 0.25 --lift 0.5 --yaml > my_track.yaml
"""

_PICTURES = (".png", ".svg", ".pdf")
"""The suffixes of the formats that `--draw` writes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the action and its options."""
    parser.add_argument("action", choices=("check",), help="read a track and lay its centreline")
    parser.add_argument(
        "track",
        metavar="NAME_OR_FILE",
        help="split_s, figure_eight, or a file: format 1, LSY TOML or YAML, TOGT YAML or CSV",
    )
    add_reading_options(parser)
    parser.add_argument(
        "--continuous", action="store_true", help="also lead it from the last gate to the first"
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument(
        "--json",
        action="store_true",
        help="print the track in format 1, as JSON; that it cannot be flown is then only a warning",
    )
    output.add_argument("--yaml", action="store_true", help="the same, as YAML")
    parser.add_argument(
        "--draw", type=Path, metavar="PICTURE", help="draw the track into a .png, .svg or .pdf file"
    )
    parser.add_argument(
        "--drone-radius",
        type=float,
        default=Drone().radius,
        metavar="METRES",
        help="the setting drone.radius to check the track for (default %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Check the track. One that cannot be flown is still drawn, to show what is in the way."""
    if arguments.draw and arguments.draw.suffix.lower() not in _PICTURES:
        raise InputError(f"a picture's name must end in {', '.join(_PICTURES)}", arguments.draw)
    drone_radius = Drone(radius=arguments.drone_radius).radius
    track = track_from(arguments)
    course, refusal = None, None
    try:
        course = build_course(track, drone_radius, arguments.continuous)
    except InputError as error:
        refusal = error
    if arguments.draw:
        _draw(track, course, arguments.draw)
    if arguments.json or arguments.yaml:
        for note in course.notes if course else [f"warning: cannot be flown: {refusal}"]:
            print(note, file=sys.stderr)
        print(json.dumps(track_data(track)) if arguments.json else track_text(track).rstrip())
    elif course is not None:
        print(_report(course))
    elif refusal is not None:
        raise refusal
    return 0


def _draw(track: Track, course: Course | None, path: Path) -> None:
    # Matplotlib takes longer to load than most tracks take to check.
    from lmpc_racing_ros.report.drawing import draw_track

    try:
        write_atomically(path, draw_track(track, course, path.suffix.lower()[1:]))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def _report(course: Course) -> str:
    track, summary = course.track, summarise(course)
    turn = f"{summary.turn_radius:.2f} m radius, {summary.turn_place}"
    length = f"{summary.length:.1f} m, then {summary.run_out:.1f} m to brake"
    if course.loop:
        length = f"{course.finish:.1f} m from the start, then {course.loop:.1f} m a lap"
    lines = [
        f"{track.name}: {_count(len(track.gates), 'gate')}, {_count(len(track.poles), 'pole')}",
        f"  length              {length}",
        f"  tightest turn       {turn if summary.turn_radius < 1000 else 'none'}",
        f"  smallest clearance  {summary.clearance:.3f} m to {summary.clearance_solid}, "
        f"{summary.clearance_place}",
        *course.notes,
        f"A drone of radius {course.drone_radius:g} m can fly this track.",
    ]
    return "\n".join(lines)


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"
