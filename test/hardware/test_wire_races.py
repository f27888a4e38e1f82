"""Whole races over real DDS, down to the packets that the firmware stand-in decodes."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")

from bench.rig import HALF_RATES, Rig


@pytest.mark.parametrize(
    ("wire", "yaw", "drone", "warning"),
    [
        ("cflib", 2.41, {"release": "2025.02", "arms_itself": False}, "answers show 2025.02"),
        ("crazyswarm2_cpp", -1.69, {"release": "2025.02"}, "answers show 2025.02"),
        ("crazyswarm2_cflib", math.pi, {"released": True}, "unscreened poses"),
    ],
)
def test_a_whole_race_is_clean_and_gets_faster(crazyswarm2, tmp_path, wire, yaw, drone, warning):
    if wire == "cflib":
        pytest.importorskip("cflib", reason="the cflib extra is not installed")
    changes = {} if wire == "cflib" else HALF_RATES
    with Rig(tmp_path, wire, laps=3, changes=changes, yaw=yaw, **drone) as rig:
        # The drone has 6 % less thrust than its release should, a drifting gyro, and a lossy start.
        rig.firmware.full_thrust *= 0.94
        rig.firmware.gyro_drift = 0.03
        lost = {15: 1, 3: 10, 9: 2}

        def lose_first_packets(port, channel, data):
            lost[port] = lost.get(port, 0) - 1
            return lost[port] >= 0

        rig.wire.lose = lose_first_packets
        rig.take_off()
        rig.land(seconds=120)
        laps = rig.stored_laps()
        rig.runner.stop()
        rig.until_ended()
        rig.run(0.5)

        rig.drone.assert_unharmed()
        assert [(lap["controller"], lap["clean"]) for lap in laps.values()] == [
            ("pid", "true"),
            *[("lmpc", "true")] * 3,
        ]
        assert rig.drone.gates_passed() == 4 * 3
        assert float(laps[3]["time_s"]) < float(laps[0]["time_s"]) / 2
        headings = np.array(rig.drone.states)[:, 8]
        assert np.abs(np.angle(np.exp(1j * (headings - yaw)))).max() < 0.1
        assert rig.firmware.armed == rig.firmware.arms_itself
        assert {len(pose) for pose in rig.firmware.poses} == {7 if "released" in drone else 3}
        assert warning in rig.log()
        assert not rig.clock.faults
        assert set(rig.runner.ended().values()) == {0}
        assert "Traceback" not in rig.log()
