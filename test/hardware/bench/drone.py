"""The practice drone on the realistic plant, and what became of it."""

import numpy as np

from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.practice import drone

GENTLE = (0.6, 0.5)
"""The most speed at touchdown, downwards and sideways [m/s]. The first is a drop from 2 cm."""
BLIND = (1.2, 0.85)
"""The same with no poses at all. The first is a drop from 7 cm. The drone's own estimator keeps
its last tilt error, which nothing can see, and 2 degrees of that balance the drag at the second."""
IN_THE_AIR = 0.02


class Drone(drone.Drone):
    """Keeps the truth at every pose."""

    def __init__(self, firmware, course, settings, yaw):
        plant = make_plant("realistic", settings)
        super().__init__(firmware, plant, Mocap(settings), course.pad, yaw)
        self.track, self._radius = course.track, settings.drone.radius
        self.forget()

    def forget(self):
        self.states, self.thrusts, self.phases = [], [], []

    @property
    def speed(self):
        return float(np.linalg.norm(self.state[3:6]))

    def move(self, until, phase):
        """Advance to `until`, and yield the poses on the way."""
        for pose in self.poses(until):
            self.states.append(self.state)
            self.thrusts.append(self.thrust)
            self.phases.append(phase)
            yield pose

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
        touchdowns = states[:-1][(height[:-1] > 0) & (height[1:] == 0)]
        assert (-touchdowns[:, 5] < descent).all(), f"hit the floor: {touchdowns[:, 3:6]}"
        assert (np.hypot(*touchdowns[:, 3:5].T) < slide).all(), f"slid: {touchdowns[:, 3:6]}"
        assert not self.firmware.locked, "the firmware locked the motors"
        assert not self.firmware.crashed, "the firmware's tumble check cut the motors"
