"""The checks before a start. Each refusal reads "its check: the cause; what to do"."""

import math
from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.model.attitude import euler_from_quaternion, has_attitude, lean
from lmpc_racing_ros.model.signals import GRAVITY, Array, Pose
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.settings.hardware import Poses

WINDOW = 1.0
"""The poses that arrived within this time are judged [s]."""
LONGEST_SILENCE = 0.25
"""Poses have stopped after this long [s], and must have come for at least as long."""
FLOOR_HEIGHTS = (-0.05, 0.15)
"""Where the centre of a drone that stands on the floor can be [m]."""
MOST_TILT = 0.2
"""A drone that leans more [rad] is not standing on its feet, or its rigid body is far off."""
MOST_WANDER = 0.03
"""The poses of a standing drone stay within this distance [m], however noisy they are."""
LONGEST_DELAY = 1.0
"""No network holds poses for longer [s], so a stamp that is older is of another clock."""
LEAST_THRUST_TO_WEIGHT = 1.15
"""Enough to hold height at 30 degrees of tilt, which braking needs."""


class PoseChecks:
    """Judges the drone's latest poses: their rate, age and attitude, and where they put it."""

    def __init__(self, course: SharedCourse, settings: Poses, source: str = "") -> None:
        """Expect the drone on the course's pad. `source` says where poses come from."""
        self._course, self._settings = course, settings
        self._source = source or settings.origin
        self._landed = np.full(2, math.inf)
        self._arrivals: deque[tuple[float, Pose]] = deque()
        self._ages: deque[float] = deque()

    @property
    def _start(self) -> Array:
        return self._course.current.pad[:2]

    def observe(self, pose: Pose, now: float, stamp: float = math.nan) -> None:
        """Take a pose that arrived at `now`.

        `stamp` is a time for it that may be of any clock. It counts only if it may be of ours.
        """
        ours = self._settings.stamp == "source" and 0 < now - stamp < LONGEST_DELAY
        self._arrivals.append((now, pose))
        self._ages.append(now - (stamp if ours else pose.time))
        while abs(now - self._arrivals[0][0]) > WINDOW:
            self._arrivals.popleft()
            self._ages.popleft()

    def note_landing(self, position: Array) -> None:
        """Also accept a start from where the drone has just landed."""
        self._landed = position[:2]

    def arriving(self, now: float) -> bool:
        """Return whether there are poses to judge."""
        return bool(self._arrivals) and now - self._arrivals[-1][0] <= LONGEST_SILENCE

    def rate(self) -> float:
        """Return how many poses with distinct stamps arrive [Hz], while they are `arriving`."""
        span = max(self._arrivals[-1][0] - self._arrivals[0][0], LONGEST_SILENCE)
        return len({pose.time for _, pose in self._arrivals}) / span

    def age(self) -> float:
        """Return their median age on arrival [s]."""
        return float(np.median(self._ages))

    def refusals(self, now: float) -> list[str]:
        """Return every check that fails."""
        advice = "see that the source runs, and that the cameras see the drone"
        if not self._arrivals:
            return [f"pose rate: no poses {self._source}; {advice}"]
        if not self.arriving(now):
            return [f"pose age: the poses {self._source} have stopped; {advice}"]
        poses = [pose for _, pose in self._arrivals]
        checks = self._rate(), self._age(), _attitude(poses), self._position(poses)
        return [refusal for refusal in checks if refusal]

    def _rate(self) -> str:
        if self.rate() >= self._settings.rate_min:
            return ""
        if self._arrivals[-1][0] - self._arrivals[0][0] < LONGEST_SILENCE:
            return f"pose rate: the poses {self._source} have only just begun; wait a moment"
        return (
            f"pose rate: {self.rate():.0f} Hz with distinct stamps, and a start needs "
            f"{self._settings.rate_min:g} Hz; raise the cameras' rate"
        )

    def _age(self) -> str:
        age, most = self.age(), self._settings.age_max
        # Synchronised clocks differ by milliseconds, and a simulated one ticks after its poses.
        if -most / 2 <= age <= most:
            return ""
        if not 0 < age < LONGEST_DELAY:
            advice = "the source has its own clock: synchronise it, or set poses.stamp to arrival"
        elif self._settings.direct or min(self._ages) <= most:
            advice = "they wait on the way: free this computer's processor, or use a wired network"
        else:
            # Timing them by their arrival would hide a true delay, and the drone would fly on it.
            advice = (
                "every pose comes late: use a wired network and turn off the source's smoothing, "
                "or synchronise its clock if that is behind"
            )
        return f"pose age: {age:.3f} s on arrival, and a start needs 0 to {most:g} s; {advice}"

    def _position(self, poses: list[Pose]) -> str:
        positions = np.array([pose.position for pose in poses])
        if not np.isfinite(positions).all():
            return "position: some poses have none; see that the cameras see every marker"
        position = np.median(positions, axis=0)
        if not self._expected(position):
            place = ", ".join(f"{value:.2f}" for value in position)
            return (
                f"position: the drone is at ({place}) m, not on the floor within "
                f"{self._settings.start_distance:g} m of ({self._start[0]:.2f}, "
                f"{self._start[1]:.2f}); {self._advice(position)}"
            )
        if np.linalg.norm(positions - position, axis=1).max() > MOST_WANDER:
            return "position: the drone moves, or its poses jump; let go of it, or hide reflections"
        return ""

    def _expected(self, position: Array) -> bool:
        distance = min(math.dist(position[:2], spot) for spot in (self._start, self._landed))
        low, high = FLOOR_HEIGHTS
        return distance <= self._settings.start_distance and low <= position[2] <= high

    def _advice(self, position: Array) -> str:
        """Name the mistake in the settings that would explain this position, if one does."""
        y_up = Poses(axes="x -z y").world_from_source() @ position
        unit, axes = "in millimetres (poses.unit: mm)", "with y up (poses.axes: x -z y)"
        guesses = (y_up, axes), (position / 1000, unit), (y_up / 1000, f"{unit} and {axes}")
        # Any place in a room is near the origin once it is divided by 1000.
        for guess, words in guesses if np.abs(position).max() > 5 else guesses[:1]:
            if self._expected(guess):
                return f"it would be if the source were {words}"
        return "stand it there"


def _attitude(poses: list[Pose]) -> str:
    if not all(has_attitude(pose.quaternion) for pose in poses):
        return "attitude: poses come without one; track a rigid body, not a single marker"
    angles = [euler_from_quaternion(pose.quaternion.tolist()) for pose in poses]
    angle = float(np.median([lean(roll, pitch) for roll, pitch, _ in angles]))
    if angle > MOST_TILT:
        return (
            f"attitude: the drone leans {math.degrees(angle):.0f} degrees; stand it level, or "
            "check poses.axes and the rigid body's own axes"
        )
    rotations = Rotation.from_quat([pose.quaternion for pose in poses])
    if (rotations * rotations[0].inv()).magnitude().max() > 2 * MOST_TILT:
        return "attitude: it flips while the drone stands still; make the markers less symmetric"
    return ""


def weight_refusals(drone: Drone, model: Model) -> list[str]:
    """Return why the drone has too little thrust for its weight, if it has."""
    ratio = drone.thrust_max * model.thrust_gain / (drone.mass * GRAVITY)
    if ratio >= LEAST_THRUST_TO_WEIGHT:
        return []
    return [
        f"thrust margin: full thrust is {ratio:.2f} times the weight of "
        f"{1000 * drone.mass:.1f} g, and a start needs {LEAST_THRUST_TO_WEIGHT}; lighten the "
        "drone, or correct drone.mass and drone.thrust_max"
    ]
