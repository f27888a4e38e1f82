"""What the report concludes: where a lap failed, what limits one, and what a race ran on."""

from dataclasses import replace

import numpy as np
import pytest
from viewing_support import TRACK, flown_laps, without_poses

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.learning.judge import judged
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Start, Verdict
from lmpc_racing_ros.report.limits import Cause, limit_of
from lmpc_racing_ros.report.mishaps import mishaps_in, other_mishaps
from lmpc_racing_ros.report.origin import venue_of
from lmpc_racing_ros.report.series import poses_of
from lmpc_racing_ros.report.trace import trace
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.simulation import simulate
from lmpc_racing_ros.storage.fault_file import FlightFault
from lmpc_racing_ros.track.places import Places

DRONE = Settings().drone


def failure_with_gate_2_moved(left):
    """Judge the demonstration as if the last gate had stood this far to the left [m]."""
    first, second = TRACK.gates
    moved = replace(second, position=second.world(np.array([[left, 0.0]]))[0])
    track, lap = replace(TRACK, gates=(first, moved)), replace(flown_laps()[0], verdict=Verdict())
    lap = judged(TRACK, DRONE.radius, replace(lap, places=Places.of(track)))
    return trace(lap, build_course(TRACK, DRONE.radius), DRONE).failure, moved


def test_a_contact_is_placed_where_the_drone_first_touches():
    failure, gate = failure_with_gate_2_moved(0.22)
    mishap = failure.mishap
    assert mishap.fault.kind is Kind.CONTACT
    assert gate.distance(mishap.position[None]) == pytest.approx([DRONE.radius], abs=0.002)
    assert gate.local(mishap.position)[0] < 0
    assert failure.window[0] == pytest.approx(mishap.time - 2)
    assert failure.series["speed"][0][0] == pytest.approx(mishap.time - 2, abs=0.06)
    assert failure.approach[-1] == pytest.approx(mishap.position, abs=0.01)


def test_a_missed_gate_is_placed_beside_that_gate():
    failure, gate = failure_with_gate_2_moved(-0.5)
    assert failure.mishap.fault.kind is Kind.MISSED_GATE
    assert gate.local(failure.mishap.position) == pytest.approx([0, 0.5, 0], abs=0.1)


def test_an_episodes_contact_is_not_placed_on_the_floor_that_it_started_from():
    lap = flown_laps()[0]
    states = lap.flight.states.copy()
    states[:, 2] *= np.minimum(lap.flight.times / 0.5, 1)
    verdict = Verdict(faults=(Fault(Kind.CONTACT, "the simulator reported a contact"),))
    flight = replace(lap.flight, states=states)
    lap = replace(lap, flight=flight, verdict=verdict, start=Start.FLOOR, given_up_at=2.0)
    (mishap,) = mishaps_in(lap, TRACK, DRONE.radius)
    assert mishap.time == 2.0


def test_a_fault_of_a_lap_is_listed_once_and_the_same_fault_after_it_again():
    lap = flown_laps()[3]
    (fault,) = lap.verdict.faults
    faults = [FlightFault(9.0, 3, phase, fault) for phase in (Phase.LAP, Phase.LANDING)]
    (other,) = other_mishaps(faults, mishaps_in(lap, TRACK, DRONE.radius))
    assert other.where == "in the landing, 9.0 s after the motors started"


def test_gaps_are_found_also_when_the_poses_never_come_back():
    lap = flown_laps()[0]
    poses = poses_of(without_poses(without_poses(lap, 1.0, 1.2), 2.0, np.inf))
    end = lap.flight.command_times[-1]
    assert poses.gaps == pytest.approx(np.array([[1.0, 1.2], [2.0, end]]), abs=0.006)
    assert poses.rate == pytest.approx(200 * 1.8 / end, rel=0.02)


def test_a_demonstration_wide_margins_and_a_poor_model_are_told_apart():
    laps = flown_laps()
    assert limit_of(laps[0], DRONE).cause is Cause.DEMONSTRATION
    assert limit_of(laps[1], DRONE).cause is Cause.MARGINS
    assert limit_of(laps[3], DRONE) is None
    *_, unfitted = simulate(TRACK, Settings().updated({"learning.model": False}), laps=1)
    assert limit_of(unfitted, DRONE).cause is Cause.MODEL


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"drone.thrust_max": 0.35, "drone.tilt_max": 1.0}, Cause.THRUST),
        ({"drone.thrust_max": 1.2, "drone.tilt_max": 0.2}, Cause.TILT),
    ],
)
def test_a_weak_drone_is_limited_by_thrust_and_a_level_one_by_tilt(changes, cause):
    settings = Settings().updated(changes)
    *_, last = simulate(TRACK, settings, laps=7, plant="nominal")
    assert limit_of(last, settings.drone).cause is cause


@pytest.mark.parametrize(
    ("origin", "simulated"),
    [
        ({"command": "race", "plant": "hardware"}, False),
        ({"command": "simulate", "plant": "realistic"}, True),
        ({"command": "Racer"}, None),
        ({"replayed": "bag"}, None),
    ],
)
def test_only_a_record_that_says_so_is_called_simulated_or_flown(origin, simulated):
    assert venue_of(origin, "drone").simulated is simulated
