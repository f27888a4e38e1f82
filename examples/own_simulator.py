"""Race a drone in a simulator of your own, from take-off to landing, by stepping a `Racer`."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

import lmpc_racing_ros as racing

MASS, GRAVITY = 0.0328, 9.81
"""The default drone's mass [kg], and gravity [m/s^2]."""
THRUST_LAG, ATTITUDE_LAG = 0.06, 0.15
"""Time constants [s], which the racer is not told. It fits them after each lap."""
STANDING_HEIGHT = 0.015
"""The height of the drone's centre on the floor [m]."""


class Drone:
    """A point mass whose thrust and attitude follow their commands with a lag."""

    def __init__(self, x: float, y: float) -> None:
        """Stand on the floor at (x, y), with the motors off."""
        self.position, self.velocity = np.array([x, y, STANDING_HEIGHT]), np.zeros(3)
        self.thrust, self.angles, self.attitude = 0.0, np.zeros(3), Rotation.identity()
        self.random = np.random.default_rng(0)

    def pose(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what motion capture sees: a noisy position [m], and a quaternion (xyzw)."""
        return self.position + self.random.normal(0, 0.0005, 3), self.attitude.as_quat()

    def step(self, command: tuple[float, float, float, float], dt: float) -> None:
        """Hold thrust [N], roll, pitch and yaw [rad] for `dt` seconds."""
        self.thrust += (1 - math.exp(-dt / THRUST_LAG)) * (command[0] - self.thrust)
        self.angles += (1 - math.exp(-dt / ATTITUDE_LAG)) * (command[1:] - self.angles)
        self.attitude = Rotation.from_euler("xyz", self.angles)
        acceleration = self.attitude.apply([0, 0, self.thrust / MASS]) - [0, 0, GRAVITY]
        self.position += dt * self.velocity + dt**2 / 2 * acceleration
        self.velocity += dt * acceleration
        if self.position[2] < STANDING_HEIGHT:
            self.position[2], self.velocity[:] = STANDING_HEIGHT, 0


if __name__ == "__main__":
    racer = racing.Racer(racing.load_track("figure_eight"), laps=2)
    drone = Drone(0.9, 1.5)  # Below the track's start.
    now, dt = 0.0, 0.01

    # The checks before a start need to see the drone stand still for a moment.
    while now < 1:
        racer.observe(now, *drone.pose())
        now += dt
    racer.start(now)

    while racer.flying:
        racer.observe(now, *drone.pose())
        drone.step(racer.command(now), dt)
        now += dt

    for lap in racer.laps:
        print(f"lap {lap.number}:", lap.verdict.failure or f"{lap.verdict.time:.2f} s")
    print("fault:", racer.fault or "none")
