"""LSY's TOML, TOGT's YAML and spreadsheets."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from track_geometry import corridor_points, gaps

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track import load_track, track_data

SAMPLES = Path(__file__).parents[3] / "shared" / "tracks"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample tracks are absent")

LSY = """\
[env.track]
[[env.track.gates]]
pos = [1.0, 0.0, 0.7]
rpy = [0.0, 0.0, 0.0]
[[env.track.gates]]
pos = [3.0, 0.5, 1.2]
rpy = [0.0, 0.0, 0.5235987755983]
[[env.track.obstacles]]
pos = [2.0, 1.0, 1.5]
[[env.track.drones]]
pos = [0.0, 0.0, 0.01]
"""
TOGT = """\
initState: {pos: [0, 0, 2]}
orders: [B, A, B]
A: {type: TrianglePrisma, position: [8, 4, 2], rpy: [0, -90, 90], width: 3, height: 2, margin: 0}
B:
  type: RectanglePrisma
  position: [4, 0, 2]
  rpy: [0, -90, 30]
  width: 3.0
  height: 2.4
  marginW: 0.8
  marginH: 0.8
"""
TABLE = """\
type,x,y,z,yaw_deg,size,radius
start,-1.5,0,1,,,
gate,0,0.25,1,10,0.4,
waypoint,1,1,1,,,
gate,2.125,0,1.2,-44.5,0.5,
pole,1,0,1.5,,,0.015
"""


@pytest.fixture
def load(tmp_path):
    def load(name, text, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return load_track(tmp_path / name, **options)

    return load


def yaws(track):
    return [entry["yaw_deg"] for entry in track_data(replace(track, order=()))["gates"]]


@pytest.mark.parametrize(
    ("keys", "axis", "assumed", "expected", "frame"),
    [
        ("[sim]\ngui = true", None, "y", [90, 120], 0.09),
        ("[sim]\ncamera = -1", None, "x", [0, 30], 0.16),
        ("[sim]\nrender = true", None, "x", [0, 30], 0.16),
        ("[sim]\ncamera = -1", "y", "y", [90, 120], 0.16),
        ("", "x", "x", [0, 30], 0.16),
        ("[sim]\nrender = true", "y", "y", [90, 120], 0.1),
    ],
)
def test_the_lsy_axis_is_dated_or_given_and_always_said(load, keys, axis, assumed, expected, frame):
    track = load("level.toml", LSY + keys, axis=axis)
    assert yaws(track) == pytest.approx(expected)
    assert track.gates[0].frame_width == frame
    assert f"+{assumed} axis" in track.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LSY, "ambiguous.*--axis"),
        (LSY + "[sim]\ngui = true\ncamera = -1", "ambiguous"),
        (LSY.replace("0.5235987755983", "-1.2") + "[sim]\nrender = true", "ambiguous"),
        (LSY.replace("1.2]", "nan]") + "[sim]\ngui = true", ":6: .*finite"),
        (LSY.replace("0.5235987755983", "30") + "[sim]\ngui = true", ":7: .*degrees"),
        (LSY.replace("rpy", "ryp"), ":4: .*did you mean 'rpy'"),
        (LSY.replace("rpy", "pos"), ":4: .*duplicate key"),
        (LSY.replace("]\n", "]\ngate_order = [1, 3]\n", 1), ":2: gate_order names gate 3"),
        (
            LSY.replace("]\n", "]\nrandomize = true\n", 1)
            .replace("1.0, 0.0", "0, 0")
            .replace("3.0, 0.5", "0, 0"),
            "placeholders",
        ),
        ("a = " + "[" * 5000, "limit of 20 levels"),
        ("a." * 5000 + "a = 1", "limit of 20 levels"),
    ],
    ids=range(11),
)
def test_a_doubtful_lsy_file_is_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load("level.toml", text)


def test_lsy_gate_order_repeats_and_reverses_gates(load):
    track = load("level.toml", LSY.replace("]\n", "]\ngate_order = [1, 2, -2, 1]\n", 1))
    assert yaws(track) == pytest.approx([0, 30, -150, 0])
    stands = ["the stand of gate 1", "the stand of gate 2"]
    assert track.solids.names == ["the floor", "gate 1", "gate 2", "pole 1", *stands]


SIDEWAYS = LSY.replace("0.0, 0.0, 0.0]", "0, 0, -1.57]").replace("0.5235987755983", "-1.57")
OCTOBER = "[sim]\nrender = true\ncamera_view = [5, 180, -25, 0, 0, 0]"


@pytest.mark.parametrize(
    ("text", "frame", "thick"),
    [
        (SIDEWAYS + "[sim]\ngui = true", 0.09, True),
        (SIDEWAYS + OCTOBER, 0.1, True),
        (SIDEWAYS.replace("1.5]", "1.55]") + OCTOBER, 0.16, False),
        (LSY.replace("0.5235987755983", "0") + OCTOBER, 0.16, False),
    ],
    ids=["before October 2025", "2 October", "16 October", "20 October"],
)
def test_lsy_gates_and_obstacles_have_the_sizes_of_their_time(load, text, frame, thick):
    track = load("level.toml", text)
    assert yaws(track) == pytest.approx([0, 0], abs=0.1)
    assert {(gate.frame_width, gate.stand_width) for gate in track.gates} == {(frame, 0.1)}
    corner_of_a_square_post = [2.05, 1.05, 1.0]
    assert (track.clearance(corner_of_a_square_post)[0][0] <= 0) == thick


def test_a_layout_alone_does_not_make_a_recent_lsy_file_an_old_one(load):
    with pytest.raises(InputError, match="ambiguous"):
        load("level.toml", SIDEWAYS.replace("]\n", "]\nrandomize = false\n", 1) + OCTOBER)


def test_lsy_starts_limits_and_sizes_are_read_in_each_form_that_they_have_had(load):
    text = LSY.split("[[env.track.drones]]")[0] + (
        "[env.track.drone]\npos = [[0, 0.5, 0], [0, 1, 0]]\n"
        "[[env.track.safety_limits]]\npos_limit_low = [-1, -2, 0]\npos_limit_high = [5, 2, 3]\n"
        "[env.track.gate_size]\nwidth = 0.75\nheight = 0.75\ntolerance = 0.1\n"
    )
    data = track_data(load("level.toml", text, axis="x"))
    assert (data["start"], data["gate_size"]) == ([0, 0.5, 0], 0.75)
    assert data["bounds"] == {"min": [-1, -2, 0], "max": [5, 2, 3]}


LSY_YAML = """\
quadrotor_config:
  init_state: {init_x: 0.2, init_x_dot: 0, init_y: -1, init_z: 0.03}
  gates: [[0, 1, 0, 0, 0, 0, 1], [-2, 2, 0, 0, 0, 1.5707963267949, 0]]
  obstacles: [[1, 2, 0, 0, 0, 0]]
"""


def test_lsy_yaml_gates_get_their_height_and_stand_from_their_type(load):
    track = load("level.yaml", LSY_YAML)
    assert [gate.position.tolist() for gate in track.gates] == [[0, 1, 0.525], [-2, 2, 1]]
    assert [gate.stand_width for gate in track.gates] == [0.15, 0.1]
    assert np.abs(yaws(track)) == pytest.approx([90, 180])
    assert track_data(track)["poles"] == [{"top": [1, 2, 1.05], "radius": 0.05}]
    assert track.start.tolist() == [0.2, -1, 0.03]
    with pytest.raises(InputError, match=":3: the type of gate 1 must be 0"):
        load("level.yaml", LSY_YAML.replace("0, 1],", "0, 2],"))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.toml", "[model]\nrate = 1\n[env]\nn = 4", "settings.*'model', 'env'.*no gates.*start:"),
        ("a.yaml", "format: 1\ndrone: {mass: 0.03}", "settings.*not a track"),
        ("a.yaml", "gates: [[1, 2, 3], [4, 5, 6]]", "row of 3 values; the direction.*yaw_deg: 0"),
        ("a.yaml", "a: 1\nrace:\n  gate_list:\n  - {pos: [1, 2, 3], rpy: [0, 0, 1]}", ":3: .*unit"),
        ("a.yaml", "gates: {N: 1, one: {position: [0, 0, 1], rotation: [1, 0, 0, 0]}}", "atan2"),
        ("a.json", '[{"x": 1, "y": 2, "z": 3}]', "'x', 'y', 'z'; the direction"),
        ("a.toml", "[[gates]]\npos = [1, 2, 3]\nquat = [0, 0, 0, 1]", "quaternion"),
        ("a.csv", "x,y,z,qx,qy,qz,qw\n1,2,3,0,0,0,1", "quaternions.*column yaw_deg"),
        ("a.csv", "x,y,z\n1,2,3", "directions are missing; add a column yaw_deg"),
        ("a.csv", "t,x,y,z\n0,1,2,3", "a flight and not a track"),
        ("a.txt", "1 2 3 0\n4 5 6 1.57\n", "no header.*x,y,z,yaw_deg"),
        ("a.world", "<sdf><model name='gate'/></sdf>", "XML.*x,y,z,yaw_deg"),
    ],
    ids=range(12),
)
def test_a_file_in_no_known_format_is_described_with_how_to_convert_it(load, name, text, cause):
    with pytest.raises(InputError, match=cause):
        load(name, text)


def test_togt_gates_follow_their_orders_less_their_margins(load):
    data = track_data(load("togt.yaml", TOGT, scale=0.25, lift=0.5))
    first, second, third = data["gates"]
    assert first == third == {"position": [1, 0, 1], "yaw_deg": 30, "gate_size": [0.55, 0.4]}
    assert second["corners"] == [[0.375, -0.25], [0, 0.25], [-0.375, -0.25]]
    assert (data["start"], data["frame_width"]) == ([0, 0, 1], 0.1)


def test_togt_angles_in_radians_get_a_warning(load):
    text = TOGT.replace("-90, 90", "-1.57, 1.57").replace("-90, 30", "-1.57, 0.52")
    assert "looks like radians" in load("togt.yaml", text).notes[0]
    assert load("togt.yaml", TOGT).notes == ()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("A, B]", "A, C]", ":2: orders names 'C'"),
        ("RectanglePrisma", "RectanglePrism", ":5: .*did you mean 'rectangleprisma'"),
        ("marginW: 0.8", "marginW: 3", ":8: .*leaves no opening"),
    ],
)
def test_a_broken_togt_file_is_refused(load, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load("togt.yaml", TOGT.replace(old, new))


def test_a_spreadsheet_holds_a_start_gates_waypoints_and_poles(load):
    data = track_data(load("gates.csv", TABLE))
    assert data["start"] == [-1.5, 0, 1]
    assert data["gates"] == [
        {"position": [0, 0.25, 1], "yaw_deg": 10},
        {"position": [2.125, 0, 1.2], "yaw_deg": -44.5, "gate_size": 0.5, "waypoints": [[1, 1, 1]]},
    ]
    assert data["poles"] == [{"top": [1, 0, 1.5], "radius": 0.015}]
    german = "Unsere Strecke;;\n\n" + TABLE.upper().replace(",", ";").replace(".", ",")
    assert track_data(load("gates.csv", german)) == data


def test_a_bare_spreadsheet_takes_its_units_from_the_header_and_says_what_it_assumed(load):
    track = load("gates.csv", "X [mm],Y (cm),z,yaw_rad,Colour\n1000,50,1,1.5707963267949,red\n")
    np.testing.assert_allclose([track.gates[0].position, track.start], [[1, 0.5, 1], [1, -0.5, 1]])
    assert sum("assumed" in note for note in track.notes) == 3


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("size", "sise", ":1: unknown column 'sise'; did you mean 'size'"),
        ("size", "yaw", ":1: duplicate column"),
        ("size", "size [in]", ":1: column size cannot be in 'in'"),
        ("0.5,", "NaN,", ":5: .*finite"),
        ("0.5,", "n/a,", ":5: .*must be a finite number or empty"),
        ("1.2", "", ":5: z is missing"),
        ("1.2", "-1.2", ":5: gate 2 is under the floor"),
        ("start,", ",", ":2: yaw_deg is missing.*column named type"),
        ("waypoint", "start", ":4: a second start"),
        ("pole", "waypoint", ":6: a waypoint must come before"),
        ("pole", "poel", ":6: .*did you mean 'pole'"),
    ],
)
def test_a_broken_spreadsheet_is_refused(load, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load("gates.csv", TABLE.replace(old, new))


@needs_samples
@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("lsy_course.yaml", {}, 4),
        ("foreign/lsy_2025_level0.toml", {}, 4),
        ("foreign/lsy_2026_level0.toml", {}, 4),
        ("foreign/togt_race_uzh_19g.yaml", {"scale": 0.25, "lift": 0.5}, 19),
        ("foreign/togt_race_uzh_7g_multiprisma.yaml", {"scale": 0.25, "lift": 0.5}, 7),
    ],
)
def test_real_files_get_a_free_corridor(name, options, count):
    track = load_track(SAMPLES / name, **options)
    points = corridor_points(build_course(track, 0.07), np.random.default_rng(0))
    assert len(track.gates) == count
    assert gaps(points[::3], track_data(track)).min() >= -0.001


@needs_samples
def test_real_files_agree_with_the_same_tracks_in_format_1():
    togt = load_track(SAMPLES / "foreign/togt_race_uzh_19g.yaml", scale=0.25, lift=0.5)
    lsy = load_track(SAMPLES / "foreign/lsy_2026_level0.toml")
    for foreign, own in ((togt, "split_s"), (lsy, SAMPLES / "lsy_course.yaml")):
        for gate, same in zip(foreign.gates, load_track(own).gates, strict=False):
            np.testing.assert_allclose(
                gate.world(gate.outline()), same.world(same.outline()), atol=1e-3
            )
    for name in ("split_s", "figure_eight"):
        assert track_data(load_track(name)) == track_data(load_track(SAMPLES / f"{name}.yaml"))


@pytest.mark.parametrize(("numbers", "warned"), [("123", False), ("213", True), ("121", False)])
def test_a_spreadsheet_that_was_sorted_by_another_column_gets_a_warning(load, numbers, warned):
    rows = [f"{number},{x},0,1,0" for x, number in enumerate(numbers)]

    notes = load("gates.csv", "\n".join(["order,x,y,z,yaw_deg", *rows])).notes

    assert any("not as column order numbers them" in note for note in notes) == warned
