"""Repairs, refusals, and the ways before and after a lap."""

import numpy as np
import pytest
from track_geometry import course_of, gaps, gate, in_gate_frame, layout, pole

from lmpc_racing_ros.errors import InputError

ROOM = {"min": [-2, -2, 0], "max": [2, 2, 2]}
AWKWARD = {
    "a pole on the straight": layout(gate(0, 0, 1), gate(2, 0, 1), poles=[pole(1, 0)]),
    "a pole close behind a gate": layout(gate(0, 0, 1), gate(2, 0, 1), poles=[pole(0.3, 0)]),
    "a gate that faces the start": layout(gate(0, 0, 1, 180)),
    "a gate flown back at once": layout(gate(0, 0, 1), gate(0, 0, 1, 180)),
    "a gate behind the last": layout(gate(0, 0, 1), gate(-0.8, 0, 1), start=(-0.4, 0, 1)),
    "a wall of a frame": layout(gate(0, 0, 1, frame_width=0.9), gate(-1, 1, 1, 180)),
    "a start in the first gate": layout(gate(0, 0, 1), gate(2, 0, 1), start=(0, 0, 1)),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_track_is_repaired_and_says_so(name):
    data = AWKWARD[name]
    course = course_of(data)
    line = course.centreline
    assert any(note.startswith("Repaired the centreline") for note in course.notes)
    assert gaps(line.points, data).min() > 0.09
    assert np.linalg.norm(np.diff(line.tangents, axis=0), axis=1).max() < line.spacing / 0.1
    for entry, s in zip(data["gates"], course.gate_lengths, strict=True):
        passing = in_gate_frame(line.point(s + np.array([-0.02, 0, 0.02])), entry)
        np.testing.assert_allclose(passing, [[-0.02, 0, 0], [0, 0, 0], [0.02, 0, 0]], atol=0.003)


def test_a_repair_leaves_the_other_pieces_alone_and_is_repeatable():
    gates = gate(0, 0.5, 1), gate(2, 0.5, 1)
    plain = course_of(layout(*gates))
    repaired, again = (course_of(layout(*gates, poles=[pole(1, 0.5)])) for _ in range(2))
    s = np.linspace(0, plain.gate_lengths[0], 50)
    np.testing.assert_allclose(repaired.centreline.point(s), plain.centreline.point(s), atol=1e-3)
    np.testing.assert_array_equal(repaired.corridor.widths, again.corridor.widths)
    assert len(repaired.notes) == 1
    assert "from gate 1 to gate 2: the plain curve hits pole 1" in repaired.notes[0]


@pytest.mark.parametrize("side", [-0.6, 0.6])
def test_a_waypoint_chooses_the_side_of_a_pole(side):
    second = gate(3, 0, 1, waypoints=[[1.5, side, 1]])
    course = course_of(layout(gate(0, 0, 1), second, poles=[pole(1.5, 0)]))
    assert np.linalg.norm(course.centreline.points - [1.5, side, 1], axis=1).min() < 0.011
    assert course.notes == ()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (layout(gate(0, 0, 1), gate(2, 0, 1, gate_size=0.15)), "gate 2 is too small"),
        (layout(gate(0, 0, 1), poles=[pole(0, 0.05)]), "gate 1 is blocked.* from pole 1"),
        (layout(gate(0, 0, 0.1)), "gate 1 is blocked.* from the floor"),
        (layout(gate(3, 0, 1), bounds=ROOM), "gate 1 .* outside the arena's bounds"),
        (layout(gate(0, 0, 1), poles=[pole(-1.5, 0)]), "the start is inside pole 1"),
        (layout(gate(0, 0, 1), start=(-1, 0, 0), poles=[pole(-1, 0.05)]), "take off.* pole 1"),
        (layout(gate(0, 0, 1, waypoints=[[-1, 0, -1]])), "waypoint 1 of gate 1 is under the floor"),
        (layout(gate(1.85, 0, 1), bounds=ROOM), "no room to brake after gate 1: the arena's"),
        (layout(gate(0, 0, 1), poles=[pole(0, 90.3, 2, 90)]), "corridor closes near gate 1"),
        (layout(gate(9000, 0, 1)), "longer than the limit.*in metres$"),
        (layout(gate(9000, 0, 1000)), "longer than the limit.*millimetres"),
        (
            layout(
                gate(1, 0, 1), bounds=ROOM, poles=[pole(0, y, 3, 0.6) for y in (-2, -1, 0, 1, 2)]
            ),
            "no way from the start to gate 1: the plain curve hits pole 3",
        ),
    ],
)
def test_a_track_that_cannot_be_flown_is_refused_with_the_gate_and_the_reason(data, cause):
    with pytest.raises(InputError, match=cause):
        course_of(data)


@pytest.mark.parametrize(
    "data",
    [
        layout(gate(1.2, 0, 1), bounds=ROOM),
        layout(gate(0, 0, 1), poles=[pole(0.6, 0)]),
        layout(gate(0, 0, 0.8, pitch_deg=90), start=(-1.5, 0, 1.6)),
    ],
    ids=["wall", "pole", "dive"],
)
def test_the_run_out_bends_away_from_what_is_ahead(data):
    course = course_of(data)
    assert course.centreline.length - course.gate_lengths[-1] > 1.5
    assert gaps(course.centreline.points, data).min() > 0.12
    assert "run-out is bent" in course.notes[-1]


def test_a_start_on_the_floor_is_lifted_straight_up():
    course = course_of(layout(gate(0, 0, 0.8), start=(-1.5, 0.2, 0.01)))
    np.testing.assert_allclose([course.pad, course.start], [[-1.5, 0.2, 0], [-1.5, 0.2, 0.8]])


def test_take_off_and_landing_avoid_a_gate_below():
    data = layout(gate(2, 0, 1), gate(0, 0, 0.6, 180), start=(0, 0, 1.5))
    course = course_of(data)
    spot = course.landing_spot(course.start)
    assert gaps(np.linspace(course.start, spot), data).min() > 0.2
    for above in (spot, course.pad + np.array([0, 0, 1.5])):
        assert gaps(np.linspace(above, above * [1, 1, 0.2]), data).min() > 0.19
    np.testing.assert_array_equal(course.landing_spot([1.0, 1.0, 1.0]), [1, 1, 1])


def test_routes_between_any_free_points_are_clear():
    poles = [pole(1, y) for y in (-0.8, -0.4, 0, 0.4, 0.8)]
    data = layout(gate(0, 0, 1, frame_width=0.5), gate(0, 1.5, 1, 180), poles=poles, bounds=ROOM)
    course = course_of(data)
    points = np.random.default_rng(0).uniform(ROOM["min"], ROOM["max"], (80, 3))
    for origin, goal in points[gaps(points, data) > 0.1][:40].reshape(-1, 2, 3):
        route = course.route(origin, goal)
        np.testing.assert_allclose(route.points[[0, -1]], [origin, goal], atol=1e-6)
        assert gaps(route.points, data).min() > 0.08


def test_the_way_home_is_clear_from_wherever_the_drone_stopped():
    data = layout(gate(0, 0, 1), gate(2, 0, 1), poles=[pole(3, 0.5), pole(3, -0.5)])
    course = course_of(data)
    for miss in np.random.default_rng(0).uniform(-0.25, 0.25, (6, 3)):
        origin = course.centreline.points[-1] + miss
        route = course.route(origin, course.start)
        np.testing.assert_allclose(route.points[[0, -1]], [origin, course.start], atol=1e-6)
        assert gaps(route.points, data).min() > 0.1


def test_a_route_may_have_no_length_but_must_be_finite():
    course = course_of(layout(gate(0, 0, 1)))
    np.testing.assert_allclose(course.route(course.start, course.start).point(0.3), course.start)
    with pytest.raises(InputError, match="no clear way"):
        course.route(np.full(3, np.nan), course.start)
