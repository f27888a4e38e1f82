"""A whole flight in a lab whose poses come late, and in which one thing goes wrong."""

import math
from collections import deque

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.signals import HEIGHT, Pose
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.cameras import Cameras, Delivery
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.simulation import WholeFlight
from lmpc_racing_ros.studies.hazards import Hazard


class LabFlight(WholeFlight):
    """Set `hazard` and `begin` before the take-off. Without them nothing goes wrong."""

    def __init__(
        self,
        course: Course,
        settings: Settings,
        drone: SimulatedDrone,
        race: Iterations,
        cameras: Cameras,
        seed: int = 0,
        yaw: float = 0.0,
    ) -> None:
        """Stand the drone on the floor by the start."""
        super().__init__(course, settings, drone, race, seed, yaw)
        self._drone, self._delivery = drone, Delivery(cameras, seed)
        self._under_way: deque[tuple[float, Pose]] = deque()
        self.hazard: Hazard | None = None
        self.begin = math.inf
        """When the hazard begins [s]."""

    def observe(self, pose: Pose) -> None:
        """Send a pose on its way."""
        arrival, sent = self._delivery.deliver(pose)
        spoilt = self.hazard.spoil(self.time - self.begin, sent) if self.hazard else sent
        if spoilt is not None:
            self._under_way.append((arrival, spoilt))

    def decide(self) -> None:
        """Let the hazard act and the poses arrive, then ask for the command."""
        if self.hazard:
            self.hazard.act(self.time - self.begin, self._drone, self.truth[HEIGHT])
            if self.time > self.begin + self.hazard.stop_after and self.racer.flying:
                self.racer.stop()
        while self._under_way and self._under_way[0][0] <= self.time:
            arrival, pose = self._under_way.popleft()
            now = max(arrival, self.racer.now)
            self.racer.observe(now, pose.position, pose.quaternion, pose.time)
        super().decide()
