"""The walls that a plan is given are safe, and say truly how much room there is."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmpc_racing_ros.control.solid_walls import SolidWalls, missed_gate, onward
from lmpc_racing_ros.course import SharedCourse, build_course
from lmpc_racing_ros.lmpc.stall_relaxation import StallRelaxation
from lmpc_racing_ros.track import parse_track

RADIUS, MARGIN, STEP, STAGES = 0.07, 0.02, 1 / 15, 16
TRACK = parse_track("""\
start: [0, 0, 1]
gate_size: 0.4
frame_width: 0.12
gates:
  - {position: [1.2, 0.1, 1.0], yaw_deg: 15, stand_width: 0.1}
  - {position: [2.6, 1.0, 1.2], yaw_deg: 70, diameter: 0.45, pitch_deg: 15}
  - {position: [1.8, 2.3, 0.9], yaw_deg: 180, corners: [[0.3, -0.2], [0, 0.35], [-0.3, -0.2]]}
poles:
  - {top: [1.9, 0.6, 2.0], radius: 0.02}
""")


@functools.cache
def walls():
    shared = SharedCourse(build_course(TRACK, RADIUS))
    made = SolidWalls(shared, STAGES, STEP)
    made.keep(MARGIN)
    return shared.current, made


def reach_and_gap(begin, speed, offset):
    """For a flight beside the centreline: how far each stage is beyond its walls, and its gap."""
    course, chooser = walls()
    lengths = begin + speed * STEP * np.arange(STAGES + 1)
    states = np.zeros((STAGES + 1, 12))
    states[:, :3] = course.centreline.point(lengths) + offset
    states[:, 3:6] = speed * course.centreline.tangent(lengths)
    planes, _ = chooser.near(states, lengths)
    start, coasting = states[:-1, None, :3], STEP * states[:-1, None, 3:6]
    bend = states[1:, None, :3] - start - coasting

    def at(shares):
        return start + shares * coasting + shares**2 * bend

    beyond = (at(planes[:, :, 4:]) * planes[:, :, :3]).sum(axis=2) - planes[:, :, 3]
    gaps = TRACK.solids.distance(at(np.linspace(0.1, 1, 19)[:, None]), 1.0) - RADIUS
    return beyond.max(axis=1), gaps.min(axis=1), planes


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.floats(0, 2.5), st.floats(0.3, 3.5), st.tuples(*[st.floats(-0.25, 0.25)] * 3))
def test_a_stage_that_meets_its_walls_keeps_the_margin(begin, speed, offset):
    beyond, gaps, planes = reach_and_gap(begin, speed, offset)
    assert np.linalg.norm(planes[:, :, :3], axis=2) == pytest.approx(1, abs=1e-3)
    assert (gaps[beyond <= 0] > MARGIN - 0.004).all()


@pytest.mark.parametrize("begin", [0.0, 1.0, 2.5])
def test_the_centreline_meets_its_walls_and_a_line_through_the_frames_does_not(begin):
    assert reach_and_gap(begin, 2.0, (0, 0, 0))[0].max() < 0
    assert reach_and_gap(begin, 2.0, (0, 0, -0.22))[0].max() > 0.05


def test_margin_is_given_up_only_while_the_plan_is_held_and_never_all_of_it():
    patience = StallRelaxation()

    def margins(times, speed, length):
        return [
            patience.margin(0.08, t, length + speed * t, length + 0.5 + speed * t, True)
            for t in times
        ]

    assert set(margins(np.arange(0, 2, 0.03), 0.3, 0.0)) == {0.08}
    held = margins(np.arange(2, 5, 0.03), 0.0, 0.6)
    assert held == sorted(held, reverse=True)
    assert (held[0], held[-1]) == (0.08, 0.012)
    moving_on = margins(np.arange(5, 7, 0.03), 1.0, -4.4)
    assert (moving_on[0], moving_on[-1]) == (0.012, 0.08)


def test_a_hairpin_into_a_gate_may_pass_the_outside_of_its_frame():
    course, chooser = walls()
    gate, angles = course.track.gates[0], np.linspace(-0.6, np.pi + 0.6, STAGES + 1)
    # Round the middle of the left bar: backwards outside it, then forwards through the opening.
    local = 0.16 * np.column_stack([-np.sin(angles), np.cos(angles), 0 * angles]) + [0, 0.26, 0]
    states = np.zeros((STAGES + 1, 12))
    states[:, :3] = gate.position + local @ gate.rotation.T
    states[:, 3:6] = np.gradient(states[:, :3], STEP, axis=0)
    planes, _ = chooser.near(states, np.full(STAGES + 1, course.gate_lengths[0]))
    assert ((planes[:, :, :3] * states[1:, None, :3]).sum(axis=2) - planes[:, :, 3]).max() < 0.02


@pytest.mark.parametrize(("gate", "last"), [(9.0, 1.6), (1.5, 1.5)])
def test_a_plan_that_seems_to_go_back_in_a_hairpin_goes_on_but_not_past_a_gate(gate, last):
    lengths, chords = np.array([1.0, 1.2, 1.1, 1.0]), np.tile([0.2, 0.0, 0.0], (3, 1))
    assert onward(lengths, chords, np.array([0.5, gate])) == pytest.approx([1.0, 1.2, 1.4, last])


@pytest.mark.parametrize(("nearest", "missed"), [(-0.2, True), (0.1, False)])
def test_a_plan_that_turns_back_short_of_a_gate_has_not_passed_it(nearest, missed):
    course, _ = walls()
    gate, at = course.gates[1], course.gate_lengths[1]
    along = np.linspace(-0.6, 0.6, STAGES + 1)
    points = gate.position + (nearest - np.abs(along))[:, None] * gate.direction
    assert missed_gate(course, points, at + along) == (at if missed else np.inf)


def test_a_plan_whose_end_was_too_hopeful_keeps_its_margin():
    patience = StallRelaxation()
    patience.margin(0.08, 0.0, 1.0, 3.0, True)
    margins = [patience.margin(0.08, t, 1 + t, 2.2 + t, True) for t in np.arange(0.03, 1, 0.03)]
    assert set(margins) == {0.08}
