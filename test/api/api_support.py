"""A user's loop around `Racer`, with the simulator of the examples."""

import runpy
from pathlib import Path

import numpy as np
from core_support import TRACK

from lmpc_racing_ros import Racer, Settings

EXAMPLES = Path(__file__).parents[2] / "examples"
Drone = runpy.run_path(str(EXAMPLES / "own_simulator.py"))["Drone"]
BRISK = Settings().updated({"pid.speed": 0.9, "pid.transit_speed": 1.5})
LEVEL = (0, 0, 0, 1)


class Loop:
    """Asks for a command at `rate`, and gives a pose with every `pose_every`-th of them."""

    def __init__(self, settings=BRISK, rate=100, pose_every=1, track=TRACK, **arguments):
        self.racer, self.drone = Racer(track, settings, **arguments), Drone(0, 0)
        self.rate, self.pose_every = rate, pose_every
        self.commands, self.path, self.velocities = [], [], []

    @property
    def now(self):
        return len(self.commands) / self.rate

    def observe(self):
        self.racer.observe(self.now, *self.drone.pose())

    def tick(self):
        if len(self.commands) % self.pose_every == 0:
            self.observe()
        self.commands.append(self.racer.command(self.now))
        self.drone.step(self.commands[-1], 1 / self.rate)
        self.path.append(self.drone.position.copy())
        self.velocities.append(self.drone.velocity.copy())

    def wait(self, seconds):
        for _ in range(round(seconds * self.rate)):
            self.tick()
        return self

    def until(self, condition):
        deadline = self.now + 120
        while not condition():
            assert self.now < deadline, self.racer.fault
            self.tick()
        return self

    def start(self):
        self.wait(1.1).racer.start(self.now)
        return self

    def into_lap(self):
        """Fly until the drone is most of the way to the first gate."""
        return self.start().until(lambda: self.drone.position[0] > 0.7)

    def finish(self):
        """Fly until the motors are off, which must be on the floor after a gentle touchdown."""
        self.until(lambda: not self.racer.flying)
        assert self.drone.position[2] < 0.05
        self.wait(0.3)
        assert self.commands[-1][0] == 0
        heights, sinking = np.array(self.path)[:, 2], -np.array(self.velocities)[:, 2]
        assert sinking[heights < 0.1].max() < 0.7
        return self

    @property
    def clearance(self):
        """The least gap between the true drone and a gate's frame [m]."""
        gaps = (gate.distance(np.array(self.path)).min() for gate in TRACK.gates)
        return min(gaps) - BRISK.drone.radius
