"""Whole flights in which the poses or the drone fail, judged on the truth."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS, course, learned_laps, learned_race
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.sim.cameras import Cameras, random_cameras
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.sim.rotors import RotorDrone
from lmpc_racing_ros.studies import hazards
from lmpc_racing_ros.studies.lab import LabFlight
from lmpc_racing_ros.studies.stress.races import random_physics

RANDOM = np.random.default_rng
MID_LAP, IN_HOP, IN_TRANSIT = (Phase.LAP, 0.9), (Phase.HOP, 1.5), (Phase.TRANSIT, 0.8)


class Flight(LabFlight):
    """One lap at racing speed, with a hazard that begins so long into a phase."""

    def __init__(
        self, hazard=None, when=MID_LAP, cameras=None, drone=None, race=None, settings=SETTINGS
    ):
        race = race or learned_race()
        drone = drone or SimulatedDrone(SETTINGS.drone, Physics())
        super().__init__(course(), settings, drone, race, cameras or Cameras(0.005), yaw=2.0)
        self.hazard, self.when, self.thrusts = hazard, when, []
        self.take_off()
        while self.racer.flying:
            assert self.time < 60
            if self.phase is when[0]:
                self.begin = min(self.begin, self.time + when[1])
            self.tick()
            self.thrusts.append(self.command[0])
        self.times = np.array([step[0] for step in self.path])
        self.states = np.array([step[2] for step in self.path])

    def assert_landed_gently(self):
        heights = self.states[:, 2]
        assert heights[-1] == 0
        assert np.linalg.norm(self.states[heights < 0.03, 3:6], axis=1).max() < 1.5
        assert heights[np.array(self.thrusts) == 0].max() < 0.15
        assert np.abs(self.states[:, :2] - course().start[:2]).max() < 4.5

    def assert_clean(self):
        self.assert_landed_gently()
        assert self.racer.fault == ""
        assert [lap.verdict.clean for lap in self.racer.laps] == [True]
        assert course().track.solids.body_distance(self.states[:, :3], 1.0).min() > 0.07


def bad_poses(kind, duration, part="both", noisy=True, period=math.inf):
    hazard = kind(RANDOM(0))
    hazard.duration, hazard.part, hazard.noisy, hazard.period = duration, part, noisy, period
    return hazard


@pytest.mark.parametrize(
    ("kind", "part", "noisy", "named"),
    [
        (hazards.Frozen, "both", False, Kind.POSE_FROZEN),
        (hazards.Frozen, "position", True, Kind.POSE_FROZEN),
        (hazards.Zeros, "both", False, Kind.POSE_JUMP),
        (hazards.SwappedMarkers, "both", True, Kind.POSE_JUMP),
    ],
)
def test_short_faults_again_and_again_leave_the_lap_clean(kind, part, noisy, named):
    flight = Flight(bad_poses(kind, 0.1, part, noisy, period=0.7))
    flight.assert_clean()
    (lap,) = flight.racer.laps
    assert lap.incidents[0].fault.kind is named
    assert lap.spoilt
    # Nothing false stays in the lap's record, and the velocity does not jump when poses return.
    true = [
        np.interp(lap.flight.times + flight.begin - 0.9, flight.times, x) for x in flight.states.T
    ]
    assert np.abs(lap.flight.states[:, 3:6] - np.transpose(true)[:, 3:6]).max() < 0.2


@pytest.mark.parametrize(
    ("kind", "part", "when", "named"),
    [
        (hazards.Frozen, "both", MID_LAP, "pose_frozen"),
        (hazards.Frozen, "both", (Phase.HOVER, 0.0), "pose_(frozen|implausible)"),
        (hazards.Frozen, "position", IN_HOP, "pose_frozen"),
        (hazards.Frozen, "both", (Phase.HOP, 0.62), "pose_frozen"),
        (hazards.Frozen, "attitude", MID_LAP, "attitude_frozen"),
        (hazards.Silence, "both", (Phase.HOP, 0.45), "pose_gap"),
        (hazards.OtherBody, "both", MID_LAP, "pose_jump"),
        (hazards.Extrapolated, "both", MID_LAP, "pose_implausible"),
        (hazards.Extrapolated, "position", IN_TRANSIT, "pose_implausible"),
    ],
)
def test_a_fault_that_stays_ends_in_a_gentle_landing_that_names_it(kind, part, when, named):
    flight = Flight(bad_poses(kind, math.inf, part), when)
    flight.assert_landed_gently()
    assert re.search(rf"\[{named}\]", flight.racer.fault)


@pytest.mark.parametrize("when", [(Phase.HOVER, 0.0), (Phase.LAP, 1.5)])
def test_a_height_that_freezes_in_level_flight_is_found_at_once(when):
    hazard = bad_poses(hazards.FrozenAxis, math.inf, "position", noisy=False)
    hazard.axis = 2
    flight = Flight(hazard, when, race=Iterations(course(), SETTINGS, None, 1))
    flight.assert_landed_gently()
    assert "[pose_frozen]" in flight.racer.fault
    heights = flight.states[flight.times > flight.begin, 2]
    assert heights.max() < heights[0] + 0.2


@pytest.mark.parametrize("seed", [7, 8, 55, 80, 149, 208, 236, 482, 557])
def test_a_healthy_hop_raises_no_alarm_whatever_the_drone_s_lags(seed):
    """These drones have the quickest and the slowest motors, and no fitted model."""
    settings = SETTINGS.updated({"simulation.pose_rate": 100.0})
    drone = SimulatedDrone(settings.drone, random_physics(seed), seed)
    race = Iterations(course(), settings, None, 1)
    flight = LabFlight(course(), settings, drone, race, random_cameras(seed), seed)
    flight.take_off()
    while flight.racer.flying and flight.phase is not Phase.TRANSIT:
        flight.tick()
    assert flight.racer.fault == ""


@pytest.mark.parametrize(
    "cameras",
    [
        Cameras(latency=0.02, jitter=0.002, stamps_arrival=True),
        Cameras(repeats=4, stamps_arrival=True),
        Cameras(decimals=3, repeats=2),
    ],
    ids=["jitter", "repeats", "rounding"],
)
def test_imperfect_cameras_race_without_an_alarm(cameras):
    race = Iterations(course(), SETTINGS, None, 1)
    flight = Flight(cameras=cameras, drone=RotorDrone(SETTINGS.drone, Physics()), race=race)
    assert flight.racer.fault == ""
    assert [(lap.verdict.clean, lap.incidents) for lap in flight.racer.laps] == [(True, ())] * 2
    assert not flight.racer.body.crooked


@pytest.mark.parametrize(("mass", "lag"), [(0.82, 0.02), (1.0, 0.07), (1.15, 0.12)])
def test_with_another_drones_poses_no_drone_climbs_far_or_falls_hard(mass, lag):
    physics = Physics(mass_ratio=mass, thrust_gain=1.0, thrust_lag=lag)
    race = Iterations(course(), SETTINGS, None, 0)
    drone = SimulatedDrone(SETTINGS.drone, physics)
    flight = Flight(hazards.WrongDrone(RANDOM(0)), drone=drone, race=race)
    flight.assert_landed_gently()
    assert 0 < flight.states[:, 2].max() < 0.6
    assert "[no_lift]" in flight.racer.fault


class Crooked(hazards.Hazard):
    def __init__(self, degrees, origin):
        self.turn, self.origin = Rotation.from_euler("xyz", degrees, degrees=True), origin

    def spoil(self, elapsed, pose):
        turned = Rotation.from_quat(pose.quaternion) * self.turn
        return Pose(pose.time, pose.position + turned.apply(self.origin), turned.as_quat())


def test_a_crooked_body_is_measured_corrected_printed_and_kept_with_the_lap(caplog):
    flight = Flight(Crooked([-7, 4, 18], [0.025, -0.02, 0.03]))
    flight.assert_clean()
    body = flight.racer.laps[0].body
    assert np.degrees([body.roll, body.pitch, body.yaw]) == pytest.approx([-7, 4, 18], abs=1.0)
    assert (body.x, body.y, body.z) == pytest.approx((0.025, -0.02, 0.03), abs=0.006)
    assert str(body) in caplog.text


@pytest.mark.parametrize(("yaw", "origin"), [(-45, [0, 0, 0]), (0, [0.08, 0, 0])])
def test_a_body_that_is_far_off_ends_the_hop_and_says_what_to_change(yaw, origin):
    flight = Flight(Crooked([0, 0, yaw], origin))
    flight.assert_landed_gently()
    assert flight.states[:, 2].max() < 0.5
    assert "Create the rigid body again" in flight.racer.fault


@pytest.mark.parametrize(
    ("kind", "when", "named"),
    [
        (hazards.Caught, MID_LAP, "caught"),
        (hazards.Caught, (Phase.HOVER, 0.1), "caught"),
        (hazards.ThrustLost, MID_LAP, "down"),
        (hazards.ThrustLost, IN_TRANSIT, "down"),
    ],
)
def test_after_a_crash_the_motors_stop_within_a_second(kind, when, named):
    flight = Flight(kind(RANDOM(1)), when)
    crashed = flight.begin + flight.hazard.crashed_at
    assert crashed < flight.times[np.array(flight.thrusts) > 0].max() < crashed + 1.0
    assert re.search(rf"\[{named}\]", flight.racer.fault)


def test_a_stream_that_freezes_on_a_flipped_frame_is_no_crash():
    class FrozenAskew(hazards.Frozen):
        def _false(self, pose):
            return replace(self._good[-1], quaternion=np.array([0.6, 0.0, 0.0, 0.8]))

    flight = Flight(bad_poses(FrozenAskew, math.inf, noisy=False))
    flight.assert_landed_gently()
    assert "[caught]" not in flight.racer.fault


@pytest.mark.parametrize("when", [MID_LAP, (Phase.HOVER, 0.1)])
def test_a_drone_that_only_seems_to_be_on_its_back_is_not_cut(when):
    class Overturned(hazards.Hazard):
        def spoil(self, elapsed, pose):
            turned = Rotation.from_quat(pose.quaternion) * Rotation.from_euler("x", math.pi)
            return replace(pose, quaternion=turned.as_quat()) if elapsed > 0 else pose

    flight = Flight(Overturned(RANDOM(0)), when)
    flight.assert_landed_gently()
    assert "[attitude_flip]" in flight.racer.fault


class Shove(hazards.Hazard):
    """Pushes the drone sideways once it is this near the second gate."""

    def __init__(self, speed, distance):
        self.speed, self.distance, self.flight = speed, distance, None

    def spoil(self, elapsed, pose):
        self.near = math.dist(pose.position, course().track.gates[1].position) < self.distance
        return pose

    def act(self, elapsed, drone, height):
        if elapsed > 0 and self.near and self.speed:
            drone.push(self.speed * course().track.gates[1].rotation[:, 2])
            self.speed, self.crashed_at = 0.0, elapsed


def test_a_knock_that_puts_the_next_gate_out_of_reach_ends_the_lap_at_once():
    flight = Flight(Shove(1.8, 0.8), (Phase.LAP, 0.0))
    (lap,) = flight.racer.laps
    assert lap.verdict.faults[0].kind is Kind.GATE_UNREACHABLE
    assert lap.given_up_at - flight.hazard.crashed_at < 0.15
    flight.assert_landed_gently()


def test_false_poses_that_pass_for_a_knock_are_undone_when_true_ones_return():
    Flight(bad_poses(hazards.Extrapolated, 0.12), (Phase.LAP, 1.3)).assert_clean()
    Flight(bad_poses(hazards.Extrapolated, 0.2)).assert_landed_gently()


@pytest.mark.parametrize("freezes", [False, True])
@pytest.mark.parametrize(("speed", "duration"), [(2.0, 0.08), (1.0, 0.03)])
def test_poses_that_swerve_before_they_are_lost_do_not_send_the_drone_up(speed, duration, freezes):
    hazard = hazards.Swerve(RANDOM(0))
    hazard.velocity, hazard.duration = np.array([0, 0, -speed]), duration
    hazard.freezes, hazard.lost = freezes, math.inf
    flight = Flight(hazard)
    flight.assert_landed_gently()
    assert flight.states[:, 2].max() < 2.0


def test_a_false_climb_before_a_silence_is_not_fought_down_into_the_floor():
    hazard = hazards.Swerve(RANDOM(0))
    hazard.velocity, hazard.duration = np.array([0, 0, 1.4]), 0.12
    hazard.freezes, hazard.lost = False, math.inf
    Flight(hazard, IN_TRANSIT).assert_landed_gently()


class KnockAndGap(hazards.Hazard):
    """Somebody brushes the drone, and then stands between it and the cameras for a moment."""

    def __init__(self, speed, gap):
        super().__init__(RANDOM(0))
        self.speed, self.gap = speed, gap

    def spoil(self, elapsed, pose):
        return None if self.gap[0] < elapsed < self.gap[1] else pose

    def act(self, elapsed, drone, height):
        if 0 < elapsed < self.crashed_at == math.inf:
            drone.push(np.array([self.speed, 0, 0]))
            self.crashed_at = elapsed


@pytest.mark.parametrize(("speed", "gap"), [(1.0, (0.08, 0.8)), (1.5, (0.2, 0.7))])
def test_poses_are_taken_up_again_after_a_real_knock_that_was_undone(speed, gap):
    flight = Flight(KnockAndGap(speed, gap), IN_TRANSIT)
    flight.assert_landed_gently()
    assert np.linalg.norm(flight.states[flight.states[:, 2] > 0][-1, 3:6]) < 0.5


def test_a_knock_that_can_be_corrected_leaves_a_clean_lap_that_is_not_learned_from():
    flight = Flight(Shove(0.45, 1.5), (Phase.LAP, 0.0))
    flight.assert_clean()
    assert flight.racer.laps[0].spoilt.kind is Kind.KNOCK


@pytest.mark.parametrize(
    ("physics", "cause"),
    [
        (Physics(), ""),
        (Physics(mass_ratio=0.8), "of thrust"),
        (Physics(delay=0.075), "tilt"),
    ],
    ids=["the same", "lighter", "later"],
)
def test_a_take_off_that_shows_another_drone_makes_the_next_lap_slow(physics, cause):
    flight = Flight(drone=SimulatedDrone(SETTINGS.drone, physics))
    flight.assert_clean()
    (lap,) = flight.racer.laps
    assert (
        lap.restarted == bool(cause) == (lap.verdict.time > 1.5 * learned_laps()[-1].verdict.time)
    )
    assert cause in lap.backed_off


@pytest.mark.parametrize("begin", [0.54, 0.57, 0.6, 0.63])
def test_poses_that_are_carried_on_from_the_lift_off_do_not_send_the_drone_up(begin):
    flight = Flight(bad_poses(hazards.Extrapolated, math.inf, "position"), (Phase.HOP, begin))
    assert flight.states[:, 2].max() < 0.6
    assert re.search(r"\[(pose_implausible|pose_frozen|no_lift)\]", flight.racer.fault)
    assert flight.states[-1, 2] == 0


@pytest.mark.parametrize("speed", [0.03, 0.12, 0.3])
def test_a_height_that_only_creeps_up_from_the_lift_off_ends_the_take_off(speed):
    """As with another drone's poses, it stays under 0.6 m."""
    hazard = hazards.Creep(RANDOM(0))
    hazard.speed = speed
    flight = Flight(hazard, (Phase.HOP, 0.0))
    flight.assert_landed_gently()
    assert flight.states[:, 2].max() < 0.6
    assert re.search(r"\[(pose_implausible|pose_frozen|no_lift)\]", flight.racer.fault)


@pytest.mark.parametrize(("axis", "when"), [(2, (Phase.TRANSIT, 0.5)), (0, MID_LAP)])
def test_one_frozen_axis_is_named_and_ends_in_a_gentle_landing(axis, when):
    hazard = hazards.FrozenAxis(RANDOM(0))
    hazard.axis, hazard.duration, hazard.period = axis, math.inf, math.inf
    flight = Flight(hazard, when)
    flight.assert_landed_gently()
    assert "[pose_frozen]" in flight.racer.fault


@pytest.mark.parametrize("speed", [0.2, 0.5])
def test_a_landing_by_a_height_that_drifts_down_ends_and_does_not_climb_away(speed):
    hazard = hazards.Drift(RANDOM(0))
    hazard.velocity, hazard.stop_after = np.array([0, 0, -speed]), 2.0
    flight = Flight(hazard)
    landing = np.array([phase is Phase.LANDING for _, phase, _ in flight.path])
    assert flight.states[-1, 2] == 0
    duration, descent = np.ptp(flight.times[landing]), SETTINGS.safety.landing_speed
    # The pilot's landing and the watchdog's each get 3.5 s beyond the floor, and 2.5 s to fade.
    assert duration < 1.5 / descent + 2 * (3.5 + 2.5)
    # It climbs only for as long as the drift outruns the descent.
    climb = flight.states[landing, 2].max() - flight.states[landing][0, 2]
    assert climb <= max(speed - descent, 0) * duration + 0.05


def test_a_hard_knock_from_the_side_is_no_fault_of_the_poses():
    flight = Flight(KnockAndGap(1.8, (0, 0)), IN_TRANSIT)
    flight.assert_clean()


def test_a_knock_does_not_end_a_flight_whose_poses_are_late():
    settings = SETTINGS.updated({"poses.age_max": 0.1})
    flight = Flight(KnockAndGap(0.6, (0, 0)), IN_TRANSIT, Cameras(0.08), settings=settings)
    flight.assert_clean()


@pytest.mark.parametrize("frames", [3, 5, 8])
def test_a_stale_pose_at_the_end_of_a_freeze_does_not_turn_the_velocity_round(frames):
    hazard = bad_poses(hazards.Frozen, 0.045, noisy=False)
    seen, spoil = [], hazard.spoil

    def with_stale_end(elapsed, pose):
        seen.append(pose)
        stale = 0.045 <= elapsed < 0.056
        return replace(seen[-frames], time=pose.time) if stale else spoil(elapsed, pose)

    hazard.spoil = with_stale_end
    Flight(hazard).assert_clean()
