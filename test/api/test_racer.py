"""`Racer`, driven as a user with a simulator of their own would drive it."""

import itertools
import logging
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from api_support import BRISK, LEVEL, Loop
from core_support import TRACK, TRACK_TEXT

from lmpc_racing_ros import Racer, RacingError, load_track, read_laps

NAN = math.nan


def clean_times(laps):
    assert [lap.verdict.faults for lap in laps] == [()] * len(laps)
    return [lap.verdict.time for lap in laps]


@pytest.mark.parametrize(
    ("settings", "rate", "pose_every"), [(None, 50, 1), (BRISK, 500, 5)], ids=["50 Hz", "500 Hz"]
)
def test_a_whole_race_is_flown_from_the_floor(settings, rate, pose_every):
    loop = Loop(settings, rate, pose_every, laps=2)
    assert not loop.wait(0.2).racer.flying
    assert {command[0] for command in loop.commands} == {0}
    assert loop.start().racer.flying
    racer = loop.finish().racer
    assert (racer.fault, [lap.number for lap in racer.laps]) == ("", [0, 1, 2])
    first, second, third = clean_times(racer.laps)
    assert third < second < 0.8 * first
    assert loop.clearance > 0.01
    assert list(vars(racer.body).values()) == [0] * 6
    with pytest.raises(RacingError, match="the race is complete"):
        loop.start()


def test_the_answer_is_held_until_the_next_step_is_due():
    loop = Loop(rate=500, pose_every=5).into_lap()
    second = loop.wait(1).commands[-500:]
    assert len(list(itertools.groupby(second))) == pytest.approx(BRISK.pid.rate, abs=2)
    assert loop.racer.command(loop.now) == loop.racer.command(loop.now)


def test_a_race_is_stored_and_resumed_with_its_settings_and_no_new_demonstration(tmp_path):
    first = Loop(laps=0, folder=tmp_path).start().finish().racer
    second = Loop(None, laps=1, folder=str(tmp_path), resume=True).start().finish().racer
    assert [(lap.number, lap.controller) for lap in second.laps] == [(1, "lmpc")]
    assert clean_times(list(read_laps(tmp_path))) == clean_times(first.laps + second.laps)
    assert not list(tmp_path.glob("settings_from_lap_*"))


def test_a_stop_lands_is_named_and_logged_and_a_start_flies_on(caplog):
    loop = Loop(laps=1).into_lap()
    with caplog.at_level(logging.WARNING, "lmpc_racing_ros"):
        loop.racer.stop()
        racer = loop.finish().racer
    [lap] = racer.laps
    [fault] = lap.verdict.faults
    assert (fault.kind.code, lap.verdict.clean, lap.verdict.time) == ("stopped", False, None)
    assert racer.fault == f"{fault.message} [stopped]"
    assert ("lmpc_racing_ros", logging.WARNING, racer.fault) in caplog.record_tuples
    loop.start().finish()
    assert [lap.verdict.clean for lap in racer.laps] == [False, True]
    assert loop.clearance > 0


def test_poses_that_end_in_flight_end_in_a_named_fault_and_motors_off():
    loop = Loop().into_lap()
    loop.observe = lambda: None
    assert "[pose_gap]" in loop.finish().racer.fault


def first_gate_at(position):
    return replace(TRACK, gates=(replace(TRACK.gates[0], position=position), *TRACK.gates[1:]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"track": "split_s"}, "track must come from load_track"),
        ({"track": replace(TRACK, gates=())}, "no gates"),
        ({"track": first_gate_at(np.array([NAN, 0, 1]))}, "not finite in gate 1"),
        ({"track": replace(TRACK, start=np.array([0, math.inf, 1]))}, "not finite in the start"),
        ({"track": first_gate_at(np.zeros(2))}, "gate 1 must have the shape"),
        ({"track": replace(TRACK, start=np.zeros(2))}, "the start must have the shape"),
        ({"settings": {"pid.speed": 1}}, "settings must come from"),
        ({"laps": -1}, "laps must be at least 0"),
        ({"laps": 2.5}, "laps must be a whole number"),
        ({"folder": 3}, "folder must be"),
        ({"folder": None, "resume": True}, "folder must be"),
        ({"resume": True}, "no race.json"),
    ],
)
def test_a_wrong_argument_of_the_constructor_is_named_and_writes_nothing(
    tmp_path, arguments, cause
):
    with pytest.raises(RacingError, match=cause):
        Racer(**{"track": TRACK, "folder": tmp_path / "race", **arguments})
    assert not list(tmp_path.iterdir())


def test_a_wrong_call_in_flight_is_named_and_changes_no_command():
    loop, twin = Loop().into_lap(), Loop().into_lap()
    racer, place = loop.racer, [1.0, 0.0, 1.0]
    calls = [
        (lambda: racer.observe(loop.now, place[:2], LEVEL), r"position must have the shape \(3,\)"),
        (lambda: racer.observe(loop.now, None, LEVEL), "position must"),
        (lambda: racer.observe(loop.now, "here", LEVEL), "position must be 3 numbers"),
        (lambda: racer.observe(loop.now + 9, place, np.eye(3)), "quaternion must have the shape"),
        (lambda: racer.observe(loop.now - 1, place, LEVEL), "the clock went back"),
        (lambda: racer.observe_gate(loop.now, 0, place, LEVEL), "numbered from 1"),
        (lambda: racer.observe_gate(loop.now, 4, place, LEVEL), "the track has 3"),
        (lambda: racer.observe_gate(loop.now, 1.5, place, LEVEL), "whole number"),
        (lambda: racer.observe_gate(loop.now, 1, place, place), "quaternion must have the shape"),
        (lambda: racer.observe_pole(loop.now, 1, place), "the track has 0"),
        (lambda: racer.command(loop.now - 1), "the clock went back"),
        (lambda: racer.command(NAN), "now must be a finite number"),
        (lambda: racer.command(math.inf), "now must be a finite number"),
        (lambda: racer.command(10**400), "now must be a finite number"),
        (lambda: racer.command("now"), "now must be a finite number"),
        (lambda: racer.start(loop.now), "the drone is flying"),
        (lambda: racer.start(loop.now + 9), "the drone is flying"),
    ]
    for call, cause in calls:
        with pytest.raises(RacingError, match=cause):
            call()
        assert loop.wait(0.03).commands[-1][0] > 0
    assert loop.commands == twin.wait(0.03 * len(calls)).commands
    assert racer.fault == ""


@pytest.mark.parametrize(
    ("position", "quaternion"),
    [
        ([NAN] * 3, [NAN] * 4),
        ([None] * 3, [None] * 4),
        ([0, 0, 0], [0, 0, 0, 0]),
        ([1e300, -math.inf, 1], [1e300] * 4),
    ],
)
def test_a_few_bad_poses_are_no_error_and_the_lap_stays_clean(position, quaternion):
    loop = Loop(laps=0).into_lap()
    loop.observe = lambda: loop.racer.observe(loop.now, position, quaternion)
    loop.wait(0.05)
    del loop.observe
    [lap] = loop.finish().racer.laps
    assert (lap.verdict.clean, loop.racer.fault) == (True, "")
    [incident] = [item for item in lap.incidents if item.fault.kind.code.startswith("pose_")]
    assert 0 < incident.time < lap.verdict.time
    assert incident.duration == pytest.approx(0.05, abs=0.03)
    assert loop.clearance > 0.01


def test_a_stamp_of_any_type_is_no_error():
    odd = [None, NAN, math.inf, "noon", b"\xff", object(), [1, 2], np.ones(2), 10**400, 1j]
    loop, stamps = Loop(laps=0), itertools.cycle(odd)
    loop.observe = lambda: loop.racer.observe(loop.now, *loop.drone.pose(), next(stamps))
    assert len(clean_times(loop.start().finish().racer.laps)) == 1


def test_a_start_is_refused_with_each_cause_and_the_motors_stay_off():
    loop = Loop()
    with pytest.raises(RacingError, match="no poses"):
        loop.racer.start(0)
    loop.observe = lambda: loop.racer.observe(loop.now, [2, 0, 0.02], [1, 0, 0, 0])
    with pytest.raises(RacingError, match=r"attitude: .*; position: "):
        loop.start()
    assert not loop.wait(0.1).racer.flying
    assert {command[0] for command in loop.commands} == {0}


@pytest.mark.parametrize("moved", ["gate 2", "pole 1"])
def test_a_gate_or_pole_that_is_far_off_refuses_a_start_until_it_is_put_back(tmp_path, moved):
    (tmp_path / "track.yaml").write_text(
        TRACK_TEXT + "poles: [{top: [-1, 1.5, 1.5], radius: 0.02}]"
    )
    loop = Loop(track=load_track(tmp_path / "track.yaml"))
    yaw = math.radians(100)

    def show(shift):
        gate, pole = (shift, 0) if moved == "gate 2" else (0, shift)
        for _ in range(20):
            turn = (0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
            loop.racer.observe_gate(loop.now, 2, [2.1 + gate, 1.5, 1.1], turn)
            loop.racer.observe_pole(loop.now, 1, [-1 + pole, 1.5, 1.5])
            loop.tick()

    show(0.6)
    with pytest.raises(RacingError, match=f"^{moved} has moved by 0.60 m"):
        loop.start()
    show(0)
    assert loop.start().racer.flying


@pytest.mark.parametrize("resume", [False, True])
def test_a_folder_is_in_use_until_its_racer_is_closed(tmp_path, resume):
    racer = Racer(TRACK, folder=tmp_path)
    with pytest.raises(RacingError, match="in use by another race"):
        Racer(TRACK, folder=tmp_path, resume=resume)
    racer.close()
    Racer(TRACK, folder=tmp_path, resume=resume).close()


def test_a_race_is_flown_where_ros_cannot_be_imported(tmp_path):
    script = f"""
import sys

class NoRos:
    def find_spec(self, name, *_):
        generated = name in ("lmpc_racing_ros.msg", "lmpc_racing_ros.srv")
        ros = name.startswith(("rcl", "rosidl", "launch", "ament"))
        if generated or ros or name.endswith(("_msgs", "_srvs", "_interfaces")):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoRos())
sys.path += {[str(folder) for folder in Path(__file__).parents[:2]]}
from api_support import Loop

print([lap.verdict.clean for lap in Loop(laps=1, folder="race").start().finish().racer.laps])
import rclpy
"""
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert result.stdout == "[True, True]\n", result.stderr
    assert result.stderr.endswith("ModuleNotFoundError: rclpy\n")
