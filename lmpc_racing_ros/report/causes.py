"""Why laps failed, as far as the race's own data and settings tell."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.records.lap import Role
from lmpc_racing_ros.report.limits import POOR_PREDICTION
from lmpc_racing_ros.report.mishaps import Failure
from lmpc_racing_ros.report.trace import Trace

_SYMPTOMS = {
    Kind.CONTACT, Kind.MISSED_GATE, Kind.OFF_TRACK, Kind.GEOFENCE, Kind.NO_PROGRESS, Kind.CAUGHT,
    Kind.SOLVER_FAILED, Kind.POSE_IMPLAUSIBLE,
}  # fmt: skip
"""These say what became of a lap and not why. Any other fault is its own cause."""
_JUDGED = (Kind.CONTACT, Kind.MISSED_GATE)
"""These have no advice of their own to fall back on."""
_NO_CAUSE = "nothing in the poses, the model or the settings stands out. Lower learning.risk."


def causes_of(laps: Sequence[Trace]) -> list[str]:
    """Return what may have failed the laps that still count, and what to do, as `laps 1, 2: ...`.

    The cause that fits the most laps comes first. Among equals it is the more direct one.
    """
    fits: dict[str, list[int]] = defaultdict(list)
    measured = None
    for lap in laps:
        if lap.prediction_error >= 0:
            measured = lap
        if (
            lap.failure
            and (kind := lap.failure.mishap.fault.kind) in _SYMPTOMS
            and not lap.outdated
        ):
            otherwise = _NO_CAUSE if kind in _JUDGED else f"{kind.code}. {kind.value}"
            for cause in dict.fromkeys(_causes(lap, lap.failure, measured)) or [otherwise]:
                fits[cause].append(lap.number)
    return [
        f"lap{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}: {cause}"
        for cause, numbers in sorted(fits.items(), key=lambda item: -len(item[1]))
    ]


def _causes(lap: Trace, failure: Failure, measured: Trace | None) -> Iterator[str]:
    """Yield what speaks against one lap. `measured` is the last whose model error is known."""
    for mishap in lap.mishaps[: lap.mishaps.index(failure.mishap)]:
        kind = mishap.fault.kind
        telling = kind not in (Kind.TUMBLE_CHECK, failure.mishap.fault.kind)
        if telling and (mishap.time or 0.0) >= failure.window[0]:
            yield f"{kind.code} came just before the failure. {kind.value}"
    if lap.surprised:
        yield "an object turned up out of its place. Correct the track, or raise its uncertainty."
    if lap.controller != "lmpc":
        advice = "Lower pid.speed, and check" if lap.controller == "pid" else "Check it, and"
        yield f"the controller was {lap.controller}, not the LMPC. {advice} the drone's settings."
    if lap.role is not Role.LEARNING:
        return
    learning = lap.settings.learning
    if measured and measured.prediction_error > max(POOR_PREDICTION, lap.margins.margin):
        miss = f"the model missed lap {measured.number} by {100 * measured.prediction_error:.1f} cm"
        if not learning.model:
            yield f"{miss} and was not being fitted. Set learning.model=true."
        elif measured.role is Role.LEARNING:
            yield f"{miss} although it was fitted. Check propellers, poses and draughts."
    if not learning.caution:
        yield "no room was kept for error, even after a failure. Set learning.caution=true."
