"""What an operator does and sees, over real DDS: refusals, the three commands, resuming."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")

from bench import spoiled_poses
from bench.cameras import DRONE, untouched
from bench.rig import HALF_RATES, TRACK, Rig

from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.track import load_track


def command(rig, *words, keys=""):
    """Run `lmpc-racing` in the rig's domain, with the drone's clock running meanwhile."""
    with subprocess.Popen(
        [sys.executable, "-m", "lmpc_racing_ros", *words],
        env=os.environ | rig.domain.environment(),
        cwd=rig.out,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        process.stdin.write(keys)
        process.stdin.close()
        rig.idle_until(lambda: process.poll() is not None)
        return process.returncode, process.stdout.read()


def in_millimetres(pose):
    return [[(DRONE, replace(pose, position=1000 * pose.position))]]


def test_without_a_back_end_the_nodes_come_up_say_so_and_refuse(crazyswarm2, tmp_path):
    with Rig(tmp_path, "crazyswarm2_cpp", laps=1, changes={"link.backend": ""}) as rig:
        diagnostics, said = Inbox(rig.node, topics.DIAGNOSTICS), {}
        rig.cameras.relay = lambda _: []

        def both_explain():
            said.update({s.name: s.message for item in diagnostics for s in item.status})
            return "link.backend" in said.get("link", "") and "/poses" in said.get("mocap", "")

        rig.idle_until(both_explain)
        status, output = command(rig, "drone", "start", "--timeout", "100")
        assert status == 1
        assert "crazyswarm2_cpp, crazyswarm2_cflib, cflib" in output
        assert rig.firmware.setpoints == []


def test_refusals_a_moved_gate_and_an_emergency_stop(crazyswarm2, tmp_path):
    with Rig(tmp_path, "crazyswarm2_cflib", laps=1, changes=HALF_RATES) as rig:
        for relay, refusal in (
            (spoiled_poses.without_attitude, "attitude: poses come without one"),
            (in_millimetres, "in millimetres"),
            (spoiled_poses.missing, "body missing: motion capture has no 'cf231'"),
            (spoiled_poses.named_twice, "body named twice"),
        ):
            rig.cameras.relay = relay
            assert not rig.answer_to_start(refusal).success
        gate = rig.cameras.gates["gate2"]
        rig.cameras.gates["gate2"] = replace(gate, position=gate.position + np.array([0, 0.6, 0]))
        rig.cameras.relay = untouched
        assert not rig.answer_to_start("gate 2 has moved by 0.60 m").success
        assert rig.firmware.setpoints == []

        rig.cameras.gates["gate2"] = replace(gate, position=gate.position + np.array([0.08, 0, 0]))
        assert command(rig, "gates", str(tmp_path / "lab.yaml"))[0] == 0
        saved, planned = load_track(tmp_path / "lab.yaml"), load_track(TRACK)
        for new, old, shift in zip(saved.gates, planned.gates, (0, 0.08, 0), strict=True):
            assert new.position == pytest.approx(old.position + np.array([shift, 0, 0]))
            assert new.rotation == pytest.approx(old.rotation)
        assert saved.start == pytest.approx([0.1, -1.0, 0.6])

        rig.cameras.gates["gate2"] = gate
        rig.run(0.5)
        assert "3 of 3 gates" in rig.answer_to_start("taking off").message
        rig.until(lambda: rig.phase == "hover")
        # Nothing but the link is needed to cut the motors.
        for name in ("controller", "watchdog"):
            rig.runner.processes[name].send_signal(signal.SIGSTOP)
            rig.clock.stalled.add(name)
        assert rig.call("emergency").success
        rig.until(lambda: rig.firmware.locked, 0.3)
        assert rig.drone.state[2] > 0.3
        assert not rig.answer_to_start("locked the motors").success


def test_the_wrong_back_end_is_caught_in_the_first_hop(crazyswarm2, tmp_path):
    changes = {**HALF_RATES, "link.backend": "crazyswarm2_cflib"}
    with Rig(tmp_path, "crazyswarm2_cpp", laps=1, yaw=1.0, changes=changes) as rig:
        rig.take_off()
        rig.land()
        rig.until_said("pitch has the wrong sign")
        rig.drone.assert_unharmed()
        positions = np.array(rig.drone.states)[:, :3]
        assert np.abs(positions - positions[0]).max() < 0.5
