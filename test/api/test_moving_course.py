"""A `Racer` follows gates and poles that move, and keeps what it has learned."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from api_support import BRISK, Loop
from core_support import TRACK, TRACK_TEXT
from scipy.spatial.transform import Rotation

from lmpc_racing_ros import RacingError, read_laps, simulate
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import parse_track

SHIFT = np.array([0.12, 0.0, 0.09])
GATES = (
    TRACK.gates[0],
    replace(TRACK.gates[1], position=TRACK.gates[1].position + SHIFT),
    TRACK.gates[2],
)
MOVED = replace(TRACK, gates=GATES)
WITH_POLE = parse_track(TRACK_TEXT + "poles: [{top: [2.45, 1.35, 2], radius: 0.13}]\n")


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned") / "race"
    Loop(laps=4, folder=folder).start().finish()
    return folder


@pytest.fixture
def folder(learned, tmp_path):
    return shutil.copytree(learned, tmp_path / "race")


def show_gate(loop, gate):
    loop.racer.observe_gate(
        loop.now - 5, 2, gate.position, Rotation.from_matrix(gate.rotation).as_quat()
    )


def true_verdict(loop, track):
    path = np.array([position for position in loop.path if position[2] > 0.3])
    return judge_path(track, BRISK.drone.radius, np.arange(len(path)) / loop.rate, path)


@pytest.mark.parametrize("in_flight", [False, True])
def test_a_moved_gate_is_raced_clean_and_recorded(folder, in_flight):
    loop = Loop(laps=1, folder=folder, resume=True)
    show_gate(loop.into_lap() if in_flight else loop, GATES[1])
    (loop if in_flight else loop.start()).finish()
    assert true_verdict(loop, MOVED).clean
    *_, before, lap = read_laps(folder)
    assert lap.verdict.clean
    assert lap.verdict.time < 1.3 * before.verdict.time
    assert np.subtract(lap.places.gates[1], before.places.gates[1])[:3] == pytest.approx(SHIFT)
    assert (lap.surprised, "moved by 15 cm" in lap.backed_off) == (in_flight, not in_flight)


def test_the_old_line_would_have_hit_that_gate(folder):
    loop = Loop(laps=1, folder=folder, resume=True).start().finish()
    assert not true_verdict(loop, MOVED).clean


def test_an_edited_track_resumes_and_regains_the_pace_in_three_laps(folder):
    loop = Loop(track=MOVED, laps=3, folder=folder, resume=True).start().finish()
    assert true_verdict(loop, MOVED).clean
    fresh = Loop(track=MOVED, laps=7).start().finish()
    assert [lap.verdict.clean for lap in loop.racer.laps] == [True] * 3
    assert loop.racer.laps[-1].verdict.time < 1.03 * fresh.racer.laps[-1].verdict.time
    assert RaceFolder.open(folder).track.gates[1].position == pytest.approx(GATES[1].position)
    assert next(read_laps(folder)).places.gates[1][:3] == (2.1, 1.5, 1.1)


def test_a_pole_that_is_added_before_a_resume_makes_the_next_lap_careful(folder):
    loop = Loop(track=WITH_POLE, laps=1, folder=folder, resume=True).start().finish()
    assert true_verdict(loop, WITH_POLE).clean
    assert "the course has changed" in loop.racer.laps[0].backed_off


@pytest.mark.parametrize(
    ("gates", "cause"),
    [(TRACK.gates[:2], "2 gates instead of 3"), (TRACK.gates[::-1], "nearer to where gate 3 was")],
)
def test_a_track_with_other_gates_does_not_resume(folder, gates, cause):
    with pytest.raises(RacingError, match=cause):
        RaceFolder.resume(folder, replace(TRACK, gates=gates), BRISK)


def test_a_demonstration_goes_round_a_pole_that_has_come_onto_the_centreline():
    track = parse_track(TRACK_TEXT + "poles: [{top: [2.2, 0.5, 2], radius: 0.02}]\n")
    loop = Loop(track=track, laps=0)
    top = np.array([1.9, 0.72, 2])
    moved = replace(track, poles=(replace(track.poles[0], top=top),))
    assert (
        moved.clearance(loop.racer.course.current.centreline.points)[0].min() < BRISK.drone.radius
    )
    loop.into_lap().racer.observe_pole(loop.now, 1, top)
    assert true_verdict(loop.finish(), moved).clean
    assert loop.racer.fault == ""


def test_a_blocked_gate_ends_in_a_landing_that_names_the_object():
    loop = Loop(track=WITH_POLE, laps=1).into_lap()
    loop.racer.observe_pole(loop.now, 1, [2.1, 1.5, 2])
    assert loop.finish().racer.fault == "pole 1 blocks gate 2 [blocked]"
    assert np.linalg.norm(np.array(loop.path)[:, :2] - [2.1, 1.5], axis=1).min() > 0.3
    loop.drone.position[:2] = 0
    with pytest.raises(RacingError, match="pole 1 blocks gate 2"):
        loop.start()


def test_gates_measured_by_tape_are_given_their_uncertainty_as_room():
    taped = parse_track(TRACK_TEXT + "uncertainty: 0.04\n")
    *_, last = simulate(taped, BRISK, laps=5)
    assert 0.05 < last.verdict.clearance < 0.08
