"""A bag, seen as a race: its track, its settings and its streams."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.logs.bag.reading import Bag, Decoder, Entry
from lmpc_racing_ros.messages import decoding, readings
from lmpc_racing_ros.messages.places import Move, move_from
from lmpc_racing_ros.records.decision import Decision
from lmpc_racing_ros.records.lap import Verdict
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.file import FORMAT
from lmpc_racing_ros.storage.fault_file import FlightFault
from lmpc_racing_ros.track import Track, parse_track
from lmpc_racing_ros.track.places import Places


@dataclass(frozen=True)
class Step:
    """A command that was sent, and the time of the newest pose behind it."""

    decision: Decision
    pose_time: float

    @property
    def time(self) -> float:
        """When the command's computation began [s]."""
        return self.decision.command.time


@dataclass(frozen=True)
class LapEvent:
    """What the recorder announced of a lap."""

    number: int
    verdict: Verdict
    details: dict[str, Any]
    """The fields of a `Lap` that cannot be rebuilt from the streams, such as its model."""


def _step(message: Any) -> Step:
    return Step(decoding.decision_from(message), decoding.seconds_from(message.pose_stamp))


def _lap_event(message: Any) -> LapEvent:
    details = {
        "model": decoding.model_from(message.model),
        "margins": decoding.margins_from(message.caution),
        "backed_off": message.backed_off,
        "prediction_error": message.prediction_error,
        "converged": bool(message.converged),
    }
    return LapEvent(message.number, decoding.verdict_from(message), details)


TOPICS: dict[str, tuple[str, Decoder]] = {
    "pose": ("geometry_msgs/msg/PoseStamped", decoding.pose_from),
    "state": ("lmpc_racing_ros/msg/State", decoding.estimate_from),
    "command": ("lmpc_racing_ros/msg/Command", _step),
    "plan": ("lmpc_racing_ros/msg/Plan", decoding.plan_from),
    "lap": ("lmpc_racing_ros/msg/Lap", _lap_event),
    "model": ("lmpc_racing_ros/msg/Values", decoding.model_from),
    "incident": ("lmpc_racing_ros/msg/Incident", decoding.incident_from),
    "body": ("lmpc_racing_ros/msg/Values", decoding.body_from),
    "places": ("lmpc_racing_ros/msg/Values", move_from),
    "battery": ("sensor_msgs/msg/BatteryState", readings.battery_from),
    "diagnostics": ("diagnostic_msgs/msg/DiagnosticArray", readings.rejections_from),
    "track": ("lmpc_racing_ros/msg/Track", lambda message: parse_track(message.text)),
    "settings": ("std_msgs/msg/String", lambda message: _setting_values(message.data)),
}
"""The type and the decoder of each topic that is read, by its name within the namespace."""


@dataclass
class Recording:
    """The topics of one race in a bag. Make one with `open_recording`."""

    bag: Bag
    namespace: str
    track: Track = field(init=False)
    settings: Settings = field(init=False)
    events: dict[int, LapEvent] = field(init=False)
    """The recorder's lap events by lap number."""
    moves: list[Move] = field(default_factory=list)
    """Where the gates and poles were seen, oldest first. Until then they are as in the track."""
    faults: list[FlightFault] = field(default_factory=list)
    """Every fault of the flights, once `rebuild_laps` has run to its end."""

    @property
    def notes(self) -> list[str]:
        """What is missing or was assumed, as sentences."""
        return self.bag.notes

    def full_name(self, topic: str) -> str:
        """Return a topic's name in the bag."""
        return f"{self.namespace}/{topic}"

    def has(self, topic: str) -> bool:
        """Return whether the bag has messages of the right type on a topic."""
        return self.bag.types.get(self.full_name(topic)) == TOPICS[topic][0]

    def require(self, *topics: str, purpose: str) -> None:
        """Raise `InputError` unless the bag has one of these topics."""
        if not any(map(self.has, topics)):
            names = " or ".join(f"{self.full_name(name)} ({TOPICS[name][0]})" for name in topics)
            held = ", ".join(sorted(self.bag.types)) or "no messages at all"
            cause = f"has no messages on {names}, which is needed {purpose}; it holds {held}"
            raise InputError(cause, self.bag.path)

    def origin(self) -> dict[str, Any]:
        """Return what flew the race, as far as the nodes that reported their health show it."""
        if self.has("diagnostics"):
            names = {self.full_name("diagnostics"): lambda message: message.status}
            for entry in self.bag.read(names):
                nodes = [status.name for status in entry.value]
                if "physics" in nodes:
                    return {"simulated": True}
                if "link" in nodes:
                    return {"plant": "hardware"}
        return {}

    def read(self, *topics: str) -> Iterator[Entry]:
        """Yield the messages of those of these topics that the bag has, under the short names."""
        present = {self.full_name(name): name for name in topics if self.has(name)}
        for entry in self.bag.read({full: TOPICS[name][1] for full, name in present.items()}):
            yield Entry(present[entry.topic], entry.time, entry.value)


def open_recording(
    path: Path | str, track: Track | None = None, namespace: str | None = None
) -> Recording:
    """Open a bag of a race.

    Args:
        path: The bag's folder, or one `.db3` or `.mcap` file.
        track: Used instead of the bag's own.
        namespace: The race's, if the bag holds several.

    Raises:
        InputError: If the bag is damaged or lacks a topic that laps are rebuilt from.
    """
    bag = Bag(Path(path))
    recording = Recording(bag, _namespace(bag, namespace))
    recording.require("command", purpose="to tell where laps start and end")
    recording.require("state", "pose", purpose="for the drone's path")
    if track is None:
        recording.require("track", purpose="for the gates, unless replay is given --track")
    entries = list(
        recording.read("settings", "lap", "places", *(["track"] if track is None else []))
    )
    last = {entry.topic: entry.value for entry in entries}
    recording.track = track or last["track"]
    recording.settings = _settings(bag, last.get("settings", {}))
    recording.events = {item.value.number: item.value for item in entries if item.topic == "lap"}
    moves = [entry.value for entry in entries if entry.topic == "places"]
    if track is None or not recording.has("track"):
        written = Places.of(recording.track)
        recording.moves = [move for move in moves if move.fits(written)]
    if len(recording.moves) < len(moves):
        bag.notes.append(f"{recording.full_name('places')} is of another track, and was left out.")
    fallbacks = {
        "settings": "the default settings were assumed",
        "state": "the path was estimated again from the poses",
        "lap": "the learned model, the margins and the back-offs are unknown",
    }
    for topic, fallback in fallbacks.items():
        if not recording.has(topic):
            bag.notes.append(f"The bag has nothing on {recording.full_name(topic)}: {fallback}.")
    return recording


def _namespace(bag: Bag, wanted: str | None) -> str:
    if wanted is not None:
        return f"/{wanted.strip('/')}".rstrip("/")
    for topic in ("command", "state", "track", "pose"):
        ending, kind = f"/{topic}", TOPICS[topic][0]
        names = [name for name, held in bag.types.items() if held == kind and name.endswith(ending)]
        found = sorted(name.removesuffix(ending) for name in names)
        if len(found) > 1 and topic == "command":
            cause = f"holds several races ({', '.join(found)}): choose one with replay --namespace"
            raise InputError(cause, bag.path)
        if found:
            return found[0]
    return "/lmpc"


def _setting_values(text: str) -> dict[str, Any]:
    sections = yaml.safe_load(text)
    if sections.pop("format") > FORMAT:
        raise InputError("it is of a newer format: upgrade")
    return {
        f"{prefix}.{name}": value
        for prefix, section in sections.items()
        for name, value in section.items()
    }


def _settings(bag: Bag, values: dict[str, Any]) -> Settings:
    """Return the recorded settings. A bag cannot be edited, so it outlives a renamed one."""
    known = Settings().definitions()
    if unknown := [name for name in values if name not in known]:
        bag.notes.append(f"This release does not have the settings {', '.join(unknown)}.")
    try:
        return Settings().updated({name: values[name] for name in values if name in known})
    except InputError as error:
        raise InputError(f"has settings that cannot be used ({error.cause})", bag.path) from error
