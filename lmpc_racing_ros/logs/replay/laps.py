"""Rebuilds the laps in a bag with the recorder's own log and judge."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.learning.judge import judged
from lmpc_racing_ros.learning.lap_log import LapLog
from lmpc_racing_ros.learning.learner import unmeasured_model
from lmpc_racing_ros.logs.bag.reading import Entry
from lmpc_racing_ros.logs.replay.recording import Recording
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Lap, Start
from lmpc_racing_ros.storage.format_1 import role_of
from lmpc_racing_ros.track.places import Places

BEGINS_LATE = Fault(Kind.CUT_SHORT, "the bag begins during this lap")
ENDS_EARLY = Fault(Kind.CUT_SHORT, "the bag ends during this lap")


def read_flight(recording: Recording, *topics: str) -> Iterator[Entry]:
    """Yield the commands, `places` and these topics. A lap without its start is given up."""
    first, moves = True, deque(recording.moves)
    for entry in recording.read("command", *topics):
        # By a move's own time, since the bag has only that of its arrival.
        while entry.topic == "command" and moves and moves[0].time <= entry.value.time:
            yield Entry("places", entry.time, moves.popleft())
        if first and entry.topic == "command":
            first, step = False, entry.value
            if step.decision.phase is Phase.LAP:
                late = replace(step, decision=replace(step.decision, fault=BEGINS_LATE))
                yield Entry(entry.topic, entry.time, late)
                continue
        yield entry


def rebuild_laps(recording: Recording) -> Iterator[Lap]:
    """Yield each lap, judged afresh from the recorded estimates, or else from the poses."""
    laps = (_judged(recording, flown) for flown in _flown_laps(recording))
    return (lap for lap in laps if not _is_surplus(recording, lap))


def _flown_laps(recording: Recording) -> Iterator[Lap]:
    log = LapLog()
    log.add_places(-math.inf, Places.of(recording.track))
    screen = None if recording.has("state") else PoseScreen(recording.settings)
    if screen:
        screen.predictor.model = unmeasured_model(recording.settings)
    estimates = ("pose", "model") if screen else ("state",)
    for entry in read_flight(recording, "incident", "body", "battery", "diagnostics", *estimates):
        if screen and entry.topic == "command":
            screen.predictor.add(entry.value.decision)
        if screen and entry.topic == "model":
            screen.predictor.model = entry.value
        elif screen and entry.topic == "pose":
            if (estimate := screen.observe(entry.time, entry.value)) is not None:
                log.add_estimate(estimate)
        else:
            _note(log, entry)
        if (flown := log.finished()) is not None:
            yield flown
    log.close(ENDS_EARLY)
    yield from iter(log.finished, None)
    recording.faults[:] = log.faults.unsaved


def _note(log: LapLog, entry: Entry) -> None:
    if entry.topic == "command":
        log.add_decision(entry.value.decision)
    elif entry.topic == "state":
        log.add_estimate(entry.value)
    elif entry.topic == "incident":
        log.add_incident(entry.value)
    elif entry.topic == "places":
        log.add_places(entry.value.time, entry.value.places)
    elif entry.topic == "body":
        log.body = entry.value
    elif entry.topic == "battery":
        log.add_battery(*entry.value)
    elif entry.value is not None:
        log.add_rejections(entry.value)


def _is_surplus(recording: Recording, lap: Lap) -> bool:
    """Return whether the drone only braked in a flying lap, of which the recorder took no note."""
    unheeded = lap.number - 1 in recording.events and lap.number not in recording.events
    braked = lap.given_up_at is None and lap.verdict.time is None
    whole = ENDS_EARLY not in lap.verdict.faults
    return lap.start is Start.FLYING and unheeded and braked and whole


def _judged(recording: Recording, flown: Lap) -> Lap:
    """Judge a lap, and add what only the recorder's event can tell."""
    lap = judged(recording.track, recording.settings.drone.radius, flown)
    verdict = lap.verdict
    if BEGINS_LATE in verdict.faults:
        verdict = replace(verdict, time=None)
    role, event = role_of(flown.controller), recording.events.get(flown.number)
    lap = replace(lap, verdict=verdict, model=recording.settings.model, role=role)
    race = recording.settings.race
    lap = replace(lap, speed_max=race.speed_max, hold=race.hold)
    return replace(lap, **event.details) if event else lap
