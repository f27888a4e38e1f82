"""The options that choose a track."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from lmpc_racing_ros.track import Track, load_track
from lmpc_racing_ros.track.formats.lsy_history import is_earlier_reading


def add_track_options(parser: argparse.ArgumentParser) -> None:
    """Add `--track` and the options that say how to read it."""
    parser.add_argument(
        "--track",
        default="split_s",
        metavar="NAME_OR_FILE",
        help="split_s (default), figure_eight, or a file: our YAML, LSY TOML, TOGT YAML or CSV",
    )
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read a track file."""
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiply every length in the track by this"
    )
    parser.add_argument(
        "--lift", type=float, default=0.0, metavar="METRES", help="then raise the track by this"
    )
    parser.add_argument(
        "--axis",
        type=str.lower,
        choices=("x", "y"),
        help="the axis along which an LSY file's gates are flown: y before October 2025, then x",
    )


def track_from(arguments: argparse.Namespace) -> Track:
    """Read the chosen track, and print what was assumed or looks wrong to standard error."""
    track = load_track(
        arguments.track, scale=arguments.scale, lift=arguments.lift, axis=arguments.axis
    )
    if getattr(arguments, "resume", False):
        track = _as_raced(track, Path(arguments.out))
    for note in track.notes:
        print(note, file=sys.stderr)
    return track


def _as_raced(track: Track, folder: Path) -> Track:
    """Return the track of a race that an earlier release began from the same file, or `track`."""
    stored = load_track(folder / "track.yaml")
    if not is_earlier_reading(stored, track):
        return track
    warning = (
        f"warning: {folder}: this race goes on with the track that an earlier release read from "
        f"{track.file}, which has no stands and may have thinner frames and obstacles. Its laps "
        "may touch the real ones, so start a new race before you fly among them"
    )
    return replace(stored, notes=(warning,))
