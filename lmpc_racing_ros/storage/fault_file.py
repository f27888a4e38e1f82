"""`faults.json`: the faults of a race in the order that they came, in a lap or outside one."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.records.decision import Phase

FAULT_FILE = "faults.json"
FORMAT = 1
"""Of the file. It rises when an older release could misread it."""


@dataclass(frozen=True)
class FlightFault:
    """A fault, and where in the cycle of the race it came."""

    time: float
    """Since the motors started [s]."""
    lap: int
    """The lap being flown, or the next one."""
    phase: Phase
    """What the drone was doing until then."""
    fault: Fault


def read_faults(folder: Path) -> list[FlightFault]:
    """Return the faults of a race folder. One without the file has none."""
    file = folder / FAULT_FILE
    if not file.exists():
        return []
    try:
        stored = json.loads(file.read_text(encoding="utf-8"))
        if stored["format"] > FORMAT:
            cause = f"has format {stored['format']}, and this release reads {FORMAT}: upgrade"
            raise InputError(cause, file)
        return [
            FlightFault(
                float(item["time"]),
                int(item["lap"]),
                Phase(item["phase"]),
                Fault(Kind[item["kind"].upper()], str(item["message"])),
            )
            for item in stored["faults"]
        ]
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"is damaged ({type(error).__name__}: {error})", file) from error


def append_faults(folder: Path, faults: Iterable[FlightFault]) -> None:
    """Add faults to those of a race folder. After an error the file is as it was."""
    rows = [
        {
            "time": round(item.time, 3),
            "lap": item.lap,
            "phase": item.phase.value,
            "kind": item.fault.kind.code,
            "message": item.fault.message,
        }
        for item in (*read_faults(folder), *faults)
    ]
    text = json.dumps({"format": FORMAT, "faults": rows}, indent=1)
    write_atomically(folder / FAULT_FILE, text + "\n")
