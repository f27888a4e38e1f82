"""Whole races over real DDS, down to the packets that the firmware stand-in decodes."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")

from bench.rig import HALF_RATES, TRACK, Rig

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.logs.bag.reading import Bag
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.storage.folder import read_laps
from lmpc_racing_ros.track import load_track

UPRIGHT = np.array([0.0, 0.0, 0.0, 1.0])
SHIFT = np.array([0.0, 0.15, 0.0])
POLE = np.array([1.5, 1.5, 1.0])


def handicap(rig):
    # The drone has 6 % less thrust than its release should, a drifting gyro, and a lossy start.
    rig.firmware.full_thrust *= 0.94
    rig.firmware.gyro_drift = 0.03
    lost = {15: 1, 3: 10, 9: 2}

    def lose_first_packets(port, channel, data):
        lost[port] = lost.get(port, 0) - 1
        return lost[port] >= 0

    rig.wire.lose = lose_first_packets


def assert_ends_clean_and_faster(rig, yaw, warning, released=False):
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
    assert {len(pose) for pose in rig.firmware.poses} == {7 if released else 3}
    assert warning in rig.log()
    assert not rig.clock.faults
    assert set(rig.runner.ended().values()) == {0}
    assert "Traceback" not in rig.log()


@pytest.mark.parametrize(
    ("wire", "yaw", "drone", "warning"),
    [
        ("cflib", 2.41, {"release": "2025.02", "arms_itself": False}, "answers show 2025.02"),
        ("crazyswarm2_cflib", math.pi, {"released": True}, "unscreened poses"),
    ],
)
def test_a_whole_race_is_clean_and_gets_faster(crazyswarm2, tmp_path, wire, yaw, drone, warning):
    if wire == "cflib":
        pytest.importorskip("cflib", reason="the cflib extra is not installed")
    changes = {} if wire == "cflib" else HALF_RATES
    with Rig(tmp_path, wire, laps=3, changes=changes, yaw=yaw, **drone) as rig:
        handicap(rig)
        assert "3 of 3 gates" in rig.answer_to_start("taking off").message
        assert_ends_clean_and_faster(rig, yaw, warning, "released" in drone)


def test_a_race_with_a_gate_15_cm_off_is_clean_stored_and_replayed(crazyswarm2, tmp_path, capsys):
    file, yaw = tmp_path / "track.yaml", -1.69
    file.write_text(f"{TRACK.read_text()}poles:\n  - {{top: {POLE.tolist()}, radius: 0.03}}\n")
    track = load_track(file)
    first, second, third = track.gates
    second = replace(second, position=second.position + SHIFT)
    options = {"changes": HALF_RATES, "track": file, "watched": True, "release": "2025.02"}
    with Rig(tmp_path, "crazyswarm2_cpp", laps=3, yaw=yaw, **options) as rig:
        handicap(rig)
        bodies, rig.objects_in_flight = rig.cameras.gates, True
        rig.drone.track = replace(track, gates=(first, second, third))
        bodies["gate2"] = replace(bodies["gate2"], position=second.position)
        bodies["pole1"] = Pose(0.0, POLE, UPRIGHT)
        answer = rig.answer_to_start("taking off").message
        assert "3 of 3 gates and 1 of 1 poles" in answer
        assert "warning: gate 2 stands 15.0 cm" in answer
        rig.until(lambda: (rig.clock.lap, rig.phase) == (2, "brake"), 120)
        bodies["pole1"] = Pose(0.0, POLE + SHIFT, UPRIGHT)
        bodies["gate3"] = replace(bodies["gate3"], position=np.zeros(3))
        assert_ends_clean_and_faster(rig, yaw, "answers show 2025.02")

    laps = list(read_laps(rig.out))
    for lap, pole in zip(laps, (POLE, POLE, POLE, POLE + SHIFT), strict=True):
        assert lap.places.gates[1][:3] == pytest.approx(second.position)
        assert lap.places.gates[2][:3] == pytest.approx(third.position)
        assert lap.places.poles[0][:3] == pytest.approx(pole)
    assert Kind.OBJECT_POSE in [incident.fault.kind for incident in laps[2].incidents]
    assert "moved by 15 cm" in laps[3].backed_off

    *_, drawn = Bag(rig.out / "bag").read({"/lmpc/display/track": lambda array: array.markers})
    tail, tip = [marker.points for marker in drawn.value if marker.ns == "directions"][1]
    assert (tail.y + tip.y) / 2 == pytest.approx(second.position[1])

    again = tmp_path / "again"
    assert main(["replay", str(rig.out), "--rerun", "--json", "--out", str(again)]) == 0
    assert [lap.places for lap in read_laps(again)] == [lap.places for lap in laps]
    for row in json.loads(capsys.readouterr().out)["laps"]:
        assert row["clean"]
        assert row["rerun"]["tilt_rad"] < 0.005
