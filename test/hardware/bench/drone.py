"""The practice drone on the realistic plant, and what became of it."""

import cmath

import numpy as np

from lmpc_racing_ros.model.signals import GRAVITY
from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.practice import drone

GENTLE = (0.6, 0.5)
"""The most speed at touchdown, downwards and sideways [m/s]. The first is a drop from 2 cm."""
BLIND = (1.2, GENTLE[1])
"""The same with no poses at all. The first is a drop from 7 cm."""
UNAIDED = 0.1
"""After this long without a pose [s], nothing corrects the drone's own estimate."""
IN_THE_AIR = 0.02


class Drone(drone.Drone):
    """Keeps the truth at every pose."""

    def __init__(self, firmware, course, settings, yaw):
        plant = make_plant("realistic", settings)
        super().__init__(firmware, plant, Mocap(settings), course.pad, yaw)
        self.track, self._radius = course.track, settings.drone.radius
        self.forget()

    def forget(self):
        self.states, self.thrusts, self.phases, self.drifts = [], [], [], []

    @property
    def speed(self):
        return float(np.linalg.norm(self.state[3:6]))

    def move(self, until, phase):
        """Advance to `until`, and yield the poses on the way."""
        for pose in self.poses(until):
            self.states.append(self.state)
            self.thrusts.append(self.thrust)
            self.phases.append(phase)
            self.drifts.append(self._drift())
            yield pose

    def _drift(self):
        """Return the sideways speed, as x + iy, that no controller on the ground can know of.

        Without poses the drone's own estimator keeps its last tilt error e, and flies that much
        askew: v' = g e - drag v. A landing is held to be gentle apart from this.
        """
        if self.firmware.time - self.firmware.aided < UNAIDED or not self.drifts:
            return 0j
        askew = 1j * self.firmware.estimator.tilt_error * cmath.exp(1j * self.state[8])
        speed = self.drifts[-1]
        return speed + self._mocap.period * (GRAVITY * askew - self.plant.physics.drag * speed)

    def gates_passed(self):
        """Count the true path's passes through an opening in its direction, during laps."""
        positions, count = np.array(self.states)[:, :3], 0
        racing = np.isin(self.phases, ("lap", "brake"))[1:]
        for gate in self.track.gates:
            local = (positions - gate.position) @ gate.rotation
            crossing = (local[:-1, 0] < 0) & (local[1:, 0] >= 0) & racing
            count += int((np.abs(local[1:][crossing, 1:]).max(axis=1) < 0.2).sum())
        return count

    def assert_unharmed(self, touchdown=GENTLE):
        """It touched no gate, had thrust whenever it was in the air, and came down gently."""
        states, phases = np.array(self.states), np.array(self.phases)
        for number, gate in enumerate(self.track.gates, 1):
            gaps = gate.distance(states[:, :3]) - self._radius
            assert gaps.min() > 0, f"touched gate {number} in phase {phases[gaps.argmin()]}"
        height = states[:, 2]
        assert height.max() > IN_THE_AIR, "never flew"
        unpowered = (np.array(self.thrusts) == 0) & (height > IN_THE_AIR)
        assert not unpowered.any(), f"no thrust at {height[unpowered].max():.2f} m"
        low = set(phases[height < self._radius])
        assert low <= {"waiting", "hop", "landing", "landed"}, f"touched the floor in {low}"
        descent, slide = touchdown
        last_in_the_air = np.flatnonzero((height[:-1] > 0) & (height[1:] == 0))
        touchdowns, drifts = states[last_in_the_air], np.array(self.drifts)[last_in_the_air]
        slides = np.abs(touchdowns[:, 3] + 1j * touchdowns[:, 4] - drifts)
        assert (-touchdowns[:, 5] < descent).all(), f"hit the floor: {touchdowns[:, 3:6]}"
        assert (slides < slide).all(), f"slid: {touchdowns[:, 3:6]}, with drifts of {drifts}"
        assert not self.firmware.locked, "the firmware locked the motors"
        assert not self.firmware.crashed, "the firmware's tumble check cut the motors"
