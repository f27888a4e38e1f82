"""A race in one process: `Racer`, the commander and real cflib, in front of a drone on the bench.

It has none of the nodes, so it is many times cheaper than a `Rig`.
"""

import time
from pathlib import Path

from bench.drone import Drone
from bench.radio import Radio
from lmpc_racing_ros import Racer
from lmpc_racing_ros.crazyflie.commander import Commander, Stage
from lmpc_racing_ros.crazyflie.direct import CflibLink
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track import load_track

STEP = 0.01


class Desk:
    """Each step waits for its packets, so a flight does not depend on how busy the machine is."""

    def __init__(self, firmware, yaw, laps=1, changes=None, track=None, drone=Drone):
        self.firmware, self.radio = firmware, Radio(firmware)
        link = {"link.backend": "cflib", "link.uri": self.radio.uri}
        settings = Settings().updated({"simulation.pose_rate": 1 / STEP, **link, **(changes or {})})
        track = load_track(track or Path(__file__).with_name("track.yaml"))
        self.racer = Racer(track, settings, laps)
        self.drone = drone(firmware, self.racer.course.current, settings, yaw)
        self.link = CflibLink(settings.link)
        self.commander, self._sent = Commander(self.link, settings), None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        # Not `close`, which waits a second or two for cflib's threads.
        self.link._connection.fail("the test is over")
        self.radio.close()

    @property
    def phase(self):
        return self.racer.watchdog.phase.value

    def step(self):
        racer, commander, now = self.racer, self.commander, self.firmware.time + STEP
        with self.radio.changed:
            poses = list(self.drone.move(now, self.phase))
            reported = self.radio.report()
        if reported:
            self._wait(lambda: self.link._connection.reports)
        for pose in poses:
            racer.observe(now, pose.position, pose.quaternion, pose.time)
            if racer.screen.pose is not None:
                commander.observe(racer.screen.pose, now)
        commander.tick(now)
        if commander.reason_to_land:
            racer.pilot.stop(commander.reason_to_land)
        racer.command(now)
        if racer.decision is not self._sent and commander.stage in (Stage.ARMED, Stage.FLYING):
            self._sent, count = racer.decision, self.radio.setpoints_sent
            commander.receive(racer.decision, now)
            self._wait(lambda: self.radio.setpoints_sent > count)
        if commander.stage is not Stage.FLYING:
            time.sleep(STEP / 5)

    def _wait(self, condition):
        """While the link is down, the drone's time passes as the wall clock's does."""
        began = time.monotonic()
        while not condition():
            if time.monotonic() - began > (STEP if self.radio.lost or self.link.problem() else 5):
                return
            time.sleep(0.0001)

    def until(self, condition, seconds=60.0):
        end = self.firmware.time + seconds
        while not condition():
            assert self.firmware.time < end, f"still in phase {self.phase}: {self.racer.fault}"
            self.step()

    def run(self, seconds):
        end = self.firmware.time + seconds - STEP / 2
        self.until(lambda: self.firmware.time > end, seconds + 1)

    def connect(self):
        self.run(0.5)
        self.until(lambda: not self.commander.refusals(self.firmware.time))

    def take_off(self):
        self.connect()
        self.commander.arm(self.firmware.time)
        self.until(lambda: self.commander.stage is not Stage.ARMING)
        assert self.commander.stage is Stage.ARMED, self.commander.why_unarmed()
        self.racer.start(self.firmware.time)
        self.until(lambda: self.phase == "hop")

    def land(self, seconds=120.0):
        self.until(lambda: self.phase == "landed", seconds)
        self.run(0.3)
