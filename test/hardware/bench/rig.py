"""Runs the hardware graph over real DDS against a drone on the bench."""

import contextlib
import csv
import re
import sys
import time
from dataclasses import replace
from pathlib import Path

from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from bench.cameras import VRPN, Cameras
from bench.drone import Drone
from bench.firmware import Firmware
from bench.lockstep import PATIENCE, Lockstep
from bench.radio import Radio
from bench.server import Server
from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import race_graph, with_parameters
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import load_track

TRACK = Path(__file__).with_name("track.yaml")
_STARTING_UP = re.compile("waiting for|not running|not answer|link: no|no poses|pose rate")
HALF_RATES = {"simulation.pose_rate": 100.0, "pid.rate": 50.0, "pid.transit_speed": 1.3}
"""Most of a test's time goes into messages. The racing controller keeps its rate."""


class Rig(contextlib.ExitStack):
    """A context with the nodes running and the drone on the floor."""

    def __init__(
        self,
        folder,
        wire,
        laps,
        *,
        yaw=0.0,
        changes=None,
        real_time=False,
        released=False,
        track=TRACK,
        watched=False,
        **firmware,
    ):
        """`wire` is a value of link.backend. A race that `folder` holds is resumed.

        A race that is `watched` has the bag and the display too.
        """
        super().__init__()
        self.out, self.orders, self._real_time = folder / "race", folder / "orders", real_time
        self._watched, self.objects_in_flight = watched, False
        with contextlib.ExitStack() as stack:
            self.domain = stack.enter_context(contextlib.closing(PrivateDomain()))
            self.node = stack.enter_context(Monitor(self.domain)).node
            self.firmware = Firmware(**firmware)
            self.firmware.time = time.time() if real_time else 1.0
            settings = Settings().updated({**self._connect(wire, released), **(changes or {})})
            stack.callback(self.wire.close)
            course = build_course(load_track(track), settings.drone.radius)
            self.drone = Drone(self.firmware, course, settings, yaw)
            self.cameras = Cameras(self.node, course.track, vrpn=wire == "cflib")
            if not self.out.exists():
                RaceFolder.create(self.out, course.track, settings, {})
            self.runner = stack.enter_context(self._runner(settings, laps, folder / "logs"))
            stack.callback(self.runner.kill)
            self.clock = Lockstep(self.node, self.runner, self.wire, self._move)
            self._executor = SingleThreadedExecutor(context=self.node.context)
            self._executor.add_node(self.node)
            if wire != "cflib":
                self._executor.add_node(self.wire.node)
            self._triggers = {
                name: self.node.create_client(Trigger, name)
                for name in ("start", "stop", "emergency")
            }
            self.forget()
            self.push(stack.pop_all())

    def _connect(self, wire, released):
        if wire == "cflib":
            self.wire = Radio(self.firmware)
            return {"link.backend": wire, "link.uri": self.wire.uri, **VRPN}
        self.wire = Server(
            self.node, self.firmware, wire.removeprefix("crazyswarm2_"), released=released
        )
        return {"link.backend": wire}

    def _runner(self, settings, laps, logs):
        graph = race_graph(self.out, settings, laps, display=self._watched)
        if not (self._real_time or self._watched):
            del graph["bag"]
        wrapper = (sys.executable, str(TRACK.with_name("spoiled_controller.py")), str(self.orders))
        graph["controller"] = replace(graph["controller"], program=wrapper)
        clock = {"use_sim_time": not self._real_time}
        graph = {name: with_parameters(node, **clock) for name, node in graph.items()}
        return Runner(graph, self.domain, logs)

    def _move(self, until):
        with self.wire.changed:
            for pose in self.drone.move(until, self.phase):
                self.cameras.publish(pose, self.objects_in_flight or not self.clock.airborne)
            self.wire.report()
        return self.drone.newest_pose

    @property
    def time(self):
        return self.firmware.time

    @property
    def phase(self):
        return self.clock.phase

    def step(self):
        if not self.clock.airborne:
            # For the parameter services of crazyswarm2's server.
            self._executor.spin_once(timeout_sec=0)
        if self._real_time:
            self.clock.step_on_the_wall_clock()
        else:
            self.clock.step()

    def run(self, seconds):
        """Let this much of the drone's time pass."""
        end = self.time + seconds - 1e-6
        self.until(lambda: self.time >= end, seconds + 1)

    def until(self, condition, seconds=40.0):
        """Fly until `condition` holds, which it must within `seconds` of the drone's time."""
        end = self.time + seconds
        while not condition():
            assert self.time < end, f"still in phase {self.phase}\n{self.log()}"
            self.step()

    def idle_until(self, condition, why="hung", patience=PATIENCE):
        """Wait for something that takes time on the wall clock, with the drone's clock running."""
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, f"{why}\n{self.log()}"
            self.step()
            time.sleep(0 if self._real_time else 0.005)

    def call(self, name):
        """Call `start`, `stop` or `emergency`, and return the response."""
        self.idle_until(self._triggers[name].service_is_ready)
        call = self._triggers[name].call_async(Trigger.Request())

        def answered():
            self._executor.spin_once(timeout_sec=0)
            return call.done()

        self.idle_until(answered)
        return call.result()

    def answer_to_start(self, wanted):
        """Ask for a start, as an operator would, until the answer has the `wanted` words."""
        deadline, refusals = time.monotonic() + PATIENCE, 0
        while wanted not in (answer := self.call("start")).message:
            assert not answer.success, answer.message
            # Nodes start on the wall clock. All else settles within seconds of the drone's time.
            refusals += not _STARTING_UP.search(answer.message)
            assert time.monotonic() < deadline, f"{answer.message}\n{self.log()}"
            assert refusals < 40, answer.message
            self.run(0.2)
        return answer

    def take_off(self):
        assert self.answer_to_start("taking off").success
        self.until(lambda: self.phase == "hop", 2)

    def land(self, seconds=40.0):
        """Fly until the motors are off, then until the drone has settled."""
        self.until(lambda: self.phase == "landed", seconds)
        self.run(0.2)
        assert self.drone.state[2] == 0

    def until_ended(self):
        self.idle_until(lambda: len(self.runner.ended()) == len(self.runner.processes))

    def until_said(self, words):
        """Wait for `words` in the log. A node's diagnostics reach it only once a second."""
        self.idle_until(lambda: words in self.log(), f"never said {words!r}", 20)

    def forget(self):
        """Keep the nodes, but begin a new record of what the drone does and what they say."""
        self.drone.forget()
        self.judged = False
        self._said = {name: len(self.runner.output(name)) for name in self.runner.processes}

    def log(self):
        return "".join(self.runner.output(name)[start:] for name, start in self._said.items())

    def stored_laps(self):
        """Return the rows of laps.csv, once every lap that was begun is among them."""

        def rows():
            with (self.out / "laps.csv").open() as file:
                return {int(row["lap"]): row for row in csv.DictReader(file)}

        self.idle_until(lambda: self.clock.laps_begun <= set(rows()), "a lap was lost", 60)
        return rows()
