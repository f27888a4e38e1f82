"""The rules that turn the model's measured errors into the next lap's margins.

Each margin starts large, because a slow lap says little about the errors of a fast one. It is
released by steps, down to what the last lap's errors call for, and grows at once when they grow.
"""

import math
from dataclasses import dataclass, replace

from lmpc_racing_ros.estimation.identification import Errors
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.records.lap import Lap, Role
from lmpc_racing_ros.records.setup import FIRST_MARGINS, Margins

_LEAST_MARGIN, _MOST_MARGIN, _MARGIN_PER_ERROR = 0.019, 0.1, 0.5
"""To the walls [m]. Feedback removes about half of an error that builds up over 0.3 s."""
_LEAST_HEADROOM, _MOST_HEADROOM, _HEADROOM_PER_ERROR = 0.01, 0.5, 2.5
"""Shares of the thrust range, and per metre of error: larger errors need larger corrections."""
_TILT_LEVER = 0.7
"""A tilt error of one radian counts for the headroom as this position error [m]."""
_LEAST_SMOOTHNESS, _MOST_SMOOTHNESS = 0.0007, 0.15
"""The cost of changing a tilt command [s^2/rad^2]. The second gives a slew of 1.1 rad/s."""
_SLEW_AT_UNIT_SMOOTHNESS = FIRST_MARGINS.slew * math.sqrt(FIRST_MARGINS.smoothness)
"""The slew limit [rad/s] is where a second of it costs a sixth of a second, at any smoothness."""
_MOST_SLEW = 9.0
"""A correction that swings to and fro faster [rad/s] saturates a loop that calm laps never do."""
_LEAST_PACE, _MOST_PACE, _PACE_STEP = 0.4, 2.2, 0.2
"""Speed over the best lap's. The model has been tested only at that lap's speed."""
_HALF_PACE_ERROR = 0.03
"""At this position error [m], a lap may gain half as much speed as with a perfect model."""
_FLOOR_STEP, _NEAR_MISS_STEP, _FAILURE_STEP = 0.005, 0.015, 0.025
"""What a lap that struggled adds to the margin [m]: for good, and for the next lap."""
_HEADROOM_STEP, _PACE_AFTER_FAILURE = 0.1, 0.8
"""What it adds to the headroom, and the share of the speed that follows a failure."""
_SHARPER, _SMOOTHER = 0.3, 1.3
"""The most by which one lap changes the smoothness, either way."""
_FULL_PACE = 1.15
"""A pace above this holds back no lap that is near its limit."""

_RELEASE, _TESTED_RELEASE = 0.75, 0.45
"""Margin and headroom keep at least this share of their size from one lap to the next: the second
once the model has foreseen a lap that was flown flat out, since the next is then hardly faster."""
_LEAST_MOVE, _MARGIN_PER_MOVE, _HEADROOM_PER_MOVE, _PACE_PER_MOVE = 0.01, 0.1, 0.5, 1.0
"""Objects that moved by more than the first [m] add so much margin and headroom for each metre,
and take so much off the pace."""
_NOTABLE = Margins(margin=0.01, smoothness=0.01, headroom=0.05)
"""A margin that grows by less costs under half a percent of the lap time, and is not reported."""
_DEAD_BAND = 1.2
"""They grow only if this many times as much is needed, so noise changes no lap time."""
_LINEAR_TILT, _SATURATED_TILT = 0.035, 0.075
"""Peak tilt errors [rad] below which commands get sharper, and above which they get smoother.

A saturating attitude loop first overshoots a little. Pushed further, it flips the drone.
"""
_SATURATING_TILT = 0.05
"""With more than this [rad], every later lap is smoother."""
_FLAT_OUT, _STEEP = 0.7, 0.49
"""A lap has tested the attitude loop if it tilted by this share of the limit, or by this [rad]."""
_NEAR_MISS = 0.008
"""A gap under this [m] is within the error of the estimate."""
_OWN_FAULTS = {
    Kind.CONTACT, Kind.MISSED_GATE, Kind.SOLVER_FAILED, Kind.OFF_TRACK, Kind.NO_PROGRESS,
    Kind.GEOFENCE, Kind.CAUGHT, Kind.DOWN,
}  # fmt: skip
"""The faults that come from the way a lap was flown, and not from outside."""


@dataclass(frozen=True)
class Floors:
    """The least margins that are still allowed. Laps that struggle raise them for good."""

    margin: float = 0.0
    smoothness: float = _LEAST_SMOOTHNESS

    def after(self, lap: Lap, tilt_error: float) -> "Floors":
        """Return the floors after a lap whose tilt its model missed by `tilt_error` [rad]."""
        if not _struggled(lap):
            # An attitude loop that has begun to saturate must not be pushed again on a calm day.
            saturating = (
                tilt_error > _SATURATING_TILT and lap.margins.smoothness < FIRST_MARGINS.smoothness
            )
            return replace(
                self,
                smoothness=max(self.smoothness, saturating * _SMOOTHER * lap.margins.smoothness),
            )
        smoothness = lap.margins.smoothness * (1 if lap.verdict.clean else 2)
        return Floors(
            max(self.margin, lap.margins.margin + _FLOOR_STEP), max(self.smoothness, smoothness)
        )


def after_clean_lap(
    lap: Lap, errors: Errors, floors: Floors, tilt_max: float
) -> tuple[Margins, str]:
    """Return the margins that follow a clean lap, and the reason if one has grown.

    `errors` are those of the next lap's model on this lap.
    """
    if _struggled(lap):
        gap = f"{100 * lap.verdict.clearance:.1f} cm of {lap.verdict.nearest}"
        return _raised(lap.margins, _NEAR_MISS_STEP, 1.0), f"lap {lap.number} came within {gap}"
    margin = max(_LEAST_MARGIN + _MARGIN_PER_ERROR * errors.peak, floors.margin)
    headroom = _LEAST_HEADROOM + _HEADROOM_PER_ERROR * max(
        errors.peak, _TILT_LEVER * errors.tilt_peak
    )
    pace = 1 + (_MOST_PACE - 1) / (1 + errors.peak / _HALF_PACE_ERROR)
    if lap.role is not Role.LEARNING:
        margin, headroom = max(margin, FIRST_MARGINS.margin), max(headroom, FIRST_MARGINS.headroom)
        return _margins(
            margin, FIRST_MARGINS.smoothness, headroom, min(pace, FIRST_MARGINS.pace)
        ), ""
    flown = lap.margins
    tested = abs(lap.flight.commands[:, 1:3]).max() > min(_FLAT_OUT * tilt_max, _STEEP)
    factor = _smoothness_factor(errors.tilt_peak, tested=tested)
    release = min(max(factor, _TESTED_RELEASE), _RELEASE)
    margins = _margins(
        _towards(flown.margin, margin, release),
        max(factor * flown.smoothness, floors.smoothness),
        _towards(flown.headroom, headroom, release),
        min(pace, flown.pace + _PACE_STEP),
    )
    if not is_more_careful(margins, flown):
        return margins, ""
    miss = f"{100 * errors.peak:.1f} cm and {errors.tilt_peak:.2f} rad"
    return margins, f"the model missed lap {lap.number} by {miss}"


def after_failure(lap: Lap) -> tuple[Margins, str]:
    """Return margins that do not fly a failed lap again, and the reason."""
    flown = lap.margins if lap.role is Role.LEARNING else FIRST_MARGINS
    pace, reason = min(lap.margins.pace, 1.0), f"lap {lap.number} failed: {lap.verdict.failure}"
    own = any(fault.kind in _OWN_FAULTS for fault in lap.verdict.faults)
    if _struggled(lap) or (own and not lap.surprised):
        raised = _raised(flown, _FAILURE_STEP, _PACE_AFTER_FAILURE * pace)
        # At its ceiling, the slew would not fall with the smoothness.
        return replace(raised, slew=min(raised.slew, _MOST_SLEW / math.sqrt(2))), reason
    # A stop, a lost pose or a moved gate says nothing about the margins: only no speed is gained.
    return replace(
        flown, pace=flown.pace if lap.surprised and lap.role is Role.LEARNING else pace
    ), reason


def after_move(margins: Margins, reason: str, distance: float) -> tuple[Margins, str]:
    """Return the margins and their reason, once objects have moved by `distance` [m]."""
    if distance < _LEAST_MOVE:
        return margins, reason
    careful = _margins(
        margins.margin + _MARGIN_PER_MOVE * distance,
        margins.smoothness,
        margins.headroom + _HEADROOM_PER_MOVE * distance,
        min(margins.pace, 1 - _PACE_PER_MOVE * distance),
    )
    return careful, f"the course has moved by {100 * distance:.0f} cm since the last lap"


def is_more_careful(margins: Margins, other: Margins) -> bool:
    """Whether `margins` hold back more than `other` by enough to show in the lap time."""
    names = ("margin", "smoothness", "headroom")
    growth = sum(
        max(getattr(margins, name) - getattr(other, name), 0) / getattr(_NOTABLE, name)
        for name in names
    )
    return growth > 1 or margins.pace < min(other.pace, _FULL_PACE)


def _struggled(lap: Lap) -> bool:
    """Whether a learning lap, left to itself, came too close to something or missed a gate."""
    verdict = lap.verdict
    close = verdict.clearance < max(_NEAR_MISS, lap.margins.margin / 4)
    missed = any(fault.kind is Kind.MISSED_GATE for fault in verdict.faults)
    return lap.role is Role.LEARNING and not (lap.spoilt or lap.surprised) and (close or missed)


def _smoothness_factor(tilt_error: float, *, tested: bool) -> float:
    if tilt_error > _SATURATED_TILT:
        return _SMOOTHER
    return min(max(tilt_error / _LINEAR_TILT, _SHARPER), 1.0) if tested else 1.0


def _towards(had: float, needed: float, release: float) -> float:
    return had if had < needed < _DEAD_BAND * had else max(needed, release * had)


def _raised(margins: Margins, margin: float, pace: float) -> Margins:
    return _margins(
        margins.margin + margin, 2 * margins.smoothness, margins.headroom + _HEADROOM_STEP, pace
    )


def _margins(margin: float, smoothness: float, headroom: float, pace: float) -> Margins:
    """Bound the margins, and add the slew limit that keeps commands as smooth as they cost."""
    smoothness = min(max(smoothness, _LEAST_SMOOTHNESS), _MOST_SMOOTHNESS)
    return Margins(
        margin=min(margin, _MOST_MARGIN),
        smoothness=smoothness,
        headroom=min(headroom, _MOST_HEADROOM),
        slew=min(_SLEW_AT_UNIT_SMOOTHNESS / math.sqrt(smoothness), _MOST_SLEW),
        pace=max(pace, _LEAST_PACE),
    )
