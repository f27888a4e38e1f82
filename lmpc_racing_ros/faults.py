"""Everything that can go wrong in a flight, by name. Decisions read the kind, people the text."""

import re
from dataclasses import dataclass
from enum import Enum


class Kind(Enum):
    """A kind of fault. Its value tells the user what to do about it."""

    POSE_GAP = "Check that enough cameras see that place, and that the pose source keeps running."
    POSE_FROZEN = (
        "The source repeats an old pose while it cannot see the body. Add a camera for that place."
    )
    POSE_JUMP = (
        "The source reported zeros or another body. Cover reflections and remove spare markers."
    )
    POSE_INVALID = "The source sent numbers that are not finite. Check its driver."
    POSE_LATE = "Poses come twice or out of order. Check that only one driver publishes them."
    POSE_IMPLAUSIBLE = (
        "Switch off the tracker's own prediction. Check its latency, the propellers and the motors."
    )
    CLOCK_STEP = "Keep the source's clock from being set in flight, or set poses.stamp to arrival."
    ATTITUDE_FROZEN = "The source sees too few markers for an attitude. Add a marker or a camera."
    ATTITUDE_FLIP = "Mount the markers less symmetrically."
    ATTITUDE_MISSING = "Track a rigid body of at least four markers."
    BODY_OFFSET = (
        "Create the rigid body again with the drone level and facing along x, and put its origin "
        "at the drone's centre."
    )
    NO_LIFT = (
        "Check that the poses are this drone's (link.name), then its mass (drone.mass), its "
        "battery and its propellers."
    )
    WRONG_TILT = "Check the link's back end, poses.axes and the rigid body's own axes."
    KNOCK = "Look for what the drone brushed, or for a fan or an open door."
    TUMBLE_CHECK = "Ask for more thrust in long dives and after fast climbs. The lap goes on."
    GATE_UNREACHABLE = "Look for what knocked the drone. The race goes on by itself."
    BLOCKED = "Move that object out of the way."
    OBJECT_POSE = "Check that the cameras see that object, and that no two have the same markers."
    CAUGHT = "Free the drone, and check its propellers before the next start."
    DOWN = "Check the battery, the propellers and the motors."
    GEOFENCE = "Check for draughts, and that the track's bounds leave room to turn."
    OFF_TRACK = "Check for draughts, and that the drone's settings are right."
    NO_PROGRESS = "Check that nothing holds the drone, and that it has thrust to spare."
    NO_ROUTE = "Carry the drone back to the start."
    MISSED_GATE = "Read the likeliest causes in the report, and check where that gate stands."
    CONTACT = "Check the propellers, and read the likeliest causes in the report."
    SOLVER_FAILED = "If it happens again, return the lmpc and mpcc settings to their defaults."
    CONTROLLER_ERROR = "Correct your controller. The message holds its exception."
    BAD_COMMAND = "Read the controller's log."
    CONTROLLER_SILENT = "Read the controller's and the estimator's logs, and free the processor."
    CONTROLLER_RESTARTED = "Start nodes only while the drone is on the floor."
    WATCHDOG_SILENT = "Read the watchdog's log, and free the processor."
    RECORDER_SILENT = "Read the recorder's log, then resume the race."
    NOT_STORED = "Make room on the disk. The laps wait in memory until the race ends."
    CUT_SHORT = "Resume the race to fly on."
    FAILED_LAPS = "Read why those laps failed, then resume the race."
    STOPPED = "Start again to fly on."
    EMERGENCY = "Restart the drone and the nodes."
    LOW_BATTERY = "Change the battery, then start again."
    DEAD_LINK = "Move the radio nearer, or choose a quieter channel."
    HEADING_LOST = "Check that flightmode.stabModeYaw is 0, and the rigid body's axes."
    RADIO_FADE = "Keep metal and people out of the radio's way, or choose a quieter channel."
    ONBOARD_ATTITUDE = (
        "Restart the drone while it stands level, and check the rigid body and the propellers."
    )
    GROUNDED = "Stand the drone up, and switch it off and on."

    @property
    def code(self) -> str:
        """The name in logs, files and the manual."""
        return self.name.lower()


@dataclass(frozen=True)
class Fault:
    """One fault: its kind, and what happened in words."""

    kind: Kind
    message: str

    def __str__(self) -> str:
        """Return the text for logs and for the messages' one field, which `parse` reads back."""
        return f"{self.message} [{self.kind.code}]"

    @classmethod
    def parse(cls, text: str) -> "Fault | None":
        """Return the fault in a message. A text with no known name is somebody's own request."""
        named = re.fullmatch(r"(.*) \[(\w+)\]", text, re.DOTALL)
        if named and named[2].upper() in Kind.__members__:
            return cls(Kind[named[2].upper()], named[1])
        return cls(Kind.STOPPED, text) if text else None


@dataclass(frozen=True)
class Incident:
    """A fault that began at `time` and was over `duration` later [s]."""

    time: float
    duration: float
    fault: Fault


STOP_REQUESTED = Fault(Kind.STOPPED, "stopped on request")
INTERRUPTED = Fault(Kind.STOPPED, "interrupted by Ctrl-C or a signal")
NODES_ENDED = Fault(Kind.CUT_SHORT, "the nodes ended during the lap")


def fault_text(fault: Fault | None) -> str:
    """Return a fault as a message holds it: empty if there is none."""
    return str(fault) if fault else ""
