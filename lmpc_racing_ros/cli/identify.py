"""`lmpc-racing identify`: fit the model to recorded flights and write a drone file."""

import argparse
import dataclasses
import json
import sys
from collections import deque
from pathlib import Path

from lmpc_racing_ros.analysis.flight_log import COLUMNS, read_flight_log
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.estimation.identification import HORIZON, Fit, fit
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.learning.learner import record
from lmpc_racing_ros.options.race import add_settings_options, settings_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.file import settings_text
from lmpc_racing_ros.storage.folder import RaceFolder

EXAMPLES = """\
lmpc-racing identify my_race --out my_drone.yaml
lmpc-racing identify flight.csv --set drone.mass=0.036 --column thrust_command=u0
lmpc-racing simulate --drone my_drone.yaml
"""

_MOST_LAPS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("source", type=Path, metavar="DIR_OR_CSV", help="a race folder or a log")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the drone file (default: an unused drone*.yaml)"
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help=f"where a log keeps one of {', '.join(COLUMNS)}; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fit, report the error on held-out data, and write the better of the two models."""
    out = arguments.out or _unused_name()
    if out.exists():
        raise InputError("exists already: name another file with --out", out)
    records, settings, notes = _read(arguments)
    result = fit(records, settings.drone.mass, settings.model)
    if not result.better:
        notes.append("the fit predicts no better than the starting model, which is kept")
    model = result.model if result.better else settings.model
    try:
        write_atomically(out, _drone_file(dataclasses.replace(settings, model=model)))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", out) from error
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    if arguments.json:
        errors = {"before": vars(result.before), "after": vars(result.after)}
        print(json.dumps({"model": model.values(), "held_out": errors, "notes": notes}))
    else:
        _print(result, settings)
        print(f"drone file: {out}")
    return 0


def _read(arguments: argparse.Namespace) -> tuple[list[FitData], Settings, list[str]]:
    if arguments.source.is_dir():
        folder = RaceFolder.open(arguments.source)
        laps = deque((lap for lap in folder.laps() if lap.verdict.clean), maxlen=_MOST_LAPS)
        if not laps:
            raise InputError("holds no clean lap to fit to", arguments.source)
        return [record(lap.flight) for lap in laps], settings_from(arguments, folder.settings), []
    settings = settings_from(arguments)
    if malformed := [text for text in arguments.column if "=" not in text]:
        raise InputError(f"--column takes NAME=HEADER, not {malformed[0]!r}")
    headers = dict(text.split("=", 1) for text in arguments.column)
    log = read_flight_log(arguments.source, settings, headers)
    return log.records(), settings, log.notes


def _drone_file(settings: Settings) -> str:
    # The link names the airframe, without which the thrust gain would mean another thrust.
    linked = ("link",) if settings.link != Settings().link else ()
    return settings_text(settings, ("drone", "model", *linked))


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
