"""Puts the data, the style and the scripts of a report into one file."""

import base64
import dataclasses
import hashlib
import html
import json
import math
from enum import Enum
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from lmpc_racing_ros import __version__
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.report.appearance import ELEVATION, RACE_COLOURS, SPEED_COLOURS, best_azimuth
from lmpc_racing_ros.report.race import Race
from lmpc_racing_ros.report.trace import Trace, gate_places
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.track import Gate

FORMAT = 4
"""Of the data in the page. Only the page's own scripts read them."""
_CENTRELINE_STRIDE = 4
"""One point of the centreline in so many is enough to size the 3D view."""
_NOT_SHOWN = ("flight", "settings", "places", "battery", "incidents")
"""The fields of a lap that the page gets in another form."""
_PAGE = Path(__file__).with_name("page")
_SCRIPTS = (
    "elements.js", "chart.js", "solids.js", "scene.js", "gates.js", "plots.js", "signals.js",
    "tables.js", "header.js", "faults.js", "main.js",
)  # fmt: skip
"""They are joined into one script, in which each may use what the earlier ones define."""


def write_page(races: list[Race], out: Path | str | None = None) -> Path:
    """Write the page to `out`, or to its usual place, and return where that is."""
    path = _usual_path(races) if out is None else Path(out)
    if path.is_dir():
        path /= "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError("a report's name must end in .html", path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, _page(races).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from error
    return path


def _usual_path(races: list[Race]) -> Path:
    source, name = races[0].path, "report.html" if len(races) == 1 else "comparison.html"
    if (source / "race.json").is_file():
        return source / name
    return source.resolve().with_name(f"{source.resolve().stem}_{name}")


def _page(races: list[Race]) -> str:
    parts = [(_PAGE / name).read_text(encoding="utf-8") for name in _SCRIPTS]
    script = "\n".join(['"use strict";', *parts])
    data = json.dumps(_plain(_data(races)), separators=(",", ":"), allow_nan=False)
    return Template((_PAGE / "page.html").read_text(encoding="utf-8")).substitute(
        races=html.escape(" and ".join(race.label for race in races)),
        track=html.escape(races[0].course.track.name),
        style=(_PAGE / "style.css").read_text(encoding="utf-8"),
        # Only "<" can end a script element, and JSON has it only inside strings.
        data=data.replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )


def _data(races: list[Race]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "speed_colours": SPEED_COLOURS,
        "track": _track(races[0]),
        "advice": {kind.code: kind.value for kind in Kind},
        "defaults": Settings().values(),
        "model": {
            name: {"unit": item.unit, "description": item.description}
            for name, item in Model.definitions().items()
        },
        "races": [_race(race, colour) for race, colour in zip(races, RACE_COLOURS, strict=False)],
    }


def _race(race: Race, colour: str) -> dict[str, Any]:
    best, opening = race.best, race.opening
    return {
        "label": race.label,
        "colour": colour,
        "origin": race.origin,
        "code": race.code,
        "venue": race.venue,
        "settings": race.settings.values(),
        "minimum": race.minimum and race.minimum.time,
        "fastest": race.minimum,
        "change": race.change,
        "causes": race.causes,
        "advice": race.advice,
        "best": None if best is None else best.number,
        "opening": None if opening is None else opening.number,
        "mishaps": race.mishaps,
        "notes": race.notes,
        "laps": [_lap(race, lap) for lap in race.laps],
    }


def _lap(race: Race, lap: Trace) -> dict[str, Any]:
    """Return a lap with only those objects, by index, that stood elsewhere than in the track."""
    track, written = race.track_in(lap), race.course.track
    gates = {
        index: _pose(gate) | {"shift": math.dist(gate.position, usual.position)}
        for index, (gate, usual) in enumerate(zip(track.gates, written.gates, strict=True))
        if gate is not usual
    }
    poles = {
        index: {"top": pole.top, "shift": math.dist(pole.top, usual.top)}
        for index, (pole, usual) in enumerate(zip(track.poles, written.poles, strict=True))
        if pole is not usual
    }
    fields = {name: value for name, value in vars(lap).items() if name not in _NOT_SHOWN}
    return fields | {"stood": {"gates": gates, "poles": poles}, "drone": lap.settings.drone}


def _track(race: Race) -> dict[str, Any]:
    course, track = race.course, race.course.track
    episodes = bool(race.laps) and race.laps[-1].start is Start.FLOOR
    gates = [
        _frame(gate) | {"number": track.numbers[index], "name": track.gate_name(index), "place": at}
        for index, (gate, at) in enumerate(zip(track.gates, gate_places(course), strict=True))
    ]
    return {
        "name": track.name,
        "start": course.pad if episodes else course.start,
        "circuit": course.loop > 0,
        "view": {"azimuth": best_azimuth(track), "elevation": ELEVATION},
        "gates": gates,
        "unflown": [
            _frame(gate) | {"number": number}
            for number, gate in enumerate(track.listed, 1)
            if number not in track.numbers
        ],
        "poles": [{"top": pole.top, "radius": pole.radius} for pole in track.poles],
        "centreline": course.centreline.points[::_CENTRELINE_STRIDE],
    }


def _frame(gate: Gate) -> dict[str, Any]:
    return _pose(gate) | {"inner": gate.outline(), "outer": gate.outer_outline()}


def _pose(gate: Gate) -> dict[str, Any]:
    return {"position": gate.position, "axes": gate.rotation.T, "stand": _stand(gate)}


def _stand(gate: Gate) -> Any:
    """Return the corners of the upper end of a gate's stand, or None."""
    return None if gate.stand is None else gate.stand.on_top(gate.stand.section.outline())


def _plain(value: Any) -> Any:
    """Return what JSON can hold, with samples to three decimals and null for what is not finite."""
    if isinstance(value, np.ndarray):
        return np.nan_to_num(value).round(3).tolist()
    if isinstance(value, Fault):
        # Some messages end in their advice, which the page gives once for each name.
        message = value.message.removesuffix(value.kind.value).rstrip(". ")
        return {"name": value.kind.code, "message": message}
    if isinstance(value, Enum):
        return value.value
    if dataclasses.is_dataclass(value):
        return {item.name: _plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(float(value), 6) if math.isfinite(value) else None
    return value
