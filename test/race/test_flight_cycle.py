"""Whole flights without ROS, with faults injected at racing speed and judged on the truth."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS, course, racing_setup

from lmpc_racing_ros.flight.decision import Phase
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.signals import Solve
from lmpc_racing_ros.safety.watchdog import Watchdog
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.sim.simulation import WholeFlight

FAULT_TIME = 0.9


class Flight(WholeFlight):
    """One lap at racing speed. A fault lasts for `duration` from `FAULT_TIME` into it."""

    def __init__(self, duration=math.inf, drone=SimulatedDrone, physics=None, yaw=0.0, **changes):
        settings = SETTINGS.updated({f"safety.{name}": value for name, value in changes.items()})
        recorder = Iterations(course(), settings, None, 0)
        recorder.setup = racing_setup()
        plant = drone(settings.drone, physics or Physics())
        self.duration, self.began, self.thrusts = duration, math.inf, []
        super().__init__(course(), settings, plant, recorder, yaw=yaw)

    @property
    def faulty(self):
        if self.phase is Phase.LAP:
            self.began = min(self.began, self.time)
        return 0 <= self.time - self.began - FAULT_TIME < self.duration

    def send(self, decision):
        self.thrusts.append((decision.command.thrust, self.truth[2]))
        assert np.isfinite(decision.command.vector()).all()
        super().send(decision)

    def fly(self):
        """Return the laps, having checked that the flight was safe and ended on the floor."""
        laps = list(self.laps())
        states = np.array([state for _, _, state in self.path])
        distances = [gate.distance(states[:, :3]).min() for gate in course().track.gates]
        assert min(distances) > SETTINGS.drone.radius
        low = {phase for _, phase, state in self.path if state[2] < SETTINGS.drone.radius}
        assert low <= {Phase.HOP, Phase.LANDING, Phase.LANDED}
        assert states[states[:, 2] < 0.05, 5].min() > -1.0
        assert all(height == 0 for thrust, height in self.thrusts if thrust == 0)
        assert (self.truth[2], self.command[0]) == (0, 0)
        return laps


class LostPoses(Flight):
    def observe(self, pose):
        if not self.faulty:
            super().observe(pose)


class SilentController(Flight):
    def propose(self, decision):
        if not self.faulty:
            super().propose(decision)


def with_failing_solver(duration):
    flight = Flight(duration)
    solver = flight.pilot.learner.solver
    solve = solver.solve
    solver.solve = lambda: Solve("qp_failed", 0.0) if flight.faulty else solve()
    return flight


@pytest.mark.parametrize("yaw", [0.0, 3.0, -1.6])
def test_the_whole_cycle_is_flown_at_any_heading(yaw):
    flight = Flight(yaw=yaw)
    (lap,) = flight.fly()
    phases = [phase.value for phase, _ in itertools.groupby(step[1] for step in flight.path)]
    assert " ".join(phases) == "hop transit hover lap brake transit hover landing landed"
    assert lap.verdict.clean
    assert lap.verdict.time < 1.15 * racing_setup().safe_set[0].lap_time
    assert max(abs(state[8] - yaw) for _, _, state in flight.path) < 0.05


@pytest.mark.parametrize(
    "make",
    [lambda: LostPoses(0.2), lambda: SilentController(0.06), lambda: with_failing_solver(0.1)],
    ids=["poses", "controller", "solver"],
)
def test_a_brief_fault_ends_in_a_clean_lap(make):
    assert [lap.verdict.clean for lap in make().fly()] == [True]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: LostPoses(2.0), "no usable pose"),
        (LostPoses, "no usable pose"),
        (lambda: SilentController(1.0), "stalled or died"),
        (lambda: with_failing_solver(math.inf), "the solver failed (qp_failed)"),
    ],
    ids=["poses for 2 s", "poses for good", "controller", "solver"],
)
def test_a_lasting_fault_ends_in_a_landing_and_a_lap_that_names_it(make, cause):
    (lap,) = make().fly()
    assert cause in lap.verdict.failure


@pytest.mark.parametrize("ever_saw", [False, True])
def test_a_watchdog_without_poses_keeps_the_motors_off_and_says_why(ever_saw):
    flight = Flight()
    flight.watchdog = Watchdog(course(), SETTINGS)
    for _ in range(10 * ever_saw):
        flight.tick()
    flight.watchdog.observe = lambda _: None
    for _ in range(200):
        flight.tick()
    assert list(flight.laps()) == []
    assert "no usable pose" in flight.pilot.fault
    assert max(thrust for thrust, _ in flight.thrusts) == 0
    del flight.watchdog.observe
    for _ in range(100):
        flight.tick()
    flight.path.clear()
    assert [lap.verdict.clean for lap in flight.fly()] == [True]


def test_a_stop_lands_and_the_drone_flies_again():
    class Stopped(Flight):
        def tick(self):
            if self.faulty:
                self.pilot.stop("asked to stop")
            super().tick()

    flight = Stopped(0.1)
    assert [lap.verdict.failure for lap in flight.fly()] == ["asked to stop"]
    flight.recorder.setup = replace(racing_setup(), lap=flight.pilot.lap)
    flight.pilot.learn(flight.recorder.setup)
    for _ in range(1000):
        flight.tick()
    flight.path.clear()
    assert [lap.verdict.clean for lap in flight.fly()] == [True]


def test_a_restarted_controller_cannot_cut_the_motors():
    class Restarted(Flight):
        def propose(self, decision):
            if self.faulty:
                off = replace(decision.command, thrust=0.0)
                decision = replace(decision, command=off, phase=Phase.WAITING)
            super().propose(decision)

    (lap,) = Restarted().fly()
    assert lap.verdict.failure == "the controller was restarted in flight"


def test_the_geofence_lands_a_drone_that_is_blown_away():
    class Blown(Flight):
        def tick(self):
            away = self.phase is Phase.HOVER
            self.plant.physics = replace(Physics(), wind=(-60.0 * away, 0.0, 0.0))
            super().tick()

    flight = Blown(geofence_margin=0.3)
    flight.pilot.learn(replace(racing_setup(), lap=99))
    flight.pilot.lap = 100
    list(flight.laps())
    assert "crossed the geofence" in flight.watchdog.fault
    assert flight.truth[2] == 0


def test_a_silent_recorder_ends_in_a_landing():
    flight = Flight(lesson_timeout=1.0)
    flight.pilot.lap += 1
    assert flight.fly() == []
    assert "the recorder did not answer" in flight.pilot.fault


@pytest.mark.parametrize(
    ("mixing", "cause"),
    [
        ([[1, 0], [0, -1]], "pitch has the wrong sign"),
        ([[-1, 0], [0, 1]], "roll has the wrong sign"),
        ([[0, 1], [-1, 0]], "roll does not follow its command"),
        ([[0, -1], [1, 0]], "roll does not follow its command"),
    ],
)
def test_the_hop_aborts_on_miswired_tilt(mixing, cause):
    class Miswired(SimulatedDrone):
        def step(self, command, dt):
            return super().step([command[0], *(mixing @ command[1:3]), command[3]], dt)

    flight = Flight(drone=Miswired)
    assert flight.fly() == []
    assert cause in flight.pilot.fault
    assert max(np.linalg.norm(state[:3] - course().pad) for _, _, state in flight.path) < 0.5


@pytest.mark.parametrize(("pole", "delay"), [(4.0, 0.06), (13.0, 0.0), (13.0, 0.06), (4.0, 0.0)])
def test_the_hop_passes_every_drone_of_the_range(pole, delay):
    physics = Physics(poles=(pole, pole), delay=delay, rate_lag=0.04 * (delay > 0), mass_ratio=1.1)
    flight = Flight(physics=physics)
    flight.pilot.start(flight.estimate)
    while flight.pilot.phase is Phase.HOP:
        flight.tick()
    assert (flight.pilot.phase, flight.pilot.fault) == (Phase.TRANSIT, "")


def test_a_drone_too_heavy_to_lift_gives_up():
    flight = Flight(physics=Physics(mass_ratio=1.5))
    assert flight.fly() == []
    assert "did not lift off" in flight.pilot.fault


def test_an_emergency_stop_is_at_once_and_for_good():
    class Cut(Flight):
        def tick(self):
            if self.faulty:
                self.watchdog.emergency()
            super().tick()

    flight = Cut(0.01)
    list(flight.laps())
    assert flight.time < flight.began + FAULT_TIME + 0.03
    for _ in range(100):
        flight.tick()
    assert (flight.command[0], flight.phase, flight.pilot.phase) == (
        0,
        Phase.EMERGENCY,
        Phase.EMERGENCY,
    )
