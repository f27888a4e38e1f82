"""The node that stands where a real Crazyflie and its cameras would."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import urlparse

import numpy as np
from scipy.spatial.transform import Rotation
from std_srvs.srv import Trigger

from lmpc_racing_ros.crazyflie.thrust import full_thrust
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.model.signals import HEIGHT, Pose
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import OK, Health, run_node
from lmpc_racing_ros.nodes.runtime.topics import Service
from lmpc_racing_ros.nodes.simulator import SimulatorNode
from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.practice.drone import Drone
from lmpc_racing_ros.sim.practice.firmware import LOCKED, RELEASES, Firmware
from lmpc_racing_ros.sim.practice.radio import LOOPBACK, Radio

_FADE = 0.4
"""How long the radio fades [s]: enough to be noticed, and less than the firmware's own patience."""
HIDE = Service(
    "practice/hide", Trigger, "practice", "Hide the drone from the cameras, or show it again."
)
FADE = Service("practice/fade", Trigger, "practice", f"Lose every packet for {_FADE:g} s.")
DRAIN = Service("practice/drain", Trigger, "practice", "Empty the battery.")
BATTERY = Service(
    "practice/battery", Trigger, "practice",
    "Change the battery, which restarts the drone, and put it back on its pad.",
)  # fmt: skip
SERVICES = (HIDE, FADE, DRAIN, BATTERY)

_CELL = 3.7
"""The nominal voltage of one cell [V], by which `link.battery_start` tells their number."""
_EMPTY = 0.9
"""An empty battery has this share of the voltage at which the link lands."""
_OBJECT_PERIOD = 0.1
"""Between two poses of a gate or a pole [s]. They never move here."""
_SETPOINT_PATIENCE = 5.0
"""In lockstep, the link counts as gone if a command takes longer to reach the drone [s]."""
_MOST_HASTE = 0.1
"""In lockstep, no more lost time than this [s] is made up for by running ahead of real time."""
_LAST_SETPOINT = 0.5
"""The link has let go of the drone once it has sent no setpoint for this long [s]."""


class PracticeNode(SimulatorNode):
    """In practice, a simulated Crazyflie that cflib reaches on this machine, and its cameras."""

    def __init__(self) -> None:
        super().__init__("practice")
        link, plant = self.settings.link, self.new_plant()
        release = link.firmware if link.firmware in RELEASES else list(RELEASES)[-1]
        self._firmware = Firmware(release, full_thrust(link), link.airframe != "brushless")
        self._firmware.time = self.time
        self._mocap = Mocap(self.settings, self.options["seed"], plant)
        self._drone = Drone(self._firmware, plant, self._mocap, self.pad)
        self._radio = Radio(self._firmware, _port(link.uri))
        self._objects = self._standing_objects()
        self._cameras = {
            name: self.publisher(replace(topics.POSE, name=self.settings.poses.topic.format(name)))
            for name in (link.name, *self._objects)
        }
        self._hidden = self._drained = self._locked = self._linked = False
        self._setpoints, self._objects_due, self._wall_lead = 0, -math.inf, -math.inf
        for service, act in zip(
            SERVICES, (self._hide, self._fade, self._drain, self._change_battery), strict=True
        ):
            self.trigger(service, act)

    def catch_up(self) -> float:
        """Move the drone to the wall clock's time, and return when its next pose is due."""
        self.move(self.now())
        return self._drone.newest_pose + self._mocap.period

    def move(self, until: float) -> None:
        """Advance the drone, send its reports, and publish what the cameras see on the way."""
        with self._radio.changed:
            poses, self._firmware.voltage = list(self._drone.poses(until)), self._voltage()
            self._radio.report()
            self.time, self._setpoints = until, self._radio.setpoints_sent
        for pose in () if self._hidden else poses:
            self._cameras[self.settings.link.name].publish(encoding.pose_message(pose))
            self.newest_pose = pose.time
        if until >= self._objects_due:
            self._objects_due = until + _OBJECT_PERIOD
            for name, pose in self._objects.items():
                self._cameras[name].publish(encoding.pose_message(replace(pose, time=until)))
        if self._firmware.locked and not self._locked:
            self.get_logger().warning(LOCKED)
        self._locked = self._firmware.locked

    def settle(self) -> Iterator[None]:
        """Wait for the command to come through the link, and then for the wall clock."""

        def delivered() -> bool:
            return self._radio.setpoints_sent > self._setpoints or self._firmware.locked

        if self.phase.airborne:
            with self._radio.changed:
                patience = _SETPOINT_PATIENCE if self._linked else self._mocap.period
                self._linked = self._radio.changed.wait_for(delivered, patience)
        lead = time.monotonic() - self.time
        self._wall_lead = max(self._wall_lead, lead - _MOST_HASTE)
        yield from self.wait_for(lambda: False, self._wall_lead - lead)

    def busy(self) -> bool:
        """Return whether the link still needs a drone."""
        return super().busy() or self.time - self._firmware.commanded < _LAST_SETPOINT

    def close(self) -> None:
        """Switch the drone off."""
        self._radio.close()

    def health(self) -> Health:
        """Say what only somebody beside the drone would know."""
        motors = "locked" if self._locked else "turning" if self._drone.thrust else "off"
        hidden = ", hidden from the cameras" if self._hidden else ""
        return Health(OK, f"motors {motors}{hidden}")

    def _standing_objects(self) -> dict[str, Pose]:
        """Return the pose of each gate and pole, by its body's name."""
        track, settings = self.course.current.written.track, self.settings.poses
        objects = {}
        for name, number in settings.gate_bodies(len(track.listed)).items():
            gate = track.listed[number - 1]
            objects[name] = Pose(0.0, gate.position, Rotation.from_matrix(gate.rotation).as_quat())
        for name, number in settings.pole_bodies(len(track.poles)).items():
            objects[name] = Pose(0.0, track.poles[number - 1].top, np.array([0.0, 0.0, 0.0, 1.0]))
        return objects

    def _voltage(self) -> float:
        link = self.settings.link
        if self._drained:
            return _EMPTY * link.battery_land
        return max(round(link.battery_start / _CELL), 1) * self._drone.plant.battery_voltage

    def _hide(self) -> str:
        self._hidden = not self._hidden
        return "the drone is hidden from the cameras" if self._hidden else "it can be seen again"

    def _fade(self) -> str:
        with self._radio.changed:
            self._radio.fade(_FADE)
        return f"the radio fades for {_FADE:g} s"

    def _drain(self) -> str:
        self._drained = True
        return "the battery is empty"

    def _change_battery(self) -> str:
        if self._drone.thrust or self._drone.state[HEIGHT] > 0:
            raise RacingError("land first")
        with self._radio.changed:
            self._drained, self._drone.plant = False, self.new_plant()
            self._drone.put_on_pad()
            self._radio.reboot()
        return "the battery is changed, and the drone is back on its pad"


def _port(uri: str) -> int:
    """Return the port of `link.uri`, which must be one on this machine."""
    address = urlparse(uri)
    port = address.netloc.removeprefix(f"{LOOPBACK}:")
    if address.scheme != "udp" or not port.isdecimal() or int(port) >= 2**16:
        raise InputError(f"the practice drone's link.uri is udp://{LOOPBACK}:PORT, not {uri!r}")
    return int(port)


def main() -> None:
    """Run the node."""
    run_node(PracticeNode)
