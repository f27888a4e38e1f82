"""A track with a long dive, and a simulated drone with the firmware's tumble check."""

import functools
import math

import numpy as np

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.model.attitude import quaternion_from_euler, rotate
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.track import parse_track

DIVE = parse_track("""\
format: 1
name: drop
start: [0, 0, 9]
gate_size: 0.5
frame_width: 0.05
gates:
  - {position: [0.8, 0, 9], yaw_deg: 0}
  - {position: [2.8, 0, 1.0], yaw_deg: 0}
""")


@functools.cache
def dive_course():
    return build_course(DIVE, 0.07)


class CheckedDrone(SimulatedDrone):
    """Reads its accelerometer at 25 Hz, from its true motion, and cuts the motors for good."""

    longest_light, least_felt, cut = 0.0, math.inf, False
    _clock = _next_reading = 0.0
    _light_since = None

    def step(self, command, dt):
        before = np.array(self._velocity)
        after = super().step([0.0, 0, 0, 0] if self.cut else command, dt)
        self._clock += dt
        if dt > 1e-4 and self._clock >= self._next_reading:
            self._next_reading += 0.04
            body_z = rotate(quaternion_from_euler(*after[6:9]), (0, 0, 1))
            force = (after[3:6] - before) / dt + np.array([0, 0, 9.81])
            self._check(force @ body_z / 9.81)
        return after

    def _check(self, felt):
        self.least_felt = min(self.least_felt, felt)
        if felt >= 0.5:
            self._light_since = None
            return
        self._light_since = self._light_since or self._clock
        light_for = self._clock - self._light_since
        self.longest_light = max(self.longest_light, light_for)
        self.cut |= light_for > 1 or (felt < -0.2 and light_for > 0.1)
