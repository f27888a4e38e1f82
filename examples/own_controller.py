"""Fly with a controller of your own: only the demonstration, or every lap after it.

Run this file, or name a class in a command from this folder:

    lmpc-racing simulate --track figure_eight --init own_controller:Follower
    lmpc-racing simulate --track figure_eight --controller own_controller:Improver
"""

import math
from typing import Any

import numpy as np

import lmpc_racing_ros as racing

GRAVITY = 9.81
SPEED = 0.7
"""Along the centreline [m/s]."""
POSITION_GAIN, VELOCITY_GAIN = 6.0, 4.0
"""Acceleration per error in position [1/s^2] and in velocity [1/s]."""
PREVIEW = 0.35
"""The drone takes about this long [s] to change its velocity, so it steers this far ahead."""
STOPPING_TIME = 0.8
"""The speed is at most the remaining way over this time [s], which stops the drone at the end."""
GAIN = 1.1
"""`Improver` changes its speed by this factor from lap to lap."""


class Follower:
    """Follows the centreline at an even speed, and comes to rest at its end."""

    period = 0.02
    speed = SPEED

    def __init__(self, course: Any, settings: racing.Settings) -> None:
        """Keep the course itself, since `course.current` may be replaced between two steps."""
        self.course, self.mass = course, settings.values()["drone.mass"]

    def reset(self, setup: Any) -> None:
        """Take the model that this lap is flown with."""
        self.thrust_gain = setup.model.thrust_gain

    def step(self, now: Any) -> tuple[float, float, float]:
        """Return thrust [N], roll and pitch [rad]."""
        line, s = self.course.current.centreline, now.arc_length
        position, velocity, (roll, pitch, yaw) = np.split(now.state[:9], 3)
        speed = min(self.speed, (line.length - s) / STOPPING_TIME)
        push = POSITION_GAIN * (line.point(s) - position)
        push += VELOCITY_GAIN * (speed * line.tangent(s + speed * PREVIEW) - velocity)
        x, y, up = push + np.array([0, 0, GRAVITY]) - now.disturbance
        forward = math.cos(yaw) * x + math.sin(yaw) * y
        left = math.cos(yaw) * y - math.sin(yaw) * x
        thrust = self.mass * up / (math.cos(roll) * math.cos(pitch) * self.thrust_gain)
        return thrust, math.atan2(-left, math.hypot(forward, up)), math.atan2(forward, up)


class Improver(Follower):
    """Learns from lap to lap: faster while the last lap kept its margin, and slower if not."""

    def reset(self, setup: Any) -> None:
        """Measure how near the last clean lap came to anything solid."""
        super().reset(setup)
        if setup.laps:
            course, last = self.course.current, setup.laps[-1]
            gap = course.track.solids.distance(last.states[:, :3], 1.0).min() - course.drone_radius
            had_room = last.number == setup.lap - 1 and gap > setup.margins.margin
            self.speed *= GAIN if had_room else 1 / GAIN

    update = reset


if __name__ == "__main__":
    settings = racing.Settings().updated(
        {"race.init": "own_controller:Follower", "race.controller": "own_controller:Improver"}
    )
    laps = list(racing.simulate(racing.load_track("figure_eight"), settings, laps=2))
    for lap in laps:
        result = lap.verdict.failure or f"{lap.verdict.time:.2f} s"
        print(f"lap {lap.number}, flown by {lap.controller}: {result}")
