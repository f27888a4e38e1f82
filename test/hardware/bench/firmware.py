"""The practice drone's firmware, with a record of what it has been sent."""

from lmpc_racing_ros.sim.practice import firmware
from lmpc_racing_ros.sim.practice.firmware import RELEASES

__all__ = ["RELEASES", "Firmware"]


class Firmware(firmware.Firmware):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.setpoints, self.poses = [], []
        self.aided = 0.0
        """When the last pose came."""
        self.stuck = set()
        """Parameters that echo a write and keep their value."""

    def set_parameter(self, name, value):
        if name not in self.stuck:
            super().set_parameter(name, value)

    def _take_pose(self, numbers):
        self.poses.append(numbers)
        self.aided = self.time
        super()._take_pose(numbers)

    def _take_setpoint(self, *numbers):
        self.setpoints.append((self.time, *numbers))
        super()._take_setpoint(*numbers)
