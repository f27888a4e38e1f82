"""Picks the drone and the gates out of what motion capture reports."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from lmpc_racing_ros.crazyflie.frames import SourceFrame
from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.signals import Array, Pose
from lmpc_racing_ros.settings import Settings

MEMORY = 1.0
"""How long something that was seen once is still reported [s]."""
NAMES_LISTED = 12
"""A refusal lists this many of the other bodies, which fill one line."""

Sighting = tuple[Sequence[float], Sequence[float]]
"""A position and a quaternion (xyzw), in the source's own axes and unit."""


class Body:
    """Follows one named body through frames in which it may be missing, or there twice."""

    def __init__(self, name: str) -> None:
        """Start with nothing seen."""
        self.name = name
        self._position: Array | None = None
        self._missing = self._doubled = -math.inf
        self._others: Sequence[str] = ()

    def choose(self, now: float, candidates: Sequence[Pose], names: Sequence[str]) -> Pose | None:
        """Return the body's pose in one frame, given those under its name and all the names.

        Of two, it is the one nearer to where the body last was.
        """
        if not candidates:
            self._missing, self._others = now, names
            return None
        chosen = candidates[0]
        if len(candidates) > 1:
            self._doubled = now
            chosen = min(candidates, key=self._distance)
        if is_whole(chosen):
            self._position = chosen.position
        return chosen

    def _distance(self, pose: Pose) -> float:
        if not is_whole(pose):
            return math.inf
        return 0.0 if self._position is None else math.dist(pose.position, self._position)

    def problems(self, now: float) -> list[str]:
        """Return what was wrong with the body in the last second."""
        problems = []
        if now - self._missing < MEMORY:
            others = ", ".join(repr(name) for name in sorted(set(self._others))[:NAMES_LISTED])
            problems.append(
                f"body missing: motion capture has no {self.name!r} (link.name), "
                f"only {others or 'empty frames'}; show the drone to the cameras, or name it so"
            )
        if now - self._doubled < MEMORY:
            problems.append(
                f"body named twice: motion capture has two bodies {self.name!r}; rename one"
            )
        return problems


class Source:
    """Yields the drone's poses in our frame, and keeps the latest poses of other bodies."""

    def __init__(self, settings: Settings, objects: Iterable[str], kept: int) -> None:
        """Look for the bodies named in `objects` too, and keep the latest `kept` poses of each."""
        self._settings, self._frame = settings.poses, SourceFrame(settings.poses)
        self.drone = Body(settings.link.name)
        self._kept: dict[str, deque[Sighting]] = {name: deque(maxlen=kept) for name in objects}

    def poses(self, clock: Callable[[], float]) -> Iterator[Pose]:
        """Yield the drone's poses that have arrived, timed on `clock` [s]."""
        raise NotImplementedError

    def objects(self, now: float) -> Iterator[tuple[str, Pose]]:
        """Yield the other bodies' names and new poses, timed `now`. Read `poses` first."""
        for name, kept in self._kept.items():
            while kept:
                yield name, self._frame.pose(now, *kept.popleft())

    def problem(self) -> str:
        """Return why no poses can come and what to do, if that is known."""
        raise NotImplementedError

    def wait(self, seconds: float) -> None:
        """Wait for so long, or until a pose has come."""
        time.sleep(seconds)

    def close(self) -> None:
        """Let go of the source."""

    def _sort(
        self, now: float, taken: float, bodies: Sequence[tuple[str, Sighting]]
    ) -> Pose | None:
        """Keep the objects of a frame with all bodies, and return the drone's pose in it."""
        self._keep(bodies)
        own = [self._frame.pose(taken, *seen) for name, seen in bodies if name == self.drone.name]
        return self.drone.choose(now, own, [name for name, _ in bodies])

    def _keep(self, bodies: Sequence[tuple[str, Sighting]]) -> None:
        for name, sighting in bodies:
            if name in self._kept:
                self._kept[name].append(sighting)
