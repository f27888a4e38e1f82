"""The screen for the poses of gates and poles, which decides when the course has moved."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.signals import Array, Pose
from lmpc_racing_ros.track.gate import angles_from_rotation, rotation_from_angles
from lmpc_racing_ros.track.places import FARTHEST_MOVE, Places, Row, rounded

_NOISE = 0.005
"""A smaller move [m] is noise, or too little to matter. Two poses within twice that agree."""
_TURN_NOISE = 0.02
"""The same for a turn [rad]."""
_SETTLING = 0.15
"""An object has moved once its poses have agreed for this long [s]. One that is being carried, or a
drone that the tracker takes for it, never stands as still."""
_LEAST_POSES = 3
"""That takes so many poses, since two agree by chance."""
_MOST_TURN = 0.6
"""A gate that seems to have turned by more [rad] has its markers confused."""
_HALF_TURN = np.diag([-1.0, -1.0, 1.0])
"""About the vertical. A frame that is flown both ways has one body, which faces one of them."""


@dataclass
class _Run:
    """The latest run of poses of one object that agree with each other."""

    since: float
    position: Array
    rotation: Array
    positions: list[Array] = field(default_factory=list)


class ObjectTracker:
    """Follows each object, numbered from 1. A hidden or swapped one stays where it was."""

    def __init__(self, course: Course) -> None:
        """Start with every object unseen, where the track has it."""
        self._track = course.written.track
        self.places = course.written.places
        self.incidents: list[Incident] = []
        """One for each object whose poses have begun to be ignored. The caller empties it."""
        self._runs: dict[str, _Run] = {}
        self._rejected: set[str] = set()
        self._astray: dict[str, float] = {}

    def refusals(self) -> list[str]:
        """Return the objects that stand too far from where the track has them."""
        return [
            f"{name} has moved by {distance:.2f} m, and the course follows up to "
            f"{FARTHEST_MOVE:g} m; put it back, or correct the track"
            for name, distance in sorted(self._astray.items())
        ]

    def observe_gate(self, number: int, pose: Pose) -> None:
        """Take a pose of a gate. It moves every pass through the same frame."""
        gates, name = self._track.gates, f"gate {number}"
        numbers = self._track.numbers
        if number not in numbers and number <= len(self._track.listed):
            return  # A gate that is not flown stays where the track has it.
        # Beyond the listed gates a number counts passes, as it does in a track with no order.
        first = numbers.index(number) if number in numbers else number - 1
        gate = gates[first]
        others = [
            row
            for each, row in zip(gates, self.places.gates, strict=True)
            if each.place != gate.place
        ]
        row = self.places.gates[first]
        if not (is_whole(pose) and self._is_its_own(name, pose, gate.position, row, others)):
            return
        rotation = Rotation.from_quat(pose.quaternion).as_matrix()
        rotation = min(
            rotation, rotation @ _HALF_TURN, key=lambda turned: _angle(turned, gate.rotation)
        )
        if _angle(rotation, gate.rotation) > _MOST_TURN:
            self._reject(name, pose.time, "it seems to have turned over")
            return
        position = self._settled(name, pose, rotation)
        if position is None:
            return
        stands = rotation_from_angles(*row[3:6])
        if math.dist(position, row[:3]) < _NOISE and _angle(rotation, stands) < _TURN_NOISE:
            if not row[-1]:
                return
            position, rotation = np.array(row[:3]), stands
        turn, rows = rotation @ gate.rotation.T, list(self.places.gates)
        for index, each in enumerate(gates):
            if each.place == gate.place:
                rows[index] = rounded(*position, *angles_from_rotation(turn @ each.rotation), 0.0)
        self.places = Places(tuple(rows), self.places.poles)

    def observe_pole(self, number: int, time: float, top: Array) -> None:
        """Take the top of a pole."""
        name, rows = f"pole {number}", list(self.places.poles)
        pose, row = Pose(time, top, np.array([0.0, 0.0, 0.0, 1.0])), rows[number - 1]
        written, others = self._track.poles[number - 1].top, rows[: number - 1] + rows[number:]
        if not (is_whole(pose) and self._is_its_own(name, pose, written, row, others)):
            return
        position = self._settled(name, pose, np.eye(3))
        if position is not None and (row[-1] or math.dist(position, row[:3]) >= _NOISE):
            rows[number - 1] = rounded(*position, 0.0)
            self.places = Places(self.places.gates, tuple(rows))

    def _is_its_own(
        self, name: str, pose: Pose, written: Array, row: Row, others: list[Row]
    ) -> bool:
        """Return whether a position can be that of an object which was last believed at `row`."""
        position = pose.position.tolist()
        nearest = min((math.dist(position, other[:3]) for other in others), default=math.inf)
        if not any(position):
            self._reject(name, pose.time, "it is reported at the origin, as a hidden body is")
        elif nearest < min(math.dist(position, row[:3]), FARTHEST_MOVE):
            self._reject(name, pose.time, "it is reported where another stands")
        elif (distance := math.dist(position, written)) > FARTHEST_MOVE:
            self._reject(name, pose.time, f"it is reported {distance:.2f} m from its place")
            self._astray[name] = distance
        else:
            self._astray.pop(name, None)
            return True
        return False

    def _settled(self, name: str, pose: Pose, rotation: Array) -> Array | None:
        """Return where an object stands, once its poses agree. Its very first is believed."""
        self._rejected.discard(name)
        run = self._runs.get(name)
        first = run is None
        if (
            run is None
            or math.dist(pose.position, run.position) > 2 * _NOISE
            or _angle(rotation, run.rotation) > 2 * _TURN_NOISE
        ):
            run = self._runs[name] = _Run(pose.time, pose.position, rotation)
        run.positions.append(pose.position)
        if first:
            return pose.position
        if len(run.positions) < _LEAST_POSES or pose.time - run.since < _SETTLING:
            return None
        self._runs[name] = _Run(pose.time, pose.position, rotation)
        return np.asarray(np.mean(run.positions, axis=0))

    def _reject(self, name: str, time: float, cause: str) -> None:
        if name not in self._rejected:
            self._rejected.add(name)
            fault = Fault(Kind.OBJECT_POSE, f"the pose of {name} is ignored: {cause}")
            self.incidents.append(Incident(time, 0.0, fault))


def _angle(one: Array, other: Array) -> float:
    """Return the angle between two rotations [rad]."""
    return math.acos(min(max((float(np.vdot(one, other)) - 1) / 2, -1.0), 1.0))
