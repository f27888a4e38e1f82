"""The corridor is free, and no narrower than it has to be."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from track_geometry import corridor_points, course_of, gaps, gate, layout, pole, random_layout

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.studies.random_tracks import random_track
from lmpc_racing_ros.track import load_track, track_data


def assert_free(course, data):
    line, corridor = course.centreline, course.corridor
    assert gaps(corridor.corners(), data).min() >= 0
    assert gaps(corridor_points(course, np.random.default_rng(0)), data).min() >= -0.001
    assert corridor.widths.min() > 0.02
    inward = np.einsum("nji,ni->nj", corridor.corners() - line.points[:, None], line.curvatures)
    assert inward.max() < 1, "the corridor folds"


def widths_at(course, s):
    return course.centreline.interpolate(course.corridor.widths, s)


@settings(max_examples=16, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_every_accepted_random_track_is_free(seed):
    data = random_layout(seed)
    try:
        course = course_of(data)
    except InputError:
        reject()
    assert_free(course, data)
    assert gaps(course.route(course.centreline.points[-1], course.start).points, data).min() > 0.03


@pytest.mark.parametrize("name", ["split_s", "figure_eight"])
def test_built_in_corridors_are_free(name):
    track = load_track(name)
    assert_free(build_course(track, 0.07), track_data(track))


def test_a_seed_gives_the_same_flyable_track_with_its_poles():
    track = random_track(3, poles=4)
    assert len(track.poles) == 4
    assert track_data(track) == track_data(random_track(3, poles=4))
    assert_free(build_course(track, 0.07), track_data(track))


def test_clearance_agrees_with_the_independent_distance():
    data = layout(
        gate(0, 0, 1, 20, corners=[[0.4, -0.2], [0, 0.4], [-0.4, -0.2]], roll_deg=30),
        gate(1.5, 0, 1, 0, diameter=0.5, pitch_deg=40),
        gate(1.5, 1.5, 1, 120, gate_size=[0.7, 0.4], frame_width=0.2),
        poles=[pole(0, 1.5, 1.2, 0.1)],
        bounds={"min": [-2, -2, 0], "max": [3, 3, 2.5]},
    )
    points = np.random.default_rng(0).uniform([-1, -1, 0], [2.5, 2.5, 2.4], (5000, 3))
    distances, _ = course_of(data).track.clearance(points)
    np.testing.assert_allclose(distances.clip(0) - 0.07, gaps(points, data), atol=1e-8)


@pytest.mark.parametrize("roll", [0, 30])
def test_a_square_gate_keeps_its_corners_and_opens_like_a_funnel(roll):
    course = course_of(layout(gate(0, 0, 1, roll_deg=roll)))
    at_gate = widths_at(course, course.gate_lengths[0])
    np.testing.assert_allclose(at_gate[::2], 0.13, atol=0.002)
    np.testing.assert_allclose(at_gate[1::2], 0.13 * np.sqrt(2), atol=0.003)
    np.testing.assert_allclose(widths_at(course, course.gate_lengths[0] + 0.7), 0.7)
    slopes = np.diff(course.corridor.widths, axis=0) / course.centreline.spacing
    assert np.abs(slopes).max() < 1.8


def test_a_pole_narrows_only_its_own_side():
    course = course_of(layout(gate(2, 0, 1), poles=[pole(0, 0.3)]))
    left, right = widths_at(course, 1.5)[[0, 4]]
    assert left == pytest.approx(0.3 - 0.015 - 0.07, abs=0.005)
    assert right == pytest.approx(0.7)


def test_the_round_radius_is_a_sigmoid_between_gate_and_maximum():
    course = course_of(layout(gate(0, 0, 1), gate(3, 0, 1)))
    radius = course.corridor.round_radius(0.1, 0.5)
    after_gate = course.centreline.interpolate(radius, 1.5 + np.array([0, 0.15, 0.45, 1.5]))
    np.testing.assert_allclose(after_gate, [0.1, 0.1, 0.3, 0.5], atol=0.007)
    assert (course.corridor.round_radius(1.0, 2.0) <= course.corridor.widths.min(axis=1)).all()
