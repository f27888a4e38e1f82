"""One lap as a folder of three files: `states.csv`, `commands.csv` and `lap.json`."""

import csv
import dataclasses
import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import STATE_NAMES, STATE_SIZE
from lmpc_racing_ros.records.lap import Contact, Crossing, Lap, Role, Samples, Start, Verdict
from lmpc_racing_ros.records.setup import Margins
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.storage.format_1 import faults_in, role_of
from lmpc_racing_ros.track.places import Places

_STATE_COLUMNS = (
    "time",
    *STATE_NAMES,
    *(f"disturbance_{axis}" for axis in "xyz"),
    *(f"measured_{name}" for name in ("x", "y", "z", "roll", "pitch", "yaw")),
)
_COMMAND_COLUMNS = ("time", "thrust", "roll", "pitch", "yaw", "solve_seconds", "solve_status")


def lap_texts(lap: Lap) -> dict[str, str]:
    """Return the text of each of a lap's files by its name."""
    flight = lap.flight
    states = io.StringIO()
    table = np.column_stack([flight.times, flight.states, flight.disturbances, flight.measured])
    np.savetxt(states, table, "%.6f", ",", header=",".join(_STATE_COLUMNS), comments="")
    numbers = np.column_stack([flight.command_times, flight.commands, flight.solve_seconds])
    commands = [",".join(_COMMAND_COLUMNS)] + [
        ",".join([*(f"{number:.6f}" for number in row), status])
        for row, status in zip(numbers.tolist(), flight.solve_statuses, strict=True)
    ]
    summary = {name: _plain(value) for name, value in vars(lap).items() if name != "flight"}
    summary["caution"] = summary.pop("margins")
    summary["verdict"]["failure"] = lap.verdict.failure
    return {
        "states.csv": states.getvalue(),
        "commands.csv": "\n".join(commands) + "\n",
        "lap.json": json.dumps(summary, indent=1) + "\n",
    }


def read_lap(folder: Path, flown_on: str = "", *, samples: bool = True) -> Lap:
    """Read a lap's folder. Without `samples`, its flight is empty.

    `flown_on` is for a lap of format 1, which does not say.
    """
    file = folder / "lap.json"
    try:
        summary = json.loads(file.read_text(encoding="utf-8"))
        verdict = summary["verdict"]
        verdict["crossings"] = tuple(Crossing(**item) for item in verdict["crossings"])
        verdict["contacts"] = tuple(
            Contact(**item | {"position": tuple(item["position"])})
            for item in verdict.get("contacts", ())
        )
        verdict["clearance"] = _number(verdict["clearance"], math.inf)
        summary.setdefault("flown_on", flown_on)
        failure = verdict.pop("failure")
        if "role" not in summary:
            summary["role"], verdict["faults"] = role_of(summary["controller"]), faults_in(failure)
        else:
            verdict["faults"] = tuple(map(_fault, verdict["faults"]))
        summary.update(
            role=Role(summary["role"]),
            incidents=tuple(
                Incident(item["time"], item["duration"], _fault(item["fault"]))
                for item in summary.get("incidents", ())
            ),
            start=Start(summary.get("start", Start.HOVER.value)),
            places=Places(
                **{key: tuple(map(tuple, rows)) for key, rows in summary.get("places", {}).items()}
            ),
            body=Body(**summary.get("body", {})),
            battery=tuple((time, voltage) for time, voltage in summary.get("battery", ())),
            verdict=Verdict(**verdict),
            model=Model(**summary["model"]),
            margins=Margins(**summary.pop("caution")),
            prediction_error=_number(summary["prediction_error"], math.nan),
        )
        file = folder / "states.csv"
        lines = file.read_text(encoding="utf-8").splitlines()[1:] if samples else []
        table = np.loadtxt(lines, delimiter=",") if lines else np.empty(0)
        table = table.reshape(len(lines), len(_STATE_COLUMNS))
        file = folder / "commands.csv"
        rows = (
            list(csv.reader(file.read_text(encoding="utf-8").splitlines()[1:])) if samples else []
        )
        numbers = np.array([row[:6] for row in rows], dtype=float).reshape(len(rows), 6)
        times, states, disturbances, measured = np.hsplit(
            table, [1, 1 + STATE_SIZE, 4 + STATE_SIZE]
        )
        flight = Samples(
            times[:, 0],
            states,
            disturbances,
            measured,
            numbers[:, 0],
            numbers[:, 1:5],
            numbers[:, 5],
            np.array([row[6] for row in rows], dtype=str),
        )
        known = summary.keys() & {item.name for item in dataclasses.fields(Lap)}
        return Lap(flight=flight, **{name: summary[name] for name in known})
    except (OSError, ValueError, LookupError, TypeError, AttributeError, InputError) as error:
        raise InputError(f"this lap is damaged ({type(error).__name__}: {error})", file) from error


def _plain(value: Any) -> Any:
    """Return what JSON can hold. It has no NaN and no infinity."""
    if isinstance(value, Kind):
        return value.code
    if isinstance(value, Role | Start):
        return value.value
    if dataclasses.is_dataclass(value):
        return {item.name: _plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _fault(stored: dict[str, str]) -> Fault:
    return Fault(Kind[stored["kind"].upper()], stored["message"])


def _number(value: float | None, missing: float) -> float:
    return missing if value is None else value
