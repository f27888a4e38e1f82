"""Laps that follow one another without a stop."""

import numpy as np
import psutil
import pytest
from api_support import BRISK, Loop
from core_support import TRACK

from lmpc_racing_ros import Racer, RacingError, read_laps, simulate
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.learning.margins import is_flat_out
from lmpc_racing_ros.records.lap import Start
from lmpc_racing_ros.sim import simulation
from lmpc_racing_ros.track import parse_track

CONTINUOUS = BRISK.updated({"race.continuous": True})


def true_lap_times(loop):
    path = np.array(loop.path)
    times, ends, begin = np.arange(len(path)) / loop.rate, [], 0
    while (end := judge_path(TRACK, 0.0, times[begin:], path[begin:]).time) is not None:
        ends.append(end)
        begin = int(end * loop.rate) + 2
    return np.diff(ends)


def test_flying_laps_are_timed_from_line_to_line_and_stored_and_resumed(tmp_path):
    loop = Loop(CONTINUOUS, laps=4, folder=tmp_path).start().finish()
    laps = list(read_laps(tmp_path))
    assert loop.racer.fault == ""
    assert loop.clearance > 0
    assert [lap.start for lap in laps] == [Start.HOVER] + [Start.FLYING] * 4
    assert [lap.verdict.time for lap in laps[1:]] == pytest.approx(true_lap_times(loop), abs=0.01)
    for lap in laps[1:]:
        # Below 0.4 m/s a drone counts as stopped. The last lap's record goes on to its stop.
        velocities = lap.flight.states[lap.flight.times <= lap.verdict.time, 3:6]
        assert np.linalg.norm(velocities, axis=1).min() > 0.4
    again = Loop(CONTINUOUS, laps=2, folder=tmp_path, resume=True).start().finish()
    assert [(lap.number, lap.start) for lap in again.racer.laps] == [
        (5, Start.HOVER),
        (6, Start.FLYING),
    ]
    assert again.racer.laps[-1].verdict.time < 1.02 * laps[-1].verdict.time
    standing = Loop(BRISK, laps=1, folder=tmp_path, resume=True).start().finish()
    assert (again.racer.fault, standing.racer.fault) == ("", "")


def test_flying_laps_converge_and_cross_the_line_at_speed():
    laps = list(simulate(TRACK, CONTINUOUS, laps=9))
    assert [lap.verdict.failure for lap in laps] == [""] * 10
    times = [lap.verdict.time for lap in laps[1:]]
    # The paper's last laps take at most 39 % of the demonstration's time for the same way.
    loop = simulation.build_course(TRACK, BRISK.drone.radius, True).loop
    assert times[-1] < 0.39 * loop / BRISK.pid.speed
    assert is_flat_out(laps[-1], BRISK.drone)
    assert times[-1] == pytest.approx(times[-2], rel=0.01)
    assert laps[-1].verdict.crossings[-1].speed > 1.5


@pytest.mark.parametrize("share", [0.02, 0.5, 0.98])
def test_a_stop_anywhere_in_a_flying_lap_touches_nothing(share):
    course = simulation.build_course(TRACK, BRISK.drone.radius, True)
    race = simulation.Iterations(course, CONTINUOUS, None, 9)
    flight = simulation.WholeFlight(
        course, CONTINUOUS, simulation.make_plant("realistic", CONTINUOUS), race
    )
    flight.take_off()
    while flight.racer.pilot.schedule.lap < 5:
        flight.tick()
    until = flight.time + share * flight.racer.laps[-1].verdict.time
    flight.path.clear()
    while flight.racer.flying:
        flight.tick()
        if flight.time > until:
            flight.racer.stop()
    path = np.array([truth[:3] for _, _, truth in flight.path])
    assert flight.racer.fault == "stopped on request [stopped]"
    assert TRACK.solids.body_distance(path, 1.0).min() > BRISK.drone.radius
    assert path[-1, 2] < 0.02


def test_a_drone_whose_learning_process_dies_lands_and_loses_no_lap(tmp_path):
    before = set(psutil.Process().children())
    loop = Loop(CONTINUOUS, laps=50, folder=tmp_path).into_lap()
    for child in set(psutil.Process().children()) - before:
        if "LokyProcess" in " ".join(child.cmdline()):
            child.kill()
    assert "[recorder_silent]" in loop.finish().racer.fault
    assert next(read_laps(tmp_path)).verdict.clean


def test_a_track_that_cannot_be_closed_is_refused_before_take_off():
    track = parse_track("""\
start: [-0.5, 0, 0.2]
gate_size: 0.23
bounds: {min: [-0.8, -0.12, 0], max: [3, 0.12, 0.32]}
gates: [{position: [0, 0, 0.2], yaw_deg: 0}, {position: [1, 0, 0.2], yaw_deg: 0}]
""")
    Racer(track, BRISK)
    with pytest.raises(RacingError, match="no way from gate 2 back to gate 1"):
        Racer(track, CONTINUOUS)
