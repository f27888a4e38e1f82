import warnings
from dataclasses import replace

import numpy as np
import pytest

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.learning.demonstration import read_demonstration
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.simulation import simulate
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import load_track

TRACK = load_track("figure_eight")
COURSE = build_course(TRACK, Settings().drone.radius)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """A race on the nominal plant, whose last lap the realistic one could not follow."""
    settings = Settings().updated({"race.init": "mpcc", "mpcc.mu": 0.1})
    path = tmp_path_factory.mktemp("earlier")
    folder = RaceFolder.create(path, TRACK, settings, {"plant": "nominal"})
    laps = list(simulate(TRACK, settings, laps=2, plant="nominal", folder=folder))
    return path, min(laps, key=lambda lap: lap.verdict.time)


def using(path):
    return Settings().updated({"race.demonstration": str(path)})


def rows_of(lap, every=1):
    """Time and position, without the run-out."""
    rows = np.column_stack([lap.flight.times, lap.flight.measured[:, :3]])
    return rows[rows[:, 0] < lap.verdict.time][::-every][::-1]


def saved(folder, rows, header="time,x,y,z"):
    np.savetxt(folder / "lap.csv", rows, "%.6f", ",", header=header, comments="")
    return using(folder / "lap.csv")


def test_the_same_drone_goes_on_from_its_fastest_lap(earlier, tmp_path):
    path, best = earlier
    folder = RaceFolder.create(tmp_path, TRACK, using(path), {"plant": "nominal"})
    list(simulate(TRACK, using(path), laps=1, plant="nominal", folder=folder))
    first, second = folder.laps()
    assert (first.controller, first.verdict.time) == ("recorded", best.verdict.time)
    assert (second.controller, second.verdict.failure) == ("lmpc", "")
    assert second.verdict.time < 1.3 * best.verdict.time


def test_a_weaker_drone_learns_from_bare_positions_without_a_crash(earlier, tmp_path):
    settings = saved(tmp_path, rows_of(earlier[1], every=10))
    laps = [lap for lap in simulate(TRACK, settings, laps=3) if lap.number]
    assert [(lap.controller, lap.verdict.failure) for lap in laps] == [("lmpc", "")] * 3
    # No wall of a plan keeps less than 60 % of the margin.
    assert all(lap.verdict.clearance > 0.6 * lap.margins.margin for lap in laps)
    assert laps[0].verdict.clearance > 0.03
    assert laps[0].model != laps[1].model
    assert laps[0].backed_off
    assert laps[-1].verdict.time < 0.7 * laps[0].verdict.time


def test_positions_alone_give_the_states_and_a_run_out(earlier, tmp_path):
    best = earlier[1]
    lap = read_demonstration(COURSE, saved(tmp_path, rows_of(best)))
    assert lap.verdict.time == pytest.approx(best.verdict.time, abs=0.01)
    during = lap.flight.times < best.verdict.time
    for column, tolerance in ((3, 0.05), (4, 0.05), (6, 0.04), (7, 0.04)):
        true = np.interp(lap.flight.times[during], best.flight.times, best.flight.states[:, column])
        assert np.abs(lap.flight.states[during, column] - true).mean() < tolerance
    assert lap.flight.states[-1, :6] == pytest.approx(
        [*COURSE.centreline.points[-1], 0, 0, 0], abs=0.05
    )


def test_a_whole_flight_in_other_units_is_cut_to_its_lap(earlier, tmp_path):
    best = earlier[1]
    clock = np.arange(-5, 0, 0.01)
    climb = COURSE.start * np.column_stack([clock**0, clock**0, np.minimum((clock + 5) / 2, 1)])
    lap = np.column_stack([best.flight.times, best.flight.measured[:, :3]])
    fall = lap[-1] + np.linspace(0.01, 1, 100)[:, None] * [1, 0, 0, -lap[-1, 3]]
    rows = np.vstack([np.column_stack([clock, climb]), lap, fall]) + np.array([1e6, 0, 0, 0])
    settings = saved(tmp_path, 1e3 * rows, "Stamp [ms],PX (mm),PY (mm),PZ (mm)")
    assert read_demonstration(COURSE, settings).verdict.time == pytest.approx(
        best.verdict.time, abs=0.3
    )


def test_another_plant_or_track_imports_a_folder(earlier):
    path, best = earlier
    assert read_demonstration(COURSE, using(path), "hardware").controller == "imported"
    renamed = replace(COURSE, track=replace(TRACK, gates=TRACK.gates[:-1]))
    lap = read_demonstration(build_course(renamed.track, 0.07), using(path), best.flown_on)
    assert lap.controller == "imported"
    assert lap.verdict.time < best.verdict.time
    assert (
        read_demonstration(COURSE, using(path / "laps" / "0000")).verdict.time > best.verdict.time
    )


def test_a_resumed_race_needs_the_file_no_more(earlier, tmp_path):
    settings = saved(tmp_path, rows_of(earlier[1]))
    folder = RaceFolder.create(tmp_path / "race", TRACK, settings, {})
    before = Iterations(COURSE, settings, folder, 1).setup
    (tmp_path / "lap.csv").unlink()
    after = Iterations(COURSE, settings, RaceFolder.open(folder.path), 1).setup
    assert (after.lap, after.model) == (1, before.model)
    assert after.safe_set[0].lap_time == pytest.approx(before.safe_set[0].lap_time, rel=1e-3)


MOTIVE = """\
Format Version,1.23,Take Name,lap,Length Units,Millimeters,Coordinate Space,Global

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,\
Rigid Body,Marker,Marker,Marker
,Name,gate 1,gate 1,gate 1,cf,cf,cf,cf,cf,cf,cf:1,cf:1,cf:1
,ID,1,1,1,2,2,2,2,2,2,3,3,3
,,Position,Position,Position,Rotation,Rotation,Rotation,Position,Position,Position,Position,\
Position,Position
Frame,Time (Seconds),X,Y,Z,X,Y,Z,X,Y,Z,X,Y,Z"""


def as_motive(rows):
    y_up, still = 1e3 * rows[:, [1, 3, 2]] * [1, 1, -1], np.ones((len(rows), 3))
    return np.column_stack([np.arange(len(rows)), rows[:, 0], still, still, y_up, y_up + 30])


@pytest.mark.parametrize(
    ("header", "convert", "axes", "assumed"),
    [
        ("t,p_x,p_y,p_z", np.array, "x y z", ""),
        ("time_msec,x_cm,y_cm,z_cm", lambda rows: rows * [1e3, 100, 100, 100], "x y z", ""),
        (
            "__time,/cf/pose/position/x,/cf/pose/position/y,/cf/pose/position/z",
            np.array,
            "x y z",
            "",
        ),
        (
            "Timestamp,stateEstimateZ.x,stateEstimateZ.y,stateEstimateZ.z",
            lambda rows: 1e3 * rows,
            "x y z",
            "the time was taken as ms.*positions were taken as mm",
        ),
        (MOTIVE, as_motive, "x -z y", "that of cf.pose.position.x$"),
        (MOTIVE, as_motive, "x y z", "the axes were read as x -z y"),
        ("time,x,y,z", np.array, "x -z y", "the axes were read as x y z"),
    ],
)
def test_other_programs_names_units_and_axes_give_the_same_lap(
    earlier, tmp_path, header, convert, axes, assumed
):
    rows = rows_of(earlier[1])
    plain = read_demonstration(COURSE, saved(tmp_path, rows))
    settings = saved(tmp_path, convert(rows), header).updated({"poses.axes": axes})

    with pytest.warns(match=assumed) if assumed else warnings.catch_warnings():
        if not assumed:
            warnings.simplefilter("error")
        lap = read_demonstration(COURSE, settings)

    assert lap.verdict.time == pytest.approx(plain.verdict.time, abs=1e-4)
    assert lap.verdict.clearance == pytest.approx(plain.verdict.clearance, abs=1e-4)


def shifted_late(rows):
    return rows + np.minimum(rows[:, :1], 1) * [0, 0, 0, 0.2]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows[len(rows) // 5 :], "must begin within 0.2 m"),
        (lambda rows: rows[: len(rows) // 2], "not clean on this track: it missed gate"),
        (shifted_late, "not clean on this track: it touched gate"),
        (lambda rows: rows * [1, 39.37, 39.37, 39.37], "in metres"),
        (lambda rows: rows + (rows[:, :1] > 1) * [1, 0, 0, 0], "has no position for 1.0"),
        (lambda rows: rows * [1e-2, 1, 1, 1], "unit of the time"),
        (lambda rows: rows[::-1], "lap.csv:3: the time runs backwards"),
        (lambda rows: rows[:3], "fewer than ten"),
    ],
)
def test_a_bad_lap_is_refused_with_its_cause(earlier, tmp_path, spoil, cause):
    with pytest.raises(InputError, match=cause):
        read_demonstration(COURSE, saved(tmp_path, spoil(rows_of(earlier[1]))))


def test_a_folder_without_a_fitting_lap_is_refused(earlier, tmp_path):
    with pytest.raises(InputError, match="not a race folder"):
        read_demonstration(COURSE, using(tmp_path))
    RaceFolder.create(tmp_path, TRACK, Settings(), {})
    with pytest.raises(InputError, match="no clean lap"):
        read_demonstration(COURSE, using(tmp_path))
    with pytest.raises(InputError, match=r"must begin|not clean"):
        read_demonstration(build_course(load_track("split_s"), 0.07), using(earlier[0]))
