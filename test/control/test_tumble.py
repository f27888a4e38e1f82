"""Dives on a drone whose firmware cuts the motors when it feels too little thrust."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS
from tumble_support import DIVE, CheckedDrone, dive_course

from lmpc_racing_ros.control.mpcc.controller import Mpcc
from lmpc_racing_ros.control.tumble import ENFORCED, PLANNED, TumbleCheck, TumbleTimer
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.attitude import quaternion_from_euler, rotate
from lmpc_racing_ros.model.signals import ATTITUDE, GRAVITY, THRUST, VELOCITY
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.sim.physics import nominal_physics
from lmpc_racing_ros.sim.simulation import Simulation

MODEL = Model(thrust_lag=0.08, delay=0.03, drag_horizontal=0.1, drag_vertical=0.1)
EAGER = replace(SETTINGS, model=MODEL).updated(
    {
        "race.init": "mpcc",
        "mpcc.mu": 1.0,
        "mpcc.terminal_acceleration": 4.0,
        "learning.model": False,
    }
)
HEEDLESS = EAGER.updated({"learning.caution": False})


class Heedless:
    """A user's controller that knows nothing of the check. It notes what it is told was sent."""

    def __init__(self, course, settings):
        self._inner = Mpcc(course, HEEDLESS)
        self.reset, self.told = self._inner.reset, []

    def step(self, now):
        self.told.append(now.last_command[0])
        command = self._inner.step(now).command
        return now.last_command if command is None else command


def simulation(settings, laps=0):
    drone = CheckedDrone(settings.drone, nominal_physics(MODEL))
    return Simulation(
        dive_course(), settings, drone, Iterations(dive_course(), settings, None, laps)
    )


def raised(lap):
    return any(incident.fault.kind is Kind.TUMBLE_CHECK for incident in lap.incidents)


@functools.cache
def learned():
    race = simulation(EAGER, laps=3)
    return list(race.laps()), race.plant, race.racer.iterations.setup


def test_both_planners_dive_inside_the_check_without_the_watchdog():
    laps, drone, _ = learned()
    assert [lap.controller for lap in laps] == ["mpcc", "lmpc", "lmpc", "lmpc"]
    assert all(lap.verdict.clean and not raised(lap) for lap in laps)
    assert 0.5 < drone.longest_light < PLANNED.longest


def test_the_papers_method_plans_without_the_check_and_the_watchdog_saves_its_laps():
    race = simulation(HEEDLESS, laps=1)
    assert [(lap.verdict.failure, raised(lap)) for lap in race.laps()] == [("", True)] * 2
    assert race.plant.longest_light < ENFORCED.longest


def test_a_users_controller_keeps_its_lap_and_is_told_what_was_sent():
    race = simulation(EAGER.updated({"race.init": "test_tumble:Heedless"}))
    (lap,) = race.laps()
    assert (lap.verdict.failure, raised(lap), lap.spoilt) == ("", True, None)
    assert race.plant.longest_light < ENFORCED.longest
    told = race.racer.pilot.schedule.controllers["test_tumble:Heedless"]._inner.told
    assert told[1:] == lap.flight.commands[: len(told) - 1, 0].tolist()


def test_a_rescue_in_mid_dive_stops_inside_the_check():
    race = simulation(EAGER, laps=1)
    race.racer.iterations.setup = replace(learned()[2], finished="")
    race.racer.pilot.prepare(race.racer.iterations.setup)
    step = race.racer.pilot.step
    race.racer.pilot.step = lambda *now: step(*now) if race.truth[2] > 8 else None
    lap = next(race.laps())
    assert [fault.kind for fault in lap.verdict.faults][:1] == [Kind.CONTROLLER_SILENT]
    rescue = np.array([state for _, phase, state in race.path if phase is Phase.RESCUE])
    assert rescue[:, 5].min() < -3
    assert np.linalg.norm(rescue[-1, VELOCITY]) < 0.5
    assert DIVE.clearance(rescue[:, :3])[0].min() > SETTINGS.drone.radius
    assert race.plant.longest_light < ENFORCED.longest


@pytest.mark.parametrize("seed", range(5))
def test_the_least_thrust_gives_the_least_felt_acceleration_in_the_model(seed):
    random = np.random.default_rng(seed)
    model = Model(thrust_gain=0.9, drag_horizontal=0.4, drag_vertical=0.6, bias_x=0.3, bias_z=-0.2)
    state, disturbance = np.zeros(12), random.normal(0, 0.3, 3)
    state[VELOCITY], state[ATTITUDE] = random.normal([0, 0, 8], 2), random.uniform(-0.6, 0.6, 3)
    check = TumbleCheck(ENFORCED, SETTINGS.drone, model)
    (least,) = check.least_thrusts(0.0, np.zeros(1), state[None], disturbance)
    state[THRUST] = model.thrust_gain * least
    constants = dynamics.constants(SETTINGS.drone, model)
    constants[dynamics.ACCELERATION] += disturbance
    after = dynamics.step_function()(state, [least, 0, 0], constants, 1e-6).full().ravel()
    force = (after[VELOCITY] - state[VELOCITY]) / 1e-6 + [0, 0, GRAVITY]
    felt = force @ rotate(quaternion_from_euler(*state[ATTITUDE]), (0, 0, 1)) / GRAVITY
    assert felt == pytest.approx(ENFORCED.least, abs=1e-4)


def test_a_pulse_that_the_firmware_could_miss_does_not_reset_the_timer():
    def light_for(pulse):
        check, timer = TumbleCheck(ENFORCED, SETTINGS.drone, Model()), TumbleTimer(ENFORCED)
        for time in np.arange(0, 0.705, 0.01):
            state = dynamics.hover_state(SETTINGS.drone, np.zeros(3))
            state[THRUST] *= 1.0 if 0.495 < time < 0.495 + pulse else 0.3
            answer = timer.observe(time, check.felt(state, np.zeros(3)))
        return answer

    assert light_for(0.03) == pytest.approx(0.7)
    assert light_for(0.1) == pytest.approx(0.11)
