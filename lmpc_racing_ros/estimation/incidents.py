"""Turns the poses that were rejected, one by one, into incidents with a beginning and an end."""

from collections import Counter, deque

from lmpc_racing_ros.faults import Fault, Incident, Kind

CAUSES = {
    Kind.POSE_GAP: "none arrived",
    Kind.POSE_FROZEN: "frozen position",
    Kind.POSE_JUMP: "position jump",
    Kind.POSE_INVALID: "position not finite",
    Kind.POSE_LATE: "duplicate pose, late pose or odd stamp",
    Kind.POSE_IMPLAUSIBLE: "motion that the commands do not explain",
    Kind.ATTITUDE_FROZEN: "frozen attitude",
    Kind.ATTITUDE_FLIP: "marker flip",
    Kind.ATTITUDE_MISSING: "attitude not finite",
}
"""Why a pose was not used, in a few words."""
_SHORTEST = 0.045
"""Shorter rejections [s] are only counted: a source that repeats or drops a frame gives them."""
KEPT = 1000
"""At most this many incidents or faults wait to be taken, so that memory stays bounded."""


class Incidents:
    """Counts the poses that were not used, and keeps each longer rejection until it is taken."""

    def __init__(self) -> None:
        """Start with none."""
        self.rejections: Counter[Kind] = Counter()
        self._waiting: deque[Incident] = deque(maxlen=KEPT)

    def add(self, time: float, fault: Fault) -> None:
        """Note something that took no time."""
        self._waiting.append(Incident(time, 0.0, fault))

    def end(self, began: float, ended: float, kind: Kind) -> None:
        """Note that poses were believed at `began`, and then for this reason not until `ended`."""
        if ended - began > _SHORTEST:
            message = f"{1000 * (ended - began):.0f} ms of poses were lost ({CAUSES[kind]})"
            self._waiting.append(Incident(began, ended - began, Fault(kind, message)))

    def take(self) -> list[Incident]:
        """Return the incidents since the last call."""
        taken = list(self._waiting)
        self._waiting.clear()
        return taken
