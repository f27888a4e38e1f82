"""What goes wrong in a flying lab, one kind to a class, each with random details."""

import math
from collections import deque
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.model.signals import HEIGHT, Array, Pose
from lmpc_racing_ros.sim.physics import SimulatedDrone

_DURATIONS = (0.03, 0.05, 0.1, 0.2, 0.5, 2.0, math.inf)
"""From a few frames to the rest of the flight [s]."""
_PERIODS = (math.inf, math.inf, 0.7, 1.5)
"""A short fault comes once, or again this often [s]."""
_NOISE = np.repeat([0.0005, 0.0025], [3, 4])
"""Of a position [m] and of a quaternion's numbers, as in `Mocap`."""
_LONG = 0.3
"""A fault that lasts this long [s] cannot be bridged: dead reckoning is centimetres off by then."""
_AIRBORNE = 0.4
"""Knocks, nets and broken propellers wait until the drone is this high [m]."""


class Hazard:
    """Nothing goes wrong."""

    from_the_floor: ClassVar = False
    """Whether it is there before the start."""
    must_finish: ClassVar = True
    """Whether the lap has to be clean all the same."""
    stop_after = math.inf
    """How long after its beginning the operator stops the race [s]."""
    disables: ClassVar = False
    """Whether the drone cannot fly afterwards."""
    struck_at = 0.0
    """When it took effect, counted from its beginning [s]."""

    def __init__(self, random: np.random.Generator) -> None:
        """Draw the details."""
        self.random = random
        self.details = ""
        self.excuses_contact = False
        """Whether no controller could be sure to miss what it meets before it can stop."""
        self.crashed_at = math.inf
        """When the drone came to rest for good, counted from the hazard's beginning [s]."""

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        """Return what arrives in place of a pose, `elapsed` [s] after the hazard began."""
        return pose

    def act(self, elapsed: float, drone: SimulatedDrone, height: float) -> None:
        """Change the world."""


class _BadPoses(Hazard):
    """The position, the attitude or both are false for a while, with or without noise."""

    must_finish = False
    parts: ClassVar[tuple[str, ...]] = ("both", "both", "position", "attitude")

    def __init__(self, random: np.random.Generator) -> None:
        super().__init__(random)
        self.duration, self.part = float(random.choice(_DURATIONS)), random.choice(self.parts)
        self.period = float(random.choice(_PERIODS)) if self.duration < _LONG else math.inf
        self.noisy = random.random() < 0.5
        self.excuses_contact = self.duration >= _LONG
        self.details = f"{self.part} for {self.duration:g} s, every {self.period:g} s"
        self._good: list[Pose] = []

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        if elapsed < 0 or elapsed % self.period >= self.duration or not self._good:
            self._good = [*self._good[-9:], pose]
            return pose
        if (false := self._false(pose)) is None:
            return None
        noise = self.random.normal(0, _NOISE) if self.noisy else np.zeros(7)
        position = pose.position if self.part == "attitude" else false.position + noise[:3]
        quaternion = pose.quaternion if self.part == "position" else false.quaternion + noise[3:]
        return Pose(pose.time, position, quaternion)

    def _false(self, pose: Pose) -> Pose | None:
        raise NotImplementedError


class Silence(_BadPoses):
    """No poses come."""

    parts = ("both",)

    def _false(self, pose: Pose) -> Pose | None:
        return None


class Frozen(_BadPoses):
    """The last pose is repeated with fresh stamps."""

    def _false(self, pose: Pose) -> Pose | None:
        return self._good[-1]


class FrozenAxis(_BadPoses):
    """One coordinate stands still, and the rest of the pose is true."""

    parts = ("position",)

    def __init__(self, random: np.random.Generator) -> None:
        """Draw which."""
        super().__init__(random)
        self.axis = int(random.choice([0, 1, HEIGHT, HEIGHT]))
        self.details += f", {'xyz'[self.axis]} alone"

    def _false(self, pose: Pose) -> Pose | None:
        position = pose.position.copy()
        position[self.axis] = self._good[-1].position[self.axis]
        return replace(pose, position=position)


class Drift(Hazard):
    """The reported position drifts away from the true one for good. The race is then stopped."""

    must_finish = False

    def __init__(self, random: np.random.Generator) -> None:
        """Draw the drift: up, down or any way, and when the operator notices."""
        super().__init__(random)
        up = np.array([0.0, 0.0, 1.0])
        direction = (up, -up, _direction(random))[random.integers(3)]
        self.velocity = direction * random.uniform(0.05, 0.4)
        self.stop_after, self.excuses_contact = random.uniform(1.0, 4.0), True
        self.details = f"by {self.velocity.round(2)} m/s, stopped after {self.stop_after:.1f} s"

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        """Add the drift so far."""
        return replace(pose, position=pose.position + self.velocity * max(elapsed, 0.0))


class Creep(Hazard):
    """From lift-off, the height alone is false and rises at an even, slow speed."""

    from_the_floor, must_finish = True, False

    def __init__(self, random: np.random.Generator) -> None:
        """Draw the speed."""
        super().__init__(random)
        self.speed, self._lifted_at = random.uniform(0.03, 0.3), math.inf
        self.details = f"by {self.speed:.2f} m/s"
        self._floor = 0.0

    def act(self, elapsed: float, drone: SimulatedDrone, height: float) -> None:
        """Note the lift-off."""
        if height > 0:
            self._lifted_at = min(self._lifted_at, elapsed)

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        """Replace the height."""
        if elapsed < self._lifted_at:
            self._floor = pose.position[HEIGHT]
            return pose
        position, climb = pose.position.copy(), self.speed * (elapsed - self._lifted_at)
        position[HEIGHT] = self._floor + climb + self.random.normal(0, _NOISE[HEIGHT])
        return replace(pose, position=position)


class Zeros(_BadPoses):
    """A hidden body is reported at the origin."""

    def _false(self, pose: Pose) -> Pose | None:
        return Pose(0.0, np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0]))


class NotFinite(_BadPoses):
    """A hidden body is reported as NaN."""

    def _false(self, pose: Pose) -> Pose | None:
        return Pose(0.0, np.full(3, np.nan), np.full(4, np.nan))


class OtherBody(_BadPoses):
    """The tracker follows something nearby, on the floor or not, which stands or is carried."""

    parts = ("both",)

    def __init__(self, random: np.random.Generator) -> None:
        """Draw where that is."""
        super().__init__(random)
        self._offset, self._height = _direction(random) * random.uniform(0.2, 1.5), random.random()
        self._velocity = _direction(random) * [1, 1, 0] * random.choice([0.0, 0.0, 0.8])

    def _false(self, pose: Pose) -> Pose | None:
        last = self._good[-1]
        place = last.position + self._offset + self._velocity * (pose.time - last.time)
        place[HEIGHT] = 0.02 if self._height < 0.5 else abs(place[HEIGHT])
        return Pose(0.0, place, np.array([0.0, 0.0, 0.6, 0.8]))


class Extrapolated(_BadPoses):
    """The tracker carries a hidden body on at its last velocity."""

    parts = ("both", "position")

    def _false(self, pose: Pose) -> Pose | None:
        first, last = self._good[0], self._good[-1]
        velocity = (last.position - first.position) / max(last.time - first.time, 1e-3)
        return replace(last, position=last.position + velocity * (pose.time - last.time))


class Lagging(_BadPoses):
    """A queue fills, so that old poses come with fresh stamps."""

    parts = ("both",)

    def __init__(self, random: np.random.Generator) -> None:
        """Draw how old."""
        super().__init__(random)
        self._frames = int(random.choice([8, 16, 30]))
        self._queue: deque[Pose] = deque(maxlen=self._frames)
        self.details += f", {self._frames} frames late"

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        """Also keep the true poses."""
        self._queue.append(pose)
        return super().spoil(elapsed, pose)

    def _false(self, pose: Pose) -> Pose | None:
        return max(self._queue[0], self._good[-1], key=lambda item: item.time)


class Swerve(Hazard):
    """The tracker loses the markers one by one: its poses swerve, and then stop or freeze."""

    must_finish = False

    def __init__(self, random: np.random.Generator) -> None:
        """Draw the swerve, and for how long the body is lost after it."""
        super().__init__(random)
        self.duration, self.lost = random.uniform(0.02, 0.15), random.choice([0.1, 1.0, math.inf])
        direction = random.normal(size=3)
        self.velocity = direction / np.linalg.norm(direction) * random.uniform(0.3, 2.0)
        self.freezes, self.excuses_contact = random.random() < 0.5, True
        self.details = (
            f"by {np.linalg.norm(self.velocity):.1f} m/s for {self.duration:.2f} s, "
            f"then {'frozen' if self.freezes else 'silent'} for {self.lost:g} s"
        )
        self._last: Pose | None = None

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        """Add the swerve, then withhold the pose or repeat the last."""
        if not 0 <= elapsed < self.duration + self.lost:
            return pose
        if elapsed < self.duration:
            self._last = replace(pose, position=pose.position + self.velocity * elapsed)
            return self._last
        return replace(self._last, time=pose.time) if self.freezes and self._last else None


class SwappedMarkers(_BadPoses):
    """The tracker mixes the markers up, which turns the body and moves it by some centimetres."""

    def __init__(self, random: np.random.Generator) -> None:
        """Draw how."""
        super().__init__(random)
        self._shift = _direction(random) * random.uniform(0.05, 0.1)
        axis = np.eye(3)[random.choice([0, 1, 2, 2])]
        self._turn = Rotation.from_rotvec(axis * random.choice([math.pi / 2, math.pi]))

    def _false(self, pose: Pose) -> Pose | None:
        turned = Rotation.from_quat(pose.quaternion) * self._turn
        return Pose(0.0, pose.position + self._shift, turned.as_quat())


class BadStamps(Hazard):
    """One stamp, or all from now on, are off, stuck or not a number."""

    def __init__(self, random: np.random.Generator) -> None:
        """Draw how."""
        super().__init__(random)
        self._step = float(random.choice([-1e6, -3.0, -0.2, -0.05, 0.1, 1.0, 60.0, math.nan]))
        self._count = float(random.choice([1, 20, math.inf, math.inf]))
        self._stuck = random.random() < 0.15
        self._first: float | None = None
        self.details = f"{self._count:g} stamps " + ("stuck" if self._stuck else f"{self._step:+g}")

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        """Change the stamp alone."""
        if elapsed < 0 or self._count <= 0:
            return pose
        self._count, self._first = self._count - 1, self._first or pose.time
        return replace(pose, time=self._first if self._stuck else pose.time + self._step)


class CrookedBody(Hazard):
    """The rigid body was created turned, tilted or off centre."""

    from_the_floor, must_finish = True, False

    def __init__(self, random: np.random.Generator) -> None:
        """Draw the offsets, of which some are too large to race with."""
        super().__init__(random)
        angles = random.uniform(-1, 1, 3) * [0.15, 0.15, random.choice([0.4, 0.4, math.pi])]
        self._turn, self._origin = Rotation.from_euler("xyz", angles), random.normal(0, 0.02, 3)
        self.details = f"{np.degrees(angles).round()} degrees, {(100 * self._origin).round(1)} cm"

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        """Report the rigid body's pose."""
        turned = Rotation.from_quat(pose.quaternion) * self._turn
        return Pose(pose.time, pose.position + turned.apply(self._origin), turned.as_quat())


class WrongDrone(Hazard):
    """The poses are those of another drone, which stays on the floor."""

    from_the_floor, must_finish = True, False
    _first: Pose | None = None

    def spoil(self, elapsed: float, pose: Pose) -> Pose | None:
        """Report the other drone."""
        first = self._first = self._first or pose
        noise = self.random.normal(0, _NOISE)
        return Pose(pose.time, first.position + noise[:3], first.quaternion + noise[3:])


class _Accident(Hazard):
    """Happens once, to a drone in the air."""

    must_finish = False
    _happened = False

    def act(self, elapsed: float, drone: SimulatedDrone, height: float) -> None:
        if elapsed >= 0 and height > _AIRBORNE and not self._happened:
            self._happened = self.excuses_contact = True
            self.struck_at = elapsed
            self._happen(elapsed, drone)

    def _happen(self, elapsed: float, drone: SimulatedDrone) -> None:
        raise NotImplementedError


class Knock(_Accident):
    """A gust or a brush changes the velocity by 0.5 to 2 m/s."""

    def _happen(self, elapsed: float, drone: SimulatedDrone) -> None:
        kick = _direction(self.random) * self.random.uniform(0.5, 2.0)
        self.details = f"{kick.round(1)} m/s"
        drone.push(kick)


class Caught(_Accident):
    """The drone hangs in the net, on its side or on its back."""

    disables = True

    def _happen(self, elapsed: float, drone: SimulatedDrone) -> None:
        roll = self.random.uniform(1.2, math.pi) * self.random.choice([-1, 1])
        self.crashed_at, self.details = elapsed, f"at {math.degrees(roll):.0f} degrees"
        drone.hang(roll, self.random.uniform(-0.5, 0.5))


class ThrustLost(_Accident):
    """The drone loses 40 to 60 % of its thrust, and ends upright on the floor."""

    disables = True

    def act(self, elapsed: float, drone: SimulatedDrone, height: float) -> None:
        """Also note when it is down."""
        super().act(elapsed, drone, height)
        if self._happened and height == 0:
            self.crashed_at = min(self.crashed_at, elapsed)

    def _happen(self, elapsed: float, drone: SimulatedDrone) -> None:
        left = self.random.uniform(0.4, 0.6)
        self.details = f"{100 * left:.0f} % left"
        drone.physics = replace(drone.physics, thrust_gain=left * drone.physics.thrust_gain)


HAZARDS: dict[str, type[Hazard]] = {
    "nothing": Hazard,
    "silence": Silence,
    "frozen": Frozen,
    "zeros": Zeros,
    "not_finite": NotFinite,
    "other_body": OtherBody,
    "extrapolated": Extrapolated,
    "lagging": Lagging,
    "swerve": Swerve,
    "swapped_markers": SwappedMarkers,
    "bad_stamps": BadStamps,
    "crooked_body": CrookedBody,
    "wrong_drone": WrongDrone,
    "knock": Knock,
    "caught": Caught,
    "thrust_lost": ThrustLost,
    "frozen_axis": FrozenAxis,
    "drift": Drift,
    "creep": Creep,
}


def _direction(random: np.random.Generator) -> Array:
    """Return a unit vector that is mostly level."""
    vector = random.normal(size=3) * [1, 1, 0.4]
    return np.asarray(vector / np.linalg.norm(vector))
