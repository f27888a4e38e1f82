"""The entry point of `lmpc-racing`."""

import argparse
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from lmpc_racing_ros import __version__
from lmpc_racing_ros.errors import InputError, RacingError

COMMANDS = {
    "race": "race through the ROS nodes, on a simulated drone",
    "fly": "fly a real drone, or practise that, from one screen",
    "simulate": "run the same race without ROS, as fast as possible",
    "track": "check, convert or draw a track",
    "report": "write a race as one HTML page",
    "export": "write a learned lap as a table, or as a trajectory for crazyswarm2",
    "replay": "rebuild the laps in a bag, or run it again with other settings",
    "identify": "fit a drone's model to a race folder or a flight log",
    "bound": "compute a track's minimum lap time",
    "bench": "time the control step",
    "stress": "race random drones on random tracks and count contacts",
    "results": "race the built-in drones with each method, and tabulate the lap times",
    "reproduce": "run the paper's experiments",
    "drone": "start, stop or cut the motors of a drone whose nodes are running",
    "gates": "save the gates that motion capture sees as a track",
}
"""Each has a module here with `EXAMPLES`, `add_arguments(parser)` and `run(arguments)`."""

EXAMPLES = """\
lmpc-racing race --laps 5 --out my_race
lmpc-racing track check my_track.yaml
lmpc-racing simulate --track my_track.yaml --laps 15
lmpc-racing report my_race
"""
_SIGNALLED = 128
"""A shell gives a process that a signal has ended this status, plus the signal's number."""


def _epilog(examples: str) -> str:
    return "examples:\n" + "".join(f"  {line}\n" for line in examples.splitlines())


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="lmpc-racing",
        description="Fly one slow lap with a Crazyflie, then get faster with every lap.",
        epilog=_epilog(EXAMPLES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        # Only the chosen command is imported: the others' libraries take seconds to load.
        if words and words[0] == name:
            module = importlib.import_module(f"lmpc_racing_ros.cli.{name}")
            module.add_arguments(command)
            command.epilog = _epilog(module.EXAMPLES)
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def _run(words: Sequence[str]) -> int:
    try:
        arguments = _parse(words)
        return int(arguments.run(arguments))
    finally:
        # A closed pipe shows only now, if the output has fitted into the buffer.
        if sys.stdout is not None:
            sys.stdout.flush()


def main(words: Sequence[str] | None = None) -> int:
    """Run one command. The status is 2 for bad input and 1 for any other failure."""
    # Both are read when SciPy loads. Crazyflow needs the first; the second keeps BLAS from
    # spinning up threads for matrices that are far too small to gain from them.
    os.environ.setdefault("SCIPY_ARRAY_API", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(sys.argv[1:] if words is None else words)
    except BrokenPipeError:
        # A reader such as `head` has seen enough. Python would complain again when it exits.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return _SIGNALLED + signal.SIGPIPE
    except RacingError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return _SIGNALLED + signal.SIGINT
