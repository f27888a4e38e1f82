"""A gate's stand is solid, belongs to its gate, and is stored with it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from track_geometry import RADIUS, corridor_points, course_of, gaps, gate, layout

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track import load_track, parse_track, track_data, track_text


def track_of(*gates, **more):
    return parse_track(json.dumps(layout(*gates, **more)))


def test_the_distance_to_a_stand_agrees_with_the_independent_one():
    data = layout(gate(0, 0, 1.2, 30), gate(0.8, 0.5, 0.9, -70, stand_width=0.2), stand_width=0.1)
    points = np.random.default_rng(0).uniform([-0.4, -0.4, 0], [1.2, 0.9, 1.3], (5000, 3))
    distances, _ = parse_track(json.dumps(data)).clearance(points)
    np.testing.assert_allclose(distances.clip(0) - RADIUS, gaps(points, data), atol=1e-8)
    assert distances.min() < -0.05


@pytest.mark.parametrize("yaw", [0, 45, 100])
def test_a_way_under_a_gate_goes_round_its_stand(yaw):
    gates = gate(0, 0, 0.5), gate(3, 0, 0.5), gate(1.5, 0, 1.5, yaw, stand_width=0.1)
    data = layout(*gates, start=(-1, 0, 0.5))
    course = course_of(data)
    assert "the plain curve hits the stand of gate 3" in course.notes[0]
    assert gaps(course.corridor.corners(), data).min() >= 0
    assert gaps(corridor_points(course, np.random.default_rng(0)), data).min() >= -0.001


def test_a_gate_under_a_stand_is_refused_by_its_name():
    with pytest.raises(InputError, match=r"gate 2 is blocked: .* inside the stand of gate 1"):
        course_of(layout(gate(0, 0, 1.5), gate(0, 0, 0.6, 180), stand_width=0.1))


@pytest.mark.parametrize(
    ("pose", "top"),
    [
        ({}, [0, 0, 0.75]),
        ({"roll_deg": 1}, [0, 0, 0.75]),
        ({"roll_deg": 180}, [0, 0, 0.75]),
        ({"roll_deg": 45}, [0, 0, 1 - 0.25 * np.sqrt(2)]),
        ({"pitch_deg": 30}, [-0.125, 0, 1 - 0.125 * np.sqrt(3)]),
        ({"pitch_deg": 90}, [-0.25, 0, 1]),
        ({"diameter": 0.6}, [0, 0, 0.65]),
    ],
)
def test_a_stand_meets_the_bottom_of_a_frame_in_any_pose(pose, top):
    track = track_of(gate(0, 0, 1, stand_width=0.1, **pose))
    np.testing.assert_allclose(track.gates[0].stand.top, top, atol=1e-3)


def test_a_stand_moves_with_its_gate():
    track = track_of(gate(0, 0, 1), stand_width=0.1)
    moved = replace(track, gates=(replace(track.gates[0], position=np.array([1.0, 0, 1])),))
    distances, solids = moved.clearance(np.array([[1.1, 0, 0.4], [0.1, 0, 0.4]]))
    assert distances == pytest.approx([0.05, 0.4])
    assert moved.solid_name(solids[0]) == "the stand of gate 1"


@pytest.mark.parametrize("widths", [(0.1, 0.1), (0.1, 0), (0, 0.1), (0.1, 0.2), (0, 0)])
def test_stands_are_written_only_where_there_are_some(widths):
    gates = [gate(2 * k, 0, 1, stand_width=width) for k, width in enumerate(widths)]
    text = track_text(track_of(*gates))
    assert tuple(each.stand_width for each in parse_track(text).gates) == widths
    assert ("stand" in text) == any(widths)


def test_a_spreadsheet_gives_stands_and_they_scale(tmp_path):
    (tmp_path / "gates.csv").write_text("x,y,z,yaw,stand_width [cm]\n0,0,1,0,10\n2,0,1,0,\n")
    data = track_data(load_track(tmp_path / "gates.csv", scale=2))
    assert (data["stand_width"], data["gates"][1]["stand_width"]) == (0.2, 0)


def test_rviz_shows_a_stand_where_it_is_solid():
    pytest.importorskip("visualization_msgs")
    from lmpc_racing_ros.nodes.markers.course import track_markers

    course = course_of(layout(gate(0, 0, 1, 30, stand_width=0.1), gate(2, 1, 1, 30)))
    (post,) = (marker for marker in track_markers(course) if marker.ns == "stands")
    assert (post.scale.x, post.scale.y, post.scale.z) == pytest.approx((0.1, 0.1, 0.75))
    assert post.pose.position.z == pytest.approx(0.375)
    assert post.pose.orientation.z == pytest.approx(np.sin(np.radians(15)))
