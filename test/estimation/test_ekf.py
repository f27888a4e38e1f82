import dataclasses
from pathlib import Path

import numpy as np
import pytest
from core_support import SETTINGS, pose_of, sent, wobbling_flight

from lmpc_racing_ros.estimation.identification import fit
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.files.table import read_table
from lmpc_racing_ros.logs.flights.flight_log import read_flight_log
from lmpc_racing_ros.sim.mocap import Mocap
from lmpc_racing_ros.sim.physics import nominal_physics

REAL_LOG = Path(__file__).parents[3] / "shared" / "logs" / "B3_figure8_fast_rep1.csv"
NOMINAL = nominal_physics(SETTINGS.model)


def follow(physics=NOMINAL, spoil=lambda index, pose: [pose]):
    """Return the screen, its estimates by sample and the true states."""
    times, states, commands = wobbling_flight(physics, seconds=4.0)
    screen, mocap, estimates = PoseScreen(SETTINGS), Mocap(SETTINGS), {}
    screen.assume_hover()
    for index, (time, state, command) in enumerate(zip(times, states, commands, strict=True)):
        for pose in spoil(index, mocap.observe(time, state)):
            if (estimate := screen.observe(time, pose)) is not None:
                estimates[index] = estimate
        screen.predictor.add(sent(time, command))
    return screen, estimates, states


def worst_velocity_error(estimates, states):
    return max(np.abs(e.state[3:6] - states[i, 3:6]).max() for i, e in estimates.items() if i > 100)


def test_velocity_is_far_better_than_differences_of_poses():
    _, estimates, states = follow()
    assert worst_velocity_error(estimates, states) < 0.03


def test_disturbance_finds_a_weak_motor():
    _, estimates, _ = follow(dataclasses.replace(NOMINAL, thrust_gain=0.9))
    late = np.mean([estimates[index].disturbance for index in range(200, 400)], axis=0)
    assert late == pytest.approx([0, 0, -9.81 / 0.9 * 0.1], abs=0.1)


@pytest.mark.parametrize(
    ("cause", "spoilt"),
    [
        (Kind.POSE_LATE, lambda pose: [pose, pose]),
        (Kind.POSE_LATE, lambda pose: [pose, dataclasses.replace(pose, time=pose.time - 0.05)]),
        (Kind.POSE_JUMP, lambda pose: [dataclasses.replace(pose, position=pose.position + 0.3)]),
        (Kind.POSE_INVALID, lambda p: [dataclasses.replace(p, position=np.full(3, np.nan))]),
        (Kind.ATTITUDE_MISSING, lambda p: [dataclasses.replace(p, quaternion=np.full(4, np.nan))]),
        (
            Kind.ATTITUDE_FLIP,
            lambda p: [dataclasses.replace(p, quaternion=np.array([0, 0, 1.0, 0]))],
        ),
    ],
)
def test_bad_poses_are_named_and_do_not_disturb_the_estimate(cause, spoilt):
    screen, estimates, states = follow(
        spoil=lambda index, pose: spoilt(pose) if 200 <= index < 210 else [pose]
    )
    assert screen.incidents.rejections == {cause: 10}
    assert worst_velocity_error(estimates, states) < 0.04


def test_a_drone_on_the_floor_is_not_believed_to_fall_and_may_be_carried():
    screen = PoseScreen(SETTINGS)
    for index in range(200):
        state = np.array([2.0 * (index > 100), 0, 0.02, 0, 0, 0, 0, 0, 3.0])
        estimate = screen.observe(index / 200, pose_of(index / 200, state))
        assert estimate.state[:9] == pytest.approx(state)


@pytest.mark.skipif(not REAL_LOG.exists(), reason="the NanoBench flight is not beside the project")
def test_velocity_on_a_real_flight_agrees_with_the_logs_smoothed_one():
    log = read_flight_log(REAL_LOG, SETTINGS)
    model = fit(log.records(), SETTINGS.drone.mass, SETTINGS.model).model
    table = read_table(REAL_LOG)
    velocities = np.column_stack([table.numbers(name) for name in ("vx", "vy", "vz")])
    screen, errors = PoseScreen(dataclasses.replace(SETTINGS, model=model)), []
    for time, pose, command, velocity in zip(
        log.times, log.poses, log.commands, velocities, strict=True
    ):
        estimate = screen.observe(time, pose_of(time, [*pose[:3], 0, 0, 0, *pose[3:]]))
        screen.predictor.add(sent(time, command))
        if pose[2] > 0.15:
            errors.append(np.linalg.norm(estimate.state[3:6] - velocity))
    print(f"velocity error: {np.sqrt(np.mean(np.square(errors))):.3f} m/s")
    assert np.sqrt(np.mean(np.square(errors))) < 0.05
