"""`lmpc-racing track check`: validate, convert or draw a track."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.options.race import add_settings_options, settings_from
from lmpc_racing_ros.options.track import add_reading_options, track_from
from lmpc_racing_ros.track import Track, track_data, track_text

EXAMPLES = """\
lmpc-racing track check split_s
lmpc-racing track check my_track.yaml --draw my_track.png
lmpc-racing track check figure_eight --continuous --drone brushless
lmpc-racing track check level0.toml --json
lmpc-racing track check race_uzh_19g.yaml --scale 0.25 --lift 0.5 --yaml > my_track.yaml
"""

_PICTURES = (".png", ".svg", ".pdf")
"""The suffixes of the formats that `--draw` writes."""
_STRAIGHT = 1e-3
"""A centreline with less curvature [1/m] has no turn to speak of."""
_AT_A_GATE = 0.05
"""A place this close to a gate along the centreline [m] is named after it."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the action and its options."""
    parser.add_argument("action", choices=("check",), help="read a track and lay its centreline")
    parser.add_argument(
        "track",
        metavar="NAME_OR_FILE",
        help="split_s, figure_eight, or a file: our YAML, LSY TOML or YAML, TOGT YAML or CSV",
    )
    add_reading_options(parser)
    parser.add_argument(
        "--continuous",
        action="store_true",
        default=None,
        help="also lead it from the last gate to the first",
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument(
        "--json",
        action="store_true",
        help="print the track as JSON; that it cannot be flown is then only a warning",
    )
    output.add_argument("--yaml", action="store_true", help="the same, as YAML")
    parser.add_argument(
        "--draw", type=Path, metavar="PICTURE", help="draw the track into a .png, .svg or .pdf file"
    )
    parser.add_argument(
        "--drone-radius", type=float, metavar="METRES", help="short for --set drone.radius=METRES"
    )
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Check the track. One that cannot be flown is still drawn, to show what is in the way."""
    if arguments.draw and arguments.draw.suffix.lower() not in _PICTURES:
        raise InputError(f"a picture's name must end in {', '.join(_PICTURES)}", arguments.draw)
    track, settings = track_from(arguments), settings_from(arguments)
    course, refusal = None, None
    try:
        course = build_course(track, settings.drone.radius, settings.race.continuous)
    except InputError as error:
        refusal = error
    if arguments.draw:
        _draw(track, course, arguments.draw)
    if arguments.json or arguments.yaml:
        for note in course.notes if course else [f"warning: cannot be flown: {refusal}"]:
            print(note, file=sys.stderr)
        if arguments.json and track.from_lsy and not track.unflown:
            # Programs read this output for LSY's files as format 1, with a gate for each pass.
            track = replace(track, order=())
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
    """Measure the centreline. Its clearance is the gap that a drone on it leaves to a solid."""
    track, line, end = course.track, course.centreline, course.gate_lengths[-1]
    curvatures = np.linalg.norm(line.curvatures, axis=1)
    distances, solids = track.clearance(line.points)
    tightest, closest = curvatures.argmax(), distances.argmin()
    turn = "none"
    if curvatures[tightest] > _STRAIGHT:
        turn = f"{1 / curvatures[tightest]:.2f} m radius, {_place(course, line.lengths[tightest])}"
    length = f"{end:.1f} m, then {line.length - end:.1f} m to brake"
    if course.loop:
        length = f"{course.finish:.1f} m from the start, then {course.loop:.1f} m a lap"
    order = [f"  gate order          {', '.join(map(str, track.order))}"] if track.order else []
    lines = [
        f"{track.name}: {_count(len(track.listed), 'gate')}, {_count(len(track.poles), 'pole')}",
        *order,
        f"  length              {length}",
        f"  tightest turn       {turn}",
        f"  smallest clearance  {distances[closest] - course.drone_radius:.3f} m to "
        f"{track.solid_name(solids[closest])}, {_place(course, line.lengths[closest])}",
        *course.notes,
        f"A drone of radius {course.drone_radius:g} m can fly this track.",
    ]
    return "\n".join(lines)


def _place(course: Course, s: float) -> str:
    """Name the place at an arc length [m], as in "between gates 3 and 4"."""
    track, distances = course.track, np.abs(course.gate_lengths - s)
    passed = int(np.searchsorted(course.gate_lengths, s))
    if distances.min() < _AT_A_GATE:
        return f"at {track.gate_name(int(distances.argmin()))}"
    if passed == len(course.gate_lengths):
        return "on the run-out"
    if not passed:
        return f"before {track.gate_name(0)}"
    before, after = np.take(track.numbers, [passed - 1, passed], mode="wrap")
    return f"between gates {before} and {after}"


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"
