"""`lmpc-racing identify`: fit the model to recorded flights and write a drone file."""

import argparse
import dataclasses
import json
import sys
import textwrap
from collections import deque
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.estimation.identification import HORIZON, Fit, fit
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.learning.learner import record
from lmpc_racing_ros.logs.flights.columns import COLUMNS
from lmpc_racing_ros.logs.flights.flight_log import holds_logs, read_flight_log
from lmpc_racing_ros.logs.flights.verdict import caveat, doubts, fit_to_race, tilt_doubts
from lmpc_racing_ros.options.race import add_settings_options, settings_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.file import settings_text
from lmpc_racing_ros.storage.folder import RaceFolder

EXAMPLES = """\
lmpc-racing identify my_race --out my_drone.yaml
lmpc-racing identify flight.csv --set drone.mass=0.036 --column thrust_command=u0
lmpc-racing identify my_bag --column pose=/poses/cf231
lmpc-racing simulate --drone my_drone.yaml
"""

_MOST_LAPS = 10
"""Of a race, the last laps are the fastest and show the most. More would only take longer."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "source",
        type=Path,
        nargs="+",
        metavar="RACE_OR_LOG",
        help="a race folder, a ROS 2 bag, a micro-SD deck's log, or CSV files or their folder",
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the drone file (default: an unused drone*.yaml)"
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help=f"where a log keeps one of {', '.join(COLUMNS)}, or a bag its pose or command; "
        "may be repeated",
    )
    parser.add_argument(
        "--unit",
        action="append",
        default=[],
        metavar="NAME=UNIT",
        help="a column's unit, where the data leave it open; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fit, report the error on held-out data, and write the better model if it can be trusted."""
    out = arguments.out or _unused_name()
    if out.exists():
        raise InputError("exists already: name another file with --out", out)
    source = arguments.source[0]
    raced = source.is_dir() and ((source / "race.json").exists() or not holds_logs(source))
    records, settings, notes = _read_race(arguments) if raced else _read_log(arguments)
    result = fit(records, settings.drone.mass, settings.model)
    model, errors = result.model, result.after
    if not result.better:
        notes.append("the fit predicts no better than the starting model, which is kept")
        model, errors = settings.model, result.before
    reasons = doubts(model, errors, records, settings.drone.mass)
    reasons += [] if raced else tilt_doubts(model, errors, records)
    written = dataclasses.replace(settings, model=model)
    warnings: list[str] = []
    if not raced and not reasons:
        written, warnings = fit_to_race(written)
    if not reasons and (rough := caveat(errors)):
        warnings.append(rough)
    notes += warnings
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    if not arguments.json:
        _print(result, settings)
    if reasons:
        raise InputError(
            f"the fit cannot be trusted, so no drone file was written: {'; '.join(reasons)}. "
            "Check the columns, their units and drone.mass, and cut off any crash",
            source,
        )
    try:
        write_atomically(out, _drone_file(written, warnings))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", out) from error
    if arguments.json:
        held_out = {"before": vars(result.before), "after": vars(result.after)}
        print(json.dumps({"model": model.values(), "held_out": held_out, "notes": notes}))
    else:
        print(f"drone file: {out}")
    return 0


def _read_race(arguments: argparse.Namespace) -> tuple[list[FitData], Settings, list[str]]:
    source, *others = arguments.source
    folder = RaceFolder.open(source)
    if others or arguments.column or arguments.unit:
        raise InputError("is a race folder, which takes no --column, --unit or other file", source)
    laps = deque((lap for lap in folder.laps() if lap.verdict.clean), maxlen=_MOST_LAPS)
    if not laps:
        raise InputError("holds no clean lap to fit to", source)
    return [record(lap.flight) for lap in laps], settings_from(arguments, folder.settings), []


def _read_log(arguments: argparse.Namespace) -> tuple[list[FitData], Settings, list[str]]:
    settings = settings_from(arguments)
    headers = _pairs(arguments.column, "--column takes NAME=HEADER")
    units = _pairs(arguments.unit, "--unit takes NAME=UNIT")
    log = read_flight_log(arguments.source, settings, headers, units)
    return log.records(), settings, log.notes


def _pairs(texts: list[str], usage: str) -> dict[str, str]:
    if malformed := [text for text in texts if not text.partition("=")[2].strip()]:
        raise InputError(f"{usage}, not {malformed[0]!r}")
    return dict(text.split("=", 1) for text in texts)


def _drone_file(settings: Settings, warnings: list[str]) -> str:
    """Return the file's text, with the warnings as comments so that they stay with it."""
    lines = [line for text in warnings for line in textwrap.wrap(f"Note: {text}.", 98)]
    # The link names the airframe, without which the thrust gain would mean another thrust.
    linked = ("link",) if settings.link != Settings().link else ()
    comments = "".join(f"# {line}\n" for line in lines)
    return comments + settings_text(settings, ("drone", "model", *linked))


def _unused_name() -> Path:
    path, count = Path("drone.yaml"), 1
    while path.exists():
        count += 1
        path = Path(f"drone_{count}.yaml")
    return path


def _print(result: Fit, settings: Settings) -> None:
    print(f"{'':42}{'before':>9}{'fitted':>9}")
    before, fitted = settings.model.values(), result.model.values()
    for name, definition in settings.model.definitions().items():
        label = f"{name} [{definition.unit}]" if definition.unit else name
        print(f"{label:42}{before[name]:9.3f}{fitted[name]:9.3f}")
    position = f"held-out position error at {HORIZON:g} s [cm]"
    print(f"{position:42}{100 * result.before.position:9.2f}{100 * result.after.position:9.2f}")
    print(f"{'held-out tilt error [rad]':42}{result.before.tilt:9.4f}{result.after.tilt:9.4f}")
