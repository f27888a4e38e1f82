"""Faults at racing speed, over real DDS, judged by the drone's true path.

The tests share one running graph until one fails, so each also shows that the drone flies on, or
flies again, after the fault before it.
"""

import contextlib
import re
import shutil
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")

from bench import spoiled_poses
from bench.cameras import untouched
from bench.drone import BLIND
from bench.rig import HALF_RATES, TRACK, Rig

from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.simulation import simulate
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import load_track

RACING_SPEED = 1.8
CHANGES = {**HALF_RATES, "safety.failed_laps": 100, "safety.lesson_timeout": 2.0}


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """A race whose laps are already fast."""
    track, settings = load_track(TRACK), Settings().updated(CHANGES)
    folder = RaceFolder.create(tmp_path_factory.mktemp("learned") / "race", track, settings, {})
    assert all(lap.verdict.clean for lap in simulate(track, settings, laps=5, folder=folder))
    return folder.path


@pytest.fixture(scope="module")
def rigs(crazyswarm2):
    running = []
    yield running
    for rig in running:
        rig.close()


@pytest.fixture
def rig(rigs, learned, tmp_path):
    """Every node running, and the drone on the floor or between two laps."""
    if not rigs:
        shutil.copytree(learned, tmp_path / "race")
        rigs.append(Rig(tmp_path, "crazyswarm2_cpp", laps=100, yaw=0.7, changes=CHANGES))
    rig = rigs[0]
    rig.forget()
    yield rig
    if not rig.judged or rig.runner.ended() or rig.firmware.locked:
        rigs.pop().close()


def race(rig):
    """Take off unless flying, and return in the middle of the next lap."""
    if rig.phase in ("waiting", "landed"):
        rig.take_off()
    rig.until(lambda: rig.phase == "hover")
    rig.until(lambda: rig.phase == "lap" and rig.drone.speed > RACING_SPEED, 8)
    return rig.clock.lap


def spoil_poses(rig, relay, seconds):
    rig.cameras.relay = relay
    rig.run(seconds)
    rig.cameras.relay = untouched


@contextlib.contextmanager
def solver(rig, order):
    rig.orders.write_text(order)
    # A stalled controller answers nobody, so the clock must not wait for it.
    rig.clock.stalled = {"controller"} if order == "stall" else set()
    yield
    rig.orders.write_text("")
    rig.clock.stalled = set()


def kill(rig, name):
    rig.runner.processes[name].kill()
    rig.runner.processes[name].wait()


def unharmed(rig, *causes, **limits):
    """Judge the flight so far, and return the stored laps."""
    laps = rig.stored_laps()
    rig.drone.assert_unharmed(**limits)
    for cause in causes:
        rig.until_said(cause)
    assert "Traceback" not in rig.log()
    assert list(laps) == list(range(len(laps)))
    rig.judged = True
    return laps


def landed_safely(rig, *causes, **limits):
    rig.land()
    return unharmed(rig, *causes, **limits)


def assert_lap_ends_clean(rig, lap, *causes):
    rig.until(lambda: rig.phase == "transit")
    assert rig.drone.gates_passed() == 3
    assert unharmed(rig, *causes)[lap]["clean"] == "true"


def test_the_drone_lands_on_request_waits_five_seconds_and_flies_a_clean_lap(rig):
    lap = race(rig)
    assert rig.call("stop").success
    assert "on request" in landed_safely(rig, "stopped on request")[lap]["failure"]
    rig.run(5.0)
    rig.forget()
    assert_lap_ends_clean(rig, race(rig))


def test_poses_that_are_lost_late_doubled_or_shuffled_leave_the_lap_clean(rig):
    lap = race(rig)
    spoil_poses(rig, spoiled_poses.gap, 0.02)
    spoil_poses(rig, spoiled_poses.duplicated, 0.2)
    spoil_poses(rig, spoiled_poses.late(), 0.3)
    spoil_poses(rig, spoiled_poses.out_of_order(), 0.2)
    spoil_poses(rig, spoiled_poses.named_twice, 0.2)
    causes = ("pose gap", "duplicate pose", "delayed poses", "late pose", "body named twice")
    assert_lap_ends_clean(rig, lap, *causes)


def test_poses_that_jump_flip_or_lack_an_attitude_leave_the_lap_clean(rig):
    lap = race(rig)
    rig.firmware.poses.clear()
    for relay in (spoiled_poses.jumped, spoiled_poses.flipped, spoiled_poses.without_attitude):
        spoil_poses(rig, relay, 0.1)
        rig.run(0.1)
    # The drone's own estimator has heard the good poses, and none of the spoilt ones.
    heard, path = np.array(rig.firmware.poses), np.array(rig.drone.states)[:, :3]
    assert len(heard) > 10
    assert max(np.linalg.norm(path - pose[:3], axis=1).min() for pose in heard) < 0.05
    assert np.abs(heard[:, 3:] @ heard[0, 3:]).min() > 0.7
    spoil_poses(rig, spoiled_poses.missing, 0.05)
    causes = ("position jump", "marker flip", "attitude not finite", "body missing")
    assert_lap_ends_clean(rig, lap, *causes)


def test_a_gap_of_200_ms_leaves_the_lap_clean(rig):
    lap = race(rig)
    rig.run(0.2)
    spoil_poses(rig, spoiled_poses.gap, 0.2)
    assert_lap_ends_clean(rig, lap, "pose gap: 2")


def test_a_stamp_in_the_future_and_a_clock_that_steps_leave_the_lap_clean(rig):
    lap = race(rig)
    spoil_poses(rig, spoiled_poses.stamped_ahead(1000.0, count=1), 0.2)
    spoil_poses(rig, spoiled_poses.stamped_ahead(5.0), 0.5)
    assert_lap_ends_clean(rig, lap, "clock stepped by +5.0", "clock stepped by -5.0")
    assert not re.search(r"pose gap: \d{3}", rig.log())


def test_a_stream_that_freezes_for_100_ms_leaves_the_lap_clean(rig):
    lap = race(rig)
    spoil_poses(rig, spoiled_poses.frozen(), 0.1)
    assert_lap_ends_clean(rig, lap, "frozen position")


def test_single_solves_that_fail_or_return_nan_leave_the_lap_clean(rig):
    lap = race(rig)
    for order in ("fail", "nan"):
        with solver(rig, order):
            rig.run(0.06)
        rig.run(0.3)
    assert_lap_ends_clean(rig, lap, "qp_failed", "not_finite")


def test_two_seconds_without_poses_end_in_a_blind_descent(rig):
    lap = race(rig)
    spoil_poses(rig, spoiled_poses.gap, 2.0)
    assert rig.phase == "landing"
    assert rig.drone.state[5] < 0, "not descending"
    assert "no usable pose" in landed_safely(rig, "no usable pose")[lap]["failure"]


def test_a_body_that_stays_missing_is_landed_blind(rig):
    race(rig)
    rig.cameras.relay = spoiled_poses.missing
    rig.land()
    rig.cameras.relay = untouched
    landed_safely(rig, "body missing", "no usable pose", touchdown=BLIND)
    # Nobody saw where it came down, so a start from there would be refused.
    rig.drone.put_on_pad(yaw=-2.0)


def test_a_stream_that_stays_frozen_is_landed_blind(rig):
    race(rig)
    rig.cameras.relay = spoiled_poses.frozen()
    rig.land()
    rig.cameras.relay = untouched
    assert np.array(rig.drone.states)[:, 2].max() < 1.2
    landed_safely(rig, "frozen position", touchdown=BLIND)
    rig.drone.put_on_pad(yaw=0.7)


def test_a_drone_that_is_flown_by_anothers_poses_stays_low(rig):
    if rig.clock.airborne:
        rig.call("stop")
        rig.land()
    rig.drone.put_on_pad(yaw=0.0)
    rig.cameras.relay = spoiled_poses.of_a_parked_drone(rig.drone.state[:3] + np.array([0.3, 0, 0]))
    rig.forget()
    rig.take_off()
    rig.land(10)
    rig.cameras.relay = untouched
    assert 0 < np.array(rig.drone.states)[:, 2].max() < 0.6
    assert rig.firmware.counts == 0
    rig.until_said("[no_lift]")
    rig.drone.put_on_pad(yaw=0.7)
    rig.judged = True


def test_a_fade_of_300_ms_ends_in_a_landing(rig):
    race(rig)
    rig.wire.mute, rig.wire.lose = True, lambda *_: True
    rig.run(0.3)
    rig.wire.mute, rig.wire.lose = False, lambda *_: False
    landed_safely(rig, "[radio_fade]")


def test_a_solver_that_stalls_for_a_second_ends_in_a_landing(rig):
    race(rig)
    with solver(rig, "stall"):
        rig.run(1.0)
    landed_safely(rig, "stalled")


@pytest.mark.parametrize("name", ["controller", "estimator"])
def test_a_killed_node_ends_in_a_landing(rig, name):
    lap = race(rig)
    kill(rig, name)
    assert name in landed_safely(rig, "stalled or died")[lap]["failure"]
    rig.runner.start(name)


def test_a_killed_recorder_loses_no_lap(rig):
    lap = race(rig)
    kill(rig, "recorder")
    assert landed_safely(rig, "the recorder did not answer")[lap]["clean"] == "true"
    rig.runner.start("recorder")


def test_a_fading_battery_ends_in_a_landing_and_blocks_the_next_start(rig):
    race(rig)
    began, full_thrust = rig.time, rig.firmware.full_thrust

    def fade():
        used = min((rig.time - began) / 1.5, 1.0)
        rig.firmware.voltage = 3.5 - 0.45 * used
        rig.firmware.full_thrust = full_thrust * (1 - 0.06 * used)
        return rig.phase == "landed"

    rig.until(fade)
    assert "battery: 3.05 V" in rig.answer_to_start("battery").message
    rig.firmware.voltage, rig.firmware.full_thrust = 4.1, full_thrust
    rig.wire.reboot()
    landed_safely(rig, "low battery")


def test_a_killed_watchdog_leaves_the_landing_to_the_link(rig):
    race(rig)
    kill(rig, "watchdog")
    landed_safely(rig, "the watchdog stalled or died")
    rig.runner.start("watchdog")


@pytest.mark.parametrize(("order", "status"), [("fail", "qp_failed"), ("nan", "not_finite")])
def test_a_solver_that_keeps_failing_is_braked_for(rig, order, status):
    lap = race(rig)
    with solver(rig, order):
        rig.until(lambda: rig.phase == "transit", 6)
    assert status in unharmed(rig, f"the solver failed ({status})")[lap]["failure"]


def test_ctrl_c_in_flight_brakes_lands_and_ends_every_node(rig):
    race(rig)
    for process in rig.runner.processes.values():
        process.send_signal(signal.SIGINT)
    rig.land()
    rig.until_ended()
    rig.run(3.0)
    landed_safely(rig, "Ctrl-C")
    assert set(rig.runner.ended().values()) == {0}
