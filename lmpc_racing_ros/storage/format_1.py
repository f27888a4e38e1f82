"""Reads what format 1 and the `Lap` message say only in words: a lap's role and its faults."""

from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.records.lap import Role

_ROLES = {"lmpc": Role.LEARNING, "imported": Role.IMPORTED}
_BEGINNINGS = {
    "touched": Kind.CONTACT,
    "missed gate": Kind.MISSED_GATE,
    "the solver failed": Kind.SOLVER_FAILED,
    "the drone left": Kind.OFF_TRACK,
    "the drone stopped": Kind.NO_PROGRESS,
    "the drone crossed": Kind.GEOFENCE,
    "no usable pose": Kind.POSE_GAP,
    "no poses": Kind.POSE_GAP,
    "no usable attitude": Kind.ATTITUDE_FLIP,
    "no command": Kind.CONTROLLER_SILENT,
    "the controller was restarted": Kind.CONTROLLER_RESTARTED,
    "the controller sent": Kind.BAD_COMMAND,
    "the watchdog": Kind.WATCHDOG_SILENT,
    "the nodes ended": Kind.CUT_SHORT,
    "emergency": Kind.EMERGENCY,
    "low battery": Kind.LOW_BATTERY,
    "dead link": Kind.DEAD_LINK,
    "heading lost": Kind.HEADING_LOST,
    "the firmware": Kind.GROUNDED,
}
"""The messages of release 0.1.0, which no longer change."""


def role_of(controller: str) -> Role:
    """Return the role of a lap that this controller flew."""
    return _ROLES.get(controller, Role.DEMONSTRATION)


def faults_in(failure: str) -> tuple[Fault, ...]:
    """Return the faults behind a verdict's failure."""
    return tuple(Fault(_kind(message), message) for message in failure.split("; ") if message)


def _kind(message: str) -> Kind:
    kinds = (kind for words, kind in _BEGINNINGS.items() if message.startswith(words))
    return next(kinds, Kind.STOPPED)
