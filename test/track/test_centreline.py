"""The paper's centreline and its arc length."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial import cKDTree

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.course.projection import Projector
from lmpc_racing_ros.track import load_track


@pytest.fixture(scope="module", params=["split_s", "figure_eight"])
def course(request):
    return build_course(load_track(request.param), 0.07)


def beside(course, s, share):
    """Points at arc lengths s that spiral around the centreline, at a share of the corridor."""
    line, corridor = course.centreline, course.corridor
    normals = line.interpolate(corridor.normals, s)
    radius = share * line.interpolate(corridor.widths.min(axis=1), s)[:, None]
    angle = 3 * s[:, None]
    return line.point(s) + radius * (np.cos(angle) * normals[:, 0] + np.sin(angle) * normals[:, 2])


def test_built_in_tracks_keep_the_plain_hermite_curve(course):
    gates = course.track.gates
    points = np.array([course.start, *(gate.position for gate in gates)])
    chords = np.linalg.norm(np.diff(points, axis=0), axis=1)
    slopes = [(points[1] - points[0]) / chords[0], *(gate.direction for gate in gates)]
    spline = CubicHermiteSpline(np.cumsum([0, *chords]), points, slopes)
    dense = cKDTree(spline(np.linspace(0, chords.sum(), 40_000)))
    lap = course.centreline.points[course.centreline.lengths <= course.gate_lengths[-1]]
    assert dense.query(lap)[0].max() < 1e-3
    assert course.notes == ()
    expected = {"split_s": 18.9, "figure_eight": 10.3}[course.track.name]
    assert course.gate_lengths[-1] == pytest.approx(expected, abs=0.05)


def test_tables_are_derivatives_of_each_other_by_arc_length(course):
    line = course.centreline
    smooth = np.abs(line.lengths[:, None] - course.gate_lengths).min(axis=1) > 2 * line.spacing
    smooth[[0, -1]] = False
    slopes = np.gradient(line.points, line.spacing, axis=0)
    turns = np.gradient(line.tangents, line.spacing, axis=0)
    np.testing.assert_allclose(slopes[smooth], line.tangents[smooth], atol=0.01)
    np.testing.assert_allclose(turns[smooth], line.curvatures[smooth], atol=0.15)


def test_arc_lengths_beyond_the_ends_are_clamped(course):
    line = course.centreline
    np.testing.assert_allclose(line.point([-1.0, 1e3]), line.points[[0, -1]])
    np.testing.assert_allclose(line.tangent(1e3), line.tangents[-1])


def test_projection_recovers_arc_lengths_from_rough_guesses(course):
    s = np.linspace(0.1, course.centreline.length - 0.1, 500)
    guesses = s + np.random.default_rng(0).uniform(-0.1, 0.1, len(s))
    found = Projector(len(s)).project(course.centreline, beside(course, s, 0.5), guesses)
    np.testing.assert_allclose(found, s, atol=0.005)


@pytest.mark.parametrize("method", [ArcLengthTracker.locate, ArcLengthTracker.search])
@pytest.mark.parametrize("step", [0.02, 0.13, 0.4])
def test_tracker_never_jumps_where_the_track_crosses_or_nears_itself(course, step, method):
    s = np.arange(0, course.centreline.length, step)
    tracker = ArcLengthTracker(course.centreline)
    found = [method(tracker, point) for point in beside(course, s, 0.6)]
    np.testing.assert_allclose(found, s, atol=0.01)


def test_tracker_tells_the_two_passes_of_one_gate_apart():
    course = build_course(load_track("figure_eight"), 0.07)
    for s in course.gate_lengths[[1, 5]]:
        tracker = ArcLengthTracker(course.centreline, s - 0.2)
        assert tracker.locate(np.array([0.0, 0.05, 1.0])) == pytest.approx(s, abs=0.01)


def test_tracker_keeps_its_place_through_a_position_that_is_not_finite(course):
    tracker = ArcLengthTracker(course.centreline, 3.0)
    assert tracker.locate(np.array([np.nan, 0.0, 1.0])) == 3.0
