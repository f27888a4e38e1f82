"""Tracks that list each gate once and fly them in an order, and frames that cannot both stand."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track import load_track, parse_track, track_text

LISTED = """\
start: [-1.5, 0, 1]
gate_size: 0.4
stand_width: 0.04
gates:
  - {position: [0, 0, 1], yaw_deg: 10}
  - {position: [2, 0.5, 1.2], yaw_deg: 90, pitch_deg: 20, roll_deg: 15,
     corners: [[0.4, -0.2], [0, 0.4], [-0.25, -0.3]]}
  - {position: [0, 2, 1], yaw_deg: 180, pitch_deg: 90, diameter: 0.5}
"""
LSY = """\
[env.track]
gate_order = [1, 2, -1]
gates = [{pos = [0, 0, 1], rpy = [0, 0, 0]}, {pos = [2, 1, 1], rpy = [0, 0, 1.57]}]
drones = [{pos = [-1.5, 0, 0.05]}]
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "track.yaml").write_text(text)
        return load_track(tmp_path / "track.yaml")

    return load


@settings(max_examples=30)
@given(st.lists(st.sampled_from([1, 2, 3, -1, -2, -3]), min_size=1, max_size=6))
def test_an_order_changes_the_passes_but_no_solid_and_is_saved_whole(order):
    entries = [{"gate": number, "waypoints": [[k, -2, 2]]} for k, number in enumerate(order)]
    plain, track = parse_track(LISTED), parse_track(f"{LISTED}gate_order: {entries}")
    saved = parse_track(track_text(track))
    points = np.random.default_rng(0).uniform([-1, -1, 0], [3, 3, 2], (500, 3))

    assert track_text(saved) == track_text(track)
    for each in track, saved:
        assert each.solids.names == plain.solids.names
        np.testing.assert_allclose(each.clearance(points), plain.clearance(points), atol=1e-9)
        for k, (gate, number) in enumerate(zip(each.gates, order, strict=True)):
            written = plain.gates[abs(number) - 1]
            assert gate.place == written.place
            assert gate.direction == pytest.approx(np.sign(number) * written.direction)
            assert gate.waypoints.tolist() == [[k, -2, 2]]


def test_only_a_track_that_needs_an_order_is_saved_as_format_2():
    assert track_text(parse_track(LISTED + "gate_order: [1, 2, 3]")).startswith("format: 1")
    assert track_text(parse_track(LISTED + "gate_order: [1, 3, 2]")).startswith("format: 2")


def test_messages_use_the_numbers_of_the_list(load):
    track = load(LISTED.replace("diameter: 0.5", "diameter: 0.1") + "gate_order: [1, 2, -1, 3, 2]")

    assert [track.gate_name(index) for index in (2, 3)] == ["gate 1 (pass 3)", "gate 3"]
    with pytest.raises(InputError, match=r"track\.yaml:8: gate 3 is too small"):
        build_course(track, 0.07)


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ("[1, 4]", ":9: gate_order names gate 4, but they are 1 to 3"),
        ("[0, 1]", ":9: gate_order names gate 0"),
        ("[1.5]", ":9: gate_order must be a whole number"),
        ("[]", ":9: gate_order is empty"),
        ("1, 2, 3", ":9: gate_order must be a list in square brackets"),
        ("[{gate: 1, reverse: true}]", ":9: unknown key 'reverse'"),
        ("[2, 1, 1]", "passes 2 and 3 are coincident"),
    ],
)
def test_a_wrong_order_is_refused(load, order, cause):
    with pytest.raises(InputError, match=cause):
        load(f"{LISTED}gate_order: {order}")


def test_a_gate_that_is_flown_twice_cannot_keep_waypoints_of_its_own(load):
    text = LISTED.replace("yaw_deg: 10", "yaw_deg: 10, waypoints: [[-1, 0.5, 1]]")

    assert len(load(text + "gate_order: [2, 1, 3]").gates[1].waypoints) == 1
    with pytest.raises(InputError, match="move them into gate_order"):
        load(text + "gate_order: [1, 2, 3, 1]")


def test_a_gate_that_the_order_leaves_out_is_named(load):
    (note,) = load(LISTED + "gate_order: [1, 3]").notes

    assert "track.yaml:6: gate_order leaves out gate 2, which is not flown but stays solid" in note


@pytest.mark.parametrize(
    ("position", "yaw", "warning"),
    [
        ([0, 0.3, 1], 0, "the frames of gates 1 and 3 cut through each other"),
        ([0, 0, 1.3], 180, "the frames of gates 1 and 3 cut through each other"),
        ([0.002, 0.002, 1], 0, "the frames of gates 1 and 3 cut through each other"),
        ([0, 0, 1], 90, "the frames of gates 1 and 3 cut through each other"),
        ([0.3, 0, 1], 0, "gates 1 and 3 stand only 0.30 m behind each other"),
        ([0, 0, 1], 180, ""),  # The same frame.
        ([0, 0, 1.45], 180, ""),  # Stacked, with one bar between them.
        ([0.225, 0.225, 1], 90, ""),  # Two sides of a cube.
        ([0.5, 0, 1], 0, ""),
    ],
)
def test_frames_that_cannot_both_stand_are_warned_of(load, position, yaw, warning):
    places = [([0, 0, 1], 0), ([2, 2, 1], 90), (position, yaw)]
    gates = [{"position": place, "yaw_deg": angle} for place, angle in places]

    notes = load(json.dumps({"start": [-1, 0, 1], "gate_size": 0.4, "gates": gates})).notes

    assert [warning in note for note in notes] == ([True] if warning else [])


def test_lsys_order_is_kept_but_its_json_still_has_a_gate_for_each_pass(tmp_path, capsys):
    (tmp_path / "level.toml").write_text(LSY)

    assert load_track(tmp_path / "level.toml").order == (1, 2, -1)
    assert main(["track", "check", str(tmp_path / "level.toml"), "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["format"] == 1
    assert [round(abs(gate["yaw_deg"])) for gate in data["gates"]] == [0, 90, 180]
