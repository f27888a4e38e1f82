import casadi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.estimation.prediction import CommandHistory, Predictor
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.attitude import euler_from_quaternion, quaternion_from_euler
from lmpc_racing_ros.model.signals import Command, Estimate
from lmpc_racing_ros.settings.drone import Drone, Model

DRONE = Drone()
STEP = dynamics.step_function()
LAGGING = Model(
    rate_lag=0.03, thrust_lag=0.1, thrust_gain=0.9, drag_horizontal=0.5, drag_vertical=0.3,
    roll_trim=0.02, bias_y=0.2, delay=0.04,
)  # fmt: skip
seeds = st.integers(0, 10_000)


def random_case(seed):
    random = np.random.default_rng(seed)
    state = random.uniform(-1, 1, 12) * [2, 2, 2, 3, 3, 2, 0.6, 0.6, 3, 2, 2, 0.1]
    state[11] += 0.3
    return state, random.uniform([0.1, -0.7, -0.7], [0.43, 0.7, 0.7])


def step(state, command, model, duration):
    return STEP(state, command, dynamics.constants(DRONE, model), duration).full().ravel()


def body_z(angles):
    return Rotation.from_euler("xyz", angles).as_matrix()[:, 2]


@given(seeds)
def test_default_model_is_the_papers_nine_state_model(seed):
    state, (thrust, roll, pitch) = random_case(seed)

    def paper(_, x):
        acceleration = thrust / DRONE.mass * body_z(x[6:9]) - [0, 0, 9.81]
        return [*x[3:6], *acceleration, -6.0 * x[6] + 6.21 * roll, -3.96 * x[7] + 4.08 * pitch, 0]

    exact = solve_ivp(paper, (0, 0.05), state[:9], rtol=1e-9, atol=1e-10).y[:, -1]
    assert step(state, [thrust, roll, pitch], Model(), 0.05)[:9] == pytest.approx(exact, abs=2e-3)


@given(seeds)
def test_step_solves_the_equations_with_lags_and_drag(seed):
    state, (thrust, roll, pitch) = random_case(seed)

    def lagging(_, x):
        push = x[11] / DRONE.mass * body_z(x[6:9]) - [0, -0.2, 9.81] - [0.5, 0.5, 0.3] * x[3:6]
        drive = np.array([-6.0 * x[6] + 6.21 * (roll + 0.02), -3.96 * x[7] + 4.08 * pitch])
        return [
            *x[3:6],
            *push,
            *x[9:11],
            0,
            *(drive - x[9:11]) / 0.03,
            (0.9 * thrust - x[11]) / 0.1,
        ]

    exact = solve_ivp(lagging, (0, 1 / 15), state, rtol=1e-9, atol=1e-10).y[:, -1]
    stepped = step(state, [thrust, roll, pitch], LAGGING, 1 / 15)
    assert stepped[:3] == pytest.approx(exact[:3], abs=3e-4)
    assert stepped[3:9] == pytest.approx(exact[3:9], abs=0.01)
    assert stepped[11] == pytest.approx(exact[11], abs=1e-6)


@given(seeds)
def test_derivatives_agree_with_finite_differences(seed):
    point = np.concatenate(random_case(seed))
    symbols = casadi.SX.sym("point", 15)
    after = STEP(symbols[:12], symbols[12:], dynamics.constants(DRONE, LAGGING), 0.05)
    jacobian = casadi.Function("jacobian", [symbols], [casadi.jacobian(after, symbols)])(point)
    differences = [
        step(*np.split(point + nudge, [12]), LAGGING, 0.05)
        - step(*np.split(point - nudge, [12]), LAGGING, 0.05)
        for nudge in 1e-6 * np.eye(15)
    ]
    assert jacobian.full() == pytest.approx(np.transpose(differences) / 2e-6, abs=1e-6)


def test_hover_command_holds_a_trimmed_weak_drone_still():
    model = Model(thrust_gain=0.85, thrust_lag=0.1, roll_trim=0.03)
    state = dynamics.hover_state(DRONE, np.ones(3))
    assert step(state, dynamics.hover_command(DRONE, model), model, 0.1) == pytest.approx(state)


def test_identifications_filters_are_the_same_model():
    times = np.arange(0, 4, 0.01)
    commands = np.sin(np.outer(times, [5, 3, 4])) * [0.05, 0.3, 0.3] + [0.35, 0, 0]
    model = Model(**{**LAGGING.values(), "delay": 0.0})
    states = [dynamics.hover_state(DRONE, np.zeros(3), yaw=1.0)]
    for command in commands[:-1]:
        states.append(step(states[-1], command, model, 0.01))
    record = FitData(times, np.array(states)[:, [0, 1, 2, 6, 7, 8]], times, commands)
    tilt = record.tilt(model)
    assert np.abs(tilt - record.attitude[:, :2]).max() < 1e-3
    unexplained = record.unexplained(model, DRONE.mass, record.direction(tilt))
    assert np.abs(unexplained[record.valid]).max() < 0.02


@given(st.tuples(st.floats(-1.5, 1.5), st.floats(-1.5, 1.5), st.floats(-3.1, 3.1)))
def test_angles_and_quaternions_agree_with_scipy(angles):
    quaternion = np.array(quaternion_from_euler(*angles))
    assert Rotation.from_quat(quaternion).as_euler("xyz") == pytest.approx(angles, abs=1e-7)
    assert euler_from_quaternion(-1.2 * quaternion) == pytest.approx(angles, abs=1e-7)


@given(st.lists(st.floats(0, 0.9), max_size=8), st.floats(0, 1), st.floats(0, 0.5))
def test_history_covers_any_interval_with_the_commands_held_in_it(sent, begin, length):
    history = CommandHistory(np.array([-1.0, 0, 0]))
    for time in sorted(sent):
        history.add(Command(time, time, 0, 0, 0))
    now = begin
    for command, duration in history.pieces(begin, begin + length):
        assert command[0] == max(
            [-1.0, *(time for time in sent if time <= now + duration / 2 + 5e-10)]
        )
        now += duration
    assert now == pytest.approx(begin + length, abs=1e-7)


def test_prediction_applies_the_commands_that_are_still_on_their_way():
    predictor = Predictor(DRONE, LAGGING)
    predictor.assume_hover()
    predictor.history.add(Command(0.98, 0.4, 0.3, 0.0, 0.0))
    state = dynamics.hover_state(DRONE, np.ones(3))
    waiting = step(state, dynamics.hover_command(DRONE, LAGGING), LAGGING, 0.02)
    expected = step(waiting, [0.4, 0.3, 0.0], LAGGING, 0.025)
    estimate = Estimate(1.0, state, np.zeros(3), np.zeros(6))
    assert predictor.predict(estimate, 1.005) == pytest.approx(expected)
