"""Rebuilds the laps in a bag with the recorder's own log and judge."""

from collections.abc import Iterator
from dataclasses import replace

from lmpc_racing_ros.analysis.replay.recording import Recording
from lmpc_racing_ros.control.margins import Margins
from lmpc_racing_ros.estimation.ekf import Estimator
from lmpc_racing_ros.flight.decision import Decision, Phase
from lmpc_racing_ros.flight.lap import Lap
from lmpc_racing_ros.learning.judge import judge
from lmpc_racing_ros.learning.lap_log import FlownLap, LapLog
from lmpc_racing_ros.settings import Settings

BEGINS_LATE = "the bag begins during this lap"
ENDS_EARLY = "the bag ends during this lap"


class BagLog(LapLog):
    """A lap log for a recording, which may begin and end at any moment."""

    def __init__(self) -> None:
        super().__init__()
        self._seen_a_decision = False

    def add_decision(self, decision: Decision) -> None:
        """Take the next decision. A lap whose start was not recorded has no true time."""
        if not self._seen_a_decision and decision.phase is Phase.LAP:
            decision = replace(decision, fault=BEGINS_LATE)
        self._seen_a_decision = True
        super().add_decision(decision)


def rebuild_laps(recording: Recording) -> Iterator[Lap]:
    """Yield each lap, judged afresh from the recorded estimates, or else from the poses."""
    log = BagLog()
    estimator = None if recording.has("state") else Estimator(recording.settings)
    for entry in recording.read("command", *(("pose", "model") if estimator else ("state",))):
        if entry.topic == "command":
            log.add_decision(entry.value.decision)
            if estimator:
                estimator.command(entry.value.decision.command)
        elif estimator is None:
            log.add_estimate(entry.value)
        elif entry.topic == "model":
            estimator.set_model(entry.value)
        elif (estimate := estimator.update(entry.value)) is not None:
            log.add_estimate(estimate)
        if (flown := log.finished()) is not None:
            yield judged(recording, recording.settings, flown)
    while (flown := log.close(ENDS_EARLY)) is not None:
        yield judged(recording, recording.settings, flown)


def judged(recording: Recording, settings: Settings, flown: FlownLap) -> Lap:
    """Judge a lap, and add what only the recorder's event can tell."""
    verdict = judge(recording.track, settings.drone.radius, flown.flight, flown.fault)
    if flown.fault == BEGINS_LATE:
        verdict = replace(verdict, time=None)
    lap = Lap(flown.number, flown.controller, flown.flight, verdict, settings.model, Margins())
    event = recording.events.get(flown.number)
    return replace(lap, **event.details) if event else lap
