"""Whole flights without ROS, with faults injected at racing speed and judged on the truth."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS, course, learned_race, pose_of, racing_setup, sent, shared_course

from lmpc_racing_ros.control.controller import Output
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.model.signals import Solve
from lmpc_racing_ros.records.decision import Phase, Source
from lmpc_racing_ros.safety.backup import BackupWatchdog
from lmpc_racing_ros.safety.watchdog import Watchdog
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.sim.simulation import WholeFlight

FAULT_TIME = 0.9


class Flight(WholeFlight):
    """One lap at racing speed. A fault lasts for `duration` from `FAULT_TIME` into it."""

    def __init__(self, duration=math.inf, drone=SimulatedDrone, physics=None, yaw=0.0, **changes):
        settings = SETTINGS.updated({f"safety.{name}": value for name, value in changes.items()})
        plant = drone(settings.drone, physics or Physics())
        self.duration, self.began, self.thrusts = duration, math.inf, []
        super().__init__(course(), settings, plant, learned_race(), yaw=yaw)
        self.pilot, self.watchdog = self.racer.pilot, self.racer.watchdog

    @property
    def faulty(self):
        if self.phase is Phase.LAP:
            self.began = min(self.began, self.time)
        return 0 <= self.time - self.began - FAULT_TIME < self.duration

    def decide(self):
        super().decide()
        self.thrusts.append((self.command[0], self.truth[2]))
        assert np.isfinite(self.command).all()

    def fly(self):
        """Return the laps, having checked that the flight was safe and ended on the floor."""
        laps = list(self.laps())
        states = np.array([state for _, _, state in self.path])
        # A descent that stays blind drifts, and may come down on a gate that the brake stopped in.
        blind = isinstance(self, LostPoses) and self.duration == math.inf
        seen = states[[not (blind and phase is Phase.LANDING) for _, phase, _ in self.path]]
        distances = [gate.distance(seen[:, :3]).min() for gate in course().track.gates]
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


def with_proposals(spoil, duration=math.inf):
    """`spoil` turns the pilot's decision into what the watchdog gets."""
    flight = Flight(duration)
    step = flight.pilot.step
    flight.pilot.step = lambda *now: spoil(step(*now)) if flight.faulty else step(*now)
    return flight


def with_silent_controller(duration):
    flight = Flight(duration)
    step = flight.pilot.step
    flight.pilot.step = lambda *now: None if flight.faulty else step(*now)
    return flight


def with_failing_solver(duration):
    flight = Flight(duration)
    solver = flight.pilot.schedule.learner.solver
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
    [
        lambda: LostPoses(0.2),
        lambda: with_silent_controller(0.06),
        lambda: with_failing_solver(0.1),
    ],
    ids=["poses", "controller", "solver"],
)
def test_a_brief_fault_ends_in_a_clean_lap(make):
    assert [lap.verdict.clean for lap in make().fly()] == [True]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: LostPoses(2.0), "no usable pose"),
        (LostPoses, "no usable pose"),
        (lambda: with_silent_controller(1.0), "stalled or died"),
        (lambda: with_failing_solver(math.inf), "the solver failed (qp_failed)"),
    ],
    ids=["poses for 2 s", "poses for good", "controller", "solver"],
)
def test_a_lasting_fault_ends_in_a_landing_and_a_lap_that_names_it(make, cause):
    (lap,) = make().fly()
    assert cause in lap.verdict.failure


@pytest.mark.parametrize("ever_saw", [False, True])
def test_a_watchdog_without_poses_keeps_the_motors_off_and_says_why(ever_saw):
    screen = PoseScreen(SETTINGS)
    watchdog = Watchdog(shared_course(), SETTINGS, screen)
    if ever_saw:
        screen.observe(1.0, pose_of(1.0, np.zeros(9)))
    assert watchdog.receive(sent(2.0, [0.3, 0, 0], Phase.HOP), 2.0) is None
    refusal = watchdog.step(2.0)
    assert (refusal.command.thrust, refusal.fault.kind) == (0, Kind.POSE_GAP)
    screen.observe(3.0, pose_of(3.0, np.zeros(9)))
    assert watchdog.receive(sent(3.0, [0.3, 0, 0], Phase.HOP), 3.0).command.thrust == 0.3


@pytest.mark.parametrize("ending", [Phase.EMERGENCY, Phase.LANDED])
def test_the_backup_watchdog_lets_the_first_one_cut_the_motors(ending):
    screen = PoseScreen(SETTINGS)
    backup = BackupWatchdog(shared_course(), SETTINGS, screen)
    screen.observe(1.0, pose_of(1.0, np.zeros(9)))
    backup.follow(sent(1.0, [0.3, 0, 0], Phase.HOP), 1.0)
    backup.follow(replace(sent(1.01, [0, 0, 0], ending), source=Source.WATCHDOG), 1.01)
    assert (backup.watchdog.fault, backup.watchdog.phase) == (None, ending)


def test_a_rescue_between_laps_counts_no_lap_and_the_drone_flies_again():
    class Rescued(Flight):
        once = True

        def tick(self):
            if self.once and self.phase is Phase.TRANSIT and self.truth[5] > 0.5:
                self.once = False
                self.watchdog.take_over(Fault(Kind.CONTROLLER_SILENT, "a test"))
            super().tick()

    flight = Rescued()
    assert flight.fly() == []
    assert Phase.RESCUE in {phase for _, phase, _ in flight.path}
    assert [(lap.number, lap.verdict.clean) for lap in flight.fly()] == [(racing_setup().lap, True)]


def test_a_stop_lands_and_the_drone_flies_again():
    class Stopped(Flight):
        def tick(self):
            if self.faulty:
                self.racer.stop()
            super().tick()

    flight = Stopped(0.1)
    assert [lap.verdict.failure for lap in flight.fly()] == ["stopped on request"]
    flight.racer.iterations._last_number += 1
    flight.racer.iterations.recall([])
    assert [lap.verdict.clean for lap in flight.fly()] == [True]


def test_a_restarted_controller_cannot_cut_the_motors():
    def restarted(decision):
        off = decision and replace(decision.command, thrust=0.0)
        return decision and replace(decision, command=off, phase=Phase.WAITING)

    (lap,) = with_proposals(restarted).fly()
    assert lap.verdict.failure == "the controller was restarted in flight"


def test_the_geofence_stops_a_controller_that_flies_away_before_it_is_outside():
    flight = Flight(geofence_margin=1.0)
    hover = hover_command(SETTINGS.drone, racing_setup().model)
    flight.pilot.schedule.learner.step = lambda _: Output(hover * [1.02, 1, 1] - [0, 0, 0.2])
    (lap,) = flight.fly()
    assert [fault.kind for fault in lap.verdict.faults] == [Kind.GEOFENCE]
    assert "was about to cross" in lap.verdict.failure
    edge = course().centreline.points[:, 0].min() - 1.0
    assert edge - 0.25 < min(state[0] for _, _, state in flight.path) < edge + 0.25


def test_a_silent_recorder_ends_in_a_landing():
    flight = Flight(lesson_timeout=1.0)
    flight.pilot.schedule.lap += 1
    assert flight.fly() == []
    assert "the recorder did not answer" in flight.racer.fault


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
    assert cause in flight.racer.fault
    assert max(np.linalg.norm(state[:3] - course().pad) for _, _, state in flight.path) < 0.5


@pytest.mark.parametrize(("pole", "delay"), [(4.0, 0.06), (13.0, 0.0), (13.0, 0.06), (4.0, 0.0)])
def test_the_hop_passes_every_drone_of_the_range(pole, delay):
    physics = Physics(poles=(pole, pole), delay=delay, rate_lag=0.04 * (delay > 0), mass_ratio=1.1)
    flight = Flight(physics=physics)
    flight.take_off()
    while flight.pilot.phase is Phase.HOP:
        flight.tick()
    assert (flight.pilot.phase, flight.pilot.fault) == (Phase.TRANSIT, None)


def test_a_drone_too_heavy_to_lift_gives_up():
    flight = Flight(physics=Physics(mass_ratio=1.5))
    assert flight.fly() == []
    assert "did not lift off" in flight.racer.fault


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
