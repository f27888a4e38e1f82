"""Format 1: what it can say, how it may be typed, and what is refused."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from track_geometry import gate, layout, random_layout

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track import load_track, parse_track, track_data, track_text
from lmpc_racing_ros.track.gate import angles_from_rotation, rotation_from_angles

CLEAN = """\
format: 1
name: Halle Süd
start: [-1.5, 0.0, 1.0]
gate_size: 0.4
frame_width: 0.05
gates:
  - {position: [0.0, 0.0, 1.0], yaw_deg: 10}
  - position: [2.0, 0.5, 1.2]
    yaw_deg: -44.7
poles:
  - {top: [1.0, -1.0, 1.5], radius: 0.015}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "track.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_track(path, **options)

    return load


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs for pairs of spaces": CLEAN.replace("  ", "\t"),
    "tabs for fours of spaces": CLEAN.replace("    ", "\t"),
    "a tab and then spaces": CLEAN.replace("\n  ", "\n\t"),
    "tabs after colons": CLEAN.replace(": ", ":\t"),
    "exponents": CLEAN.replace("0.05", "5e-2").replace("0.015", "15E-3"),
    "quoted numbers": CLEAN.replace("0.4", '"0.4"').replace("1.2", "'1.2'"),
    "a leading zero": CLEAN.replace(": 10", ": 010"),
    "letter case": CLEAN.replace("gates", "Gates").replace("yaw_deg", "YAW_DEG"),
    "decimal comma": CLEAN.replace("-44.7", "\u221244,7"),
    "document marks": f"---\n{CLEAN}\n---\n",
    "a code fence": f"```yaml\n{CLEAN}```\n",
    "anchors": CLEAN.replace("- {pos", "- &first {pos").replace("- pos", "- <<: *first\n    pos"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_save_it_equals_the_clean_one(load, name):
    assert track_data(load(VARIANTS[name])) == track_data(load(CLEAN))


def test_json_may_have_comment_lines(tmp_path):
    data = layout(gate(0, 0, 1), name="a // b")
    (tmp_path / "track.json").write_text("// Measured: Monday\n" + json.dumps(data, indent=1))
    assert track_data(load_track(tmp_path / "track.json")) == data


def test_a_legacy_code_page_is_read_with_a_warning(load):
    with pytest.warns(UserWarning, match="track.yaml:2: not UTF-8"):
        assert load(CLEAN.encode("cp1252")).name == "Halle Süd"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("format: 1", "format: 3\nsky: blue", 1, "format 3 is newer"),
        ("frame_width", "frame_widht", 5, "did you mean 'frame_width'"),
        ("    yaw_deg", "    yaw", 9, "did you mean 'yaw_deg'"),
        ("    yaw_deg: -44.7\n", "", 8, "yaw_deg is missing from gate 2"),
        ("gates:", "Gate_Size: 0.5\ngates:", 6, "duplicate key 'gate_size', first on line 4"),
        ("gate_size: 0.4\n", "", 6, "gate 1 has no size"),
        ("0.4", "-0.4", 4, "must be positive"),
        ("0.4", "1,400", 4, "ambiguous"),
        ("1.2", ".nan", 8, "finite"),
        ("1.2", "1e999", 8, "finite"),
        ("1.2", "1e300", 8, "beyond the limit"),
        ("1.2", "1,2", 8, "write decimals with a point"),
        (": 10", ": 10,5", 7, "write decimals with a point"),
        ("1.2", "-1.2", 8, "gate 2 is under the floor"),
        ("[-1.5, 0.0, 1.0]", "[-1.5, 0.0, -1.0]", 3, "the start is under the floor"),
        ("[2.0, 0.5, 1.2]", "[0, 0, 1]", 8, "gates 1 and 2 are coincident"),
        ("-44.7", "0\n    waypoints: [[0, 0, 1]]", 8, "a waypoint of gate 2 is coincident"),
        ("1.2]", "1.2", 8, "not valid YAML"),
        ("-44.7", "0\n    corners: [[1, 0], [0, 1], [0.2, 0.2], [-1, -1], [0, -1]]", 10, "convex"),
        ("-44.7", "0\n    corners: [[1, 1], [2, 1], [1, 2]]", 10, "surround"),
        ("-44.7", "0\n    diameter: 1\n    gate_size: 1", 8, "both gate_size and diameter"),
        ("poles:", "---\npoles:", 11, "a second document"),
    ],
)
def test_a_mistake_is_refused_with_its_file_line_and_cause(load, old, new, line, cause):
    with pytest.raises(InputError, match=rf"track\.yaml:{line}: .*{cause}"):
        load(CLEAN.replace(old, new))


BOMB = "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))
EXCESSES = {
    "2 MB": CLEAN + "#" * 2_000_000,
    "20 levels": "gates: " + "[" * 100_000,
    "100000 values": BOMB,
    "1000": json.dumps(layout(*(gate(k, 0, 1) for k in range(1001)))),
}


@pytest.mark.parametrize("limit", EXCESSES)
def test_a_file_past_a_limit_is_refused(load, limit):
    with pytest.raises(InputError, match=f"the limit of {limit}"):
        load(EXCESSES[limit])


def test_millimetres_and_radians_get_a_warning(load):
    millimetres = json.dumps(layout(gate(0, 0, 1000), gate_size=400, frame_width=50))
    assert "--scale 0.001 converts a file in millimetres" in load(millimetres).notes[0]
    centimetres = json.dumps(layout(gate(0, 0, 100), gate_size=40, frame_width=5))
    assert "--scale 0.01 converts a file in centimetres" in load(centimetres).notes[0]
    assert "--scale" not in load(json.dumps(layout(gate(0, 0, 1), gate_size=40))).notes[0]
    assert load(millimetres, scale=0.001).notes == ()
    assert "looks like radians" in load(json.dumps(layout(gate(0, 0, 1, 1.57)))).notes[0]
    assert load(CLEAN).notes == ()


def test_scale_applies_to_every_length_and_lift_comes_after(load):
    data = track_data(load(CLEAN + "bounds: {min: [-4, -4, 0], max: [4, 4, 3]}", scale=0.5, lift=1))
    assert (data["start"], data["gate_size"], data["frame_width"]) == ([-0.75, 0, 1.5], 0.2, 0.025)
    assert data["poles"] == [{"top": [0.5, -0.5, 1.75], "radius": 0.0075}]
    assert data["bounds"] == {"min": [-2, -2, 0], "max": [2, 2, 2.5]}


def test_a_missing_file_names_the_built_in_tracks():
    with pytest.raises(InputError, match=r"no such file.*figure_eight and split_s"):
        load_track("split_z")


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.text(st.characters(exclude_categories=["Cs"]), max_size=30))
def test_a_written_track_reads_back_the_same(seed, name):
    track = parse_track(json.dumps(random_layout(seed) | {"name": name}))
    assert track_data(parse_track(track_text(track))) == track_data(track)


@pytest.mark.parametrize("pitch", [-90, -30, 0, 90])
def test_angles_give_their_rotation_back_even_for_a_dive(pitch):
    rotation = rotation_from_angles(0.4, np.radians(pitch), -2.0)
    assert rotation[2, 0] == pytest.approx(-np.sin(np.radians(pitch)))
    again = rotation_from_angles(*angles_from_rotation(rotation))
    np.testing.assert_allclose(again, rotation, atol=1e-12)
