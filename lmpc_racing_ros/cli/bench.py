"""`lmpc-racing bench`: how long the control step takes."""

import argparse
import json
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.options.race import add_settings_options, count, settings_from
from lmpc_racing_ros.options.track import add_track_options, track_from
from lmpc_racing_ros.studies.bench import nodes, scaling, text
from lmpc_racing_ros.studies.bench.circuit import beside_learning
from lmpc_racing_ros.studies.bench.moving import moving_gate
from lmpc_racing_ros.studies.bench.step import Subject, control_step
from lmpc_racing_ros.studies.bench.timing import Figures
from lmpc_racing_ros.studies.machine import machine

EXAMPLES = """\
lmpc-racing bench
lmpc-racing bench --preset paper --plant nominal --json
lmpc-racing bench --cells --endurance --gates --ros --fly
"""

_PARTS = {
    "cells": "the paper's nine pairs of N and K, each compiled on first use",
    "endurance": "the step and the memory after 20 laps and after 200, from a hover and flying",
    "gates": "the step, set-up time and memory with up to 70 gates",
    "ros": "delays, missed periods and node memory through ROS in real time",
    "fly": "the same in `fly --practice`, and the time from the cut's key to the firmware",
}
_SPECIAL_STEPS = {
    "moving_gate": ("the step in which a gate moves", moving_gate),
    "beside_learning": ("the step on a circuit while a lap is learned from", beside_learning),
}
"""Always measured, where the track and the settings allow such a race."""
_ENDURANCE_LAPS = 200
_COPIES = (1, 2, 5, 10)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add_track_options(parser)
    parser.add_argument("--laps", type=count, default=10, help="learning laps timed (default 10)")
    parser.add_argument("--plant", choices=("realistic", "nominal"), default="realistic")
    parser.add_argument("--seed", type=count, default=0, help="of the simulated noise (default 0)")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    group = parser.add_argument_group("further parts, of a few minutes each")
    for name, summary in _PARTS.items():
        group.add_argument(f"--{name}", action="store_true", help=summary)
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Measure and print. The status is 1 if the solvers disagree or a further part fails."""
    if not arguments.laps:
        raise InputError("--laps must be at least 1")
    settings = settings_from(arguments)
    if settings.race.demonstration:
        raise InputError("the benchmark flies its own demonstration: unset race.demonstration")
    subject = Subject(track_from(arguments), settings, arguments.plant, arguments.seed)
    figures: Figures = {"format": 1, "machine": machine()}
    print("timing the control step, then IPOPT and Fatrop", file=sys.stderr)
    figures |= control_step(subject, arguments.laps)
    problems = [] if figures["answers_agree"] else ["the solvers' answers do not agree"]
    for name, (summary, measure) in _SPECIAL_STEPS.items():
        print(f"timing {summary}", file=sys.stderr)
        try:
            figures[name] = measure(subject, arguments.laps)
        except RacingError as error:
            print(f"warning: {name} is left out: {error}", file=sys.stderr)
    for name in filter(vars(arguments).get, _PARTS):
        print(f"measuring {_PARTS[name]}", file=sys.stderr)
        try:
            figures[name] = _measure(name, subject, arguments.laps)
            if name == "endurance":
                figures["flying_endurance"] = _endurance(subject, continuous=True)
        except RacingError as error:
            problems.append(f"--{name}: {error}")
    print(json.dumps(figures, indent=1) if arguments.json else "\n".join(text.lines(figures)))
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    return int(bool(problems))


def _measure(part: str, subject: Subject, laps: int) -> Any:
    if part == "cells":
        return scaling.cells(subject)
    if part == "endurance":
        return _endurance(subject, continuous=False)
    if part == "gates":
        set_up = [_alone(scaling.set_up, subject, copies) for copies in _COPIES]
        return {"set_up": set_up, **scaling.long_step(subject, _COPIES[-1])}
    return (nodes.practice if part == "fly" else nodes.real_time)(subject, laps)


def _endurance(subject: Subject, continuous: bool) -> Figures:
    settings = subject.settings.updated({"race.continuous": continuous})
    return _alone(scaling.endurance, replace(subject, settings=settings), _ENDURANCE_LAPS)


def _alone(measure: Callable[[Subject, int], Figures], subject: Subject, size: int) -> Figures:
    """Measure in a new process, where no memory that earlier parts freed can hide growth."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, subject, size).result()
