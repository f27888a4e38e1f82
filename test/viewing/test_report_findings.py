"""What the report concludes: where a lap failed, what limits one, and what a race ran on."""

from dataclasses import replace

import numpy as np
import pytest
from viewing_support import TRACK, flown_laps, touching_two, with_gate_2_moved, without_poses

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.learning.judge import judged
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Start, Verdict
from lmpc_racing_ros.report.limits import limit_of
from lmpc_racing_ros.report.mishaps import mishaps_in, other_mishaps
from lmpc_racing_ros.report.race import load_races, venue_of
from lmpc_racing_ros.report.series import poses_of
from lmpc_racing_ros.report.trace import trace
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.simulation import simulate
from lmpc_racing_ros.storage.fault_file import FlightFault
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track.places import Places

SETTINGS = Settings()
DRONE = SETTINGS.drone


def failure_with_gate_2_moved(left):
    """Judge the demonstration as if the last gate had stood this far to the left [m]."""
    track, lap = with_gate_2_moved(left), replace(flown_laps()[0], verdict=Verdict())
    lap = judged(TRACK, DRONE.radius, replace(lap, places=Places.of(track)))
    return trace(lap, build_course(TRACK, DRONE.radius), SETTINGS).failure, track.gates[1]


def test_a_contact_is_placed_where_the_drone_first_touches():
    failure, gate = failure_with_gate_2_moved(0.22)
    mishap = failure.mishap
    assert mishap.fault.kind is Kind.CONTACT
    assert gate.distance(mishap.position[None]) == pytest.approx([DRONE.radius], abs=0.01)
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


@pytest.mark.parametrize(
    ("number", "changes", "error", "cause", "words"),
    [
        (0, {}, 0.003, "No learning yet", "lap 0"),
        (1, {}, 0.003, "The margins", "fly more laps"),
        (1, {"race.speed_max": 9.0}, 0.003, "The margins", "fly more laps"),
        (1, {"race.speed_max": 0.6}, 0.003, "The cap", "0.6 m/s"),
        (1, {"race.hold": True}, 0.003, "The hold", "--no-hold"),
        (1, {"race.controller": "mine:Pilot"}, 0.003, "The controller", "mine:Pilot"),
        (1, {}, 0.06, "The model", "Check the propellers"),
        (1, {"learning.model": False}, 0.06, "The model", "not being fitted"),
    ],
)
def test_a_limit_comes_from_the_lap_and_its_settings(laps, number, changes, error, cause, words):
    limit = limit_of(replace(laps[number], prediction_error=error), SETTINGS.updated(changes))
    assert limit.startswith(cause)
    assert words in limit


@pytest.mark.parametrize("stored", [True, False], ids=["format 3", "earlier formats"])
def test_each_contact_is_listed_with_its_own_object(laps, stored):
    lap = touching_two(laps[0])
    if not stored:
        faults = (Fault(Kind.CONTACT, "touched the floor"),)
        lap = replace(lap, verdict=replace(lap.verdict, contacts=(), faults=faults))
    gate, floor = mishaps_in(lap, TRACK, DRONE.radius)
    assert (gate.fault.message, floor.fault.message) == ("touched gate 1", "touched the floor")
    assert TRACK.gates[0].distance(gate.position[None]) == pytest.approx([DRONE.radius], abs=0.01)
    assert floor.position[2] == pytest.approx(DRONE.radius, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "error", "gap_at", "causes"),
    [
        (
            {"learning.model": False, "learning.caution": False},
            0.06,
            None,
            ["6.0 cm and was not being fitted", "learning.caution"],
        ),
        ({"learning.caution": False}, 0.003, 0.1, ["learning.caution", "lap 2: pose_gap"]),
        ({}, 0.06, None, ["laps 1, 2: nothing"]),
        ({}, 0.003, 0.1, ["lap 1: nothing", "lap 2: pose_gap"]),
        ({}, 0.003, 5.0, ["laps 1, 2: nothing"]),
    ],
)
def test_the_causes_of_a_crash_come_from_the_race(laps, make_race, changes, error, gap_at, causes):
    crash = replace(touching_two(laps[1]), prediction_error=np.nan)
    incidents = (Incident(gap_at, 0.1, Fault(Kind.POSE_GAP, "no pose")),) if gap_at else ()
    flown = [
        replace(laps[0], prediction_error=error),
        crash,
        replace(crash, number=2, incidents=incidents),
    ]
    (race,) = load_races(make_race(flown, settings=SETTINGS.updated(changes)), patience=0)
    assert all(words in cause for words, cause in zip(causes, race.causes, strict=True))
    assert race.advice.endswith(race.causes[0])


@pytest.mark.parametrize(
    ("fitted", "words"), [(False, "not being fitted"), (True, Kind.POSE_IMPLAUSIBLE.value)]
)
def test_poses_that_an_unfitted_model_cannot_explain_are_put_down_to_it(
    laps, make_race, fitted, words
):
    fault = Fault(Kind.POSE_IMPLAUSIBLE, "no usable pose")
    lap = replace(laps[3], verdict=Verdict(faults=(fault,)), prediction_error=np.nan)
    flown = [
        replace(laps[0], prediction_error=0.06),
        replace(lap, incidents=(Incident(0.1, 0.5, fault),)),
    ]
    path = make_race(flown, settings=SETTINGS.updated({"learning.model": fitted}))
    assert words in load_races(path, patience=0)[0].advice


def test_learning_laps_that_were_all_stopped_are_not_called_no_learning(laps, make_race):
    stopped = replace(laps[1], verdict=Verdict(faults=(Fault(Kind.STOPPED, "stopped"),)))
    (race,) = load_races(make_race([laps[0], stopped]), patience=0)
    assert (race.causes, race.advice) == ([], "No learning lap has been clean.")


@pytest.mark.parametrize(
    ("left", "changes", "marks", "change"),
    [
        (0.1, {}, {}, "gate 2 moved by 10 cm"),
        (0.0, {"race.speed_max": 2.0}, {}, "the speed was capped at 2 m/s"),
        (0.0, {"drone.mass": 0.04}, {}, "the drone changed"),
        (0.0, {}, {"restarted": True}, "the drone changed"),
        (0.01, {"lmpc.horizon": 9}, {}, ""),
    ],
)
def test_the_best_lap_is_of_the_track_drone_and_cap_that_hold_now(
    laps, make_race, left, changes, marks, change
):
    path, track = make_race(laps[:3]), with_gate_2_moved(left)
    folder = RaceFolder.resume(path, track, SETTINGS.updated(changes))
    if change and not marks:
        assert load_races(path, patience=0)[0].best is None
    folder.add(replace(laps[1], number=3, places=Places.of(track), **marks))
    (race,) = load_races(path, patience=0)
    assert [lap.outdated for lap in race.laps] == [change] * 3 + [""]
    assert race.best.number == (3 if change else 2)
    assert "lap 3" in race.advice


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"drone.thrust_max": 0.35, "drone.tilt_max": 1.0}, "Thrust limits"),
        ({"drone.thrust_max": 1.2, "drone.tilt_max": 0.2}, "Tilt limits"),
    ],
)
def test_a_weak_drone_is_limited_by_thrust_and_a_level_one_by_tilt(changes, cause):
    settings = Settings().updated(changes)
    *_, last = simulate(TRACK, settings, laps=7, plant="nominal")
    assert limit_of(last, settings).startswith(cause)


@pytest.mark.parametrize(
    ("origin", "badge"),
    [
        ({"command": "race", "plant": "hardware"}, "Flown"),
        ({"command": "fly", "plant": "practice"}, "Practice"),
        ({"command": "simulate", "plant": "realistic"}, "Simulated"),
        ({"command": "Racer"}, "Unknown"),
        ({"replayed": "bag"}, "Unknown"),
    ],
)
def test_only_a_record_that_says_so_is_called_simulated_or_flown(origin, badge):
    assert venue_of(origin, "drone").badge == badge
