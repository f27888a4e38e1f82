from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS, course, hovering, racing_setup, shared_course
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from lmpc_racing_ros.control import hinge_squares
from lmpc_racing_ros.control.solid_walls import SolidWalls
from lmpc_racing_ros.control.walls import RoundWalls
from lmpc_racing_ros.course.projection import Projector
from lmpc_racing_ros.lmpc.additions import DropoutMargin
from lmpc_racing_ros.lmpc.controller import Lmpc
from lmpc_racing_ros.lmpc.cost import CostToGo, Sections, gate_weight
from lmpc_racing_ros.lmpc.problem import LENGTH, WEIGHTS
from lmpc_racing_ros.lmpc.safe_set import SafeSet
from lmpc_racing_ros.model.dynamics import command_limits, hover_state


def safe_set(settings=SETTINGS, laps=None):
    states = SafeSet(settings)
    states.load(laps or racing_setup().safe_set, racing_setup().model, course())
    return states


def ending_at(length):
    return np.append(np.zeros(LENGTH), length)


def cost_to_go(lap, **changes):
    lmpc = replace(SETTINGS.lmpc, **changes)
    sections = Sections(course(), lmpc).at(lap.lengths)
    return CostToGo(SETTINGS.drone, lmpc).along(lap, sections, racing_setup().model)


def project(points, guess):
    projector = Projector()
    return np.concatenate(
        [projector.project(course().centreline, point, np.array([guess])) for point in points]
    )


def test_gate_weight_peaks_at_gates_and_halves_at_its_reach():
    weights = gate_weight(np.array([0.0, 1.7, 2.0, 2.3, 4.0, 6.0]), np.array([2.0, 6.0]), 0.3)
    assert weights == pytest.approx([0, 0.5, 1, 0.5, 0, 1], abs=0.01)


def test_cost_to_go_is_the_time_to_the_finish_plus_penalties():
    lap = racing_setup().safe_set[0]
    plain, adaptive = cost_to_go(lap, adaptive_cost=False), cost_to_go(lap)
    assert np.all(np.diff(adaptive) < 0)
    assert plain[0] == pytest.approx(lap.lap_time, rel=0.01)
    assert adaptive[0] > plain[0]
    assert adaptive[-1] < 0


def test_shifted_states_lie_across_the_centreline_and_cost_more():
    centreline, gate = course().centreline, course().gate_lengths[1]
    local = safe_set().near(ending_at(gate), np.inf)
    flown, shifted = np.split(local.states[:, :3], [local.flown])
    centres = centreline.point(project(flown, gate))
    side = (flown - centres).mean(axis=0)
    assert len(local.states) == SETTINGS.lmpc.neighbours
    assert np.linalg.norm(side) > 0.03
    assert (shifted - centres).mean(axis=0) @ side < 0
    assert np.all(local.costs[local.flown :] > local.costs[: local.flown])


def test_without_the_shift_all_neighbours_were_flown():
    local = safe_set(SETTINGS.updated({"lmpc.shifted_safe_set": False})).near(
        ending_at(2.0), np.inf
    )
    assert local.flown == len(local.states) == SETTINGS.lmpc.neighbours


def test_no_neighbour_is_further_than_the_pace_allows():
    local = safe_set().near(ending_at(2.0), 1.8)
    lengths = project(local.states[: local.flown, :3], 1.8)
    assert lengths.max() == pytest.approx(1.8, abs=0.04)


def test_a_pause_in_the_best_lap_does_not_hold_a_plan_back():
    lap = racing_setup().safe_set[0]
    at = lap.lengths.searchsorted(2.0)
    rows = np.insert(np.arange(len(lap.lengths)), at, np.full(round(3 / lap.step), at))
    paused = replace(
        lap, states=lap.states[rows], commands=lap.commands[rows], lengths=lap.lengths[rows]
    )
    states = safe_set(laps=(paused,))
    length = lap.lengths[at] - 0.05
    local = states.near(ending_at(lap.lengths[at]), states.reach(length, 5.0, 1.0))
    assert project(local.states[: local.flown, :3], length).max() > lap.lengths[at] + 0.04


def test_a_gap_in_the_poses_adds_room_that_fades_slowly():
    dropouts = DropoutMargin()
    assert dropouts.room(0.0, pose_age=0.05) == 0
    assert dropouts.room(1.0, pose_age=0.26) == pytest.approx(0.03)
    assert dropouts.room(3.0, pose_age=0.01) == pytest.approx(0.02)
    assert dropouts.room(9.0, pose_age=0.01) == 0


def test_stored_tilts_push_the_same_way_at_another_heading():
    turned = safe_set()
    ahead = turned.near(ending_at(1.0), np.inf).states[0, 6:8]
    turned.turn_to(np.pi / 2)
    assert turned.near(ending_at(1.0), np.inf).states[0, 6:8] == pytest.approx(
        [ahead[1], -ahead[0]], abs=0.01
    )


@pytest.mark.parametrize(
    ("left", "up", "square", "circle"),
    [(0.0, 0.0, -0.11, -0.08), (0.1, 0.1, -0.01, 0.0614), (0.0, -0.15, 0.04, 0.07)],
)
def test_walls_measure_the_distance_to_a_square_gate_or_to_the_tube(left, up, square, circle):
    point = course().track.gates[0].world(np.array([[left, up]]))[0]
    states = np.tile(hover_state(SETTINGS.drone, point), (2, 1))
    lengths = np.full(2, course().gate_lengths[0])
    tube = RoundWalls(shared_course(), 1, 0.1, (0.1, 0.1, 0.0))
    for walls, expected in ((SolidWalls(shared_course(), 1, 0.1), square), (tube, circle)):
        walls.keep(0.02)
        (planes,), _ = walls.near(states, lengths)
        assert (planes[:, :3] @ point - planes[:, 3]).max() == pytest.approx(expected, abs=0.006)


def test_each_wall_is_checked_where_the_stage_comes_closest_to_it():
    gate, length = course().track.gates[0], course().gate_lengths[0]
    # Thrown upwards, the drone peaks 5 cm higher at half time, and drifts left until the end.
    _, left, up = gate.rotation.T
    states = np.tile(hover_state(SETTINGS.drone, gate.position), (2, 1))
    states[0, 3:6], states[1, :3] = 0.4 * left + 2 * up, gate.position + 0.04 * left
    (planes,), ends = SolidWalls(shared_course(), 1, 0.1).near(
        states, np.array([length - 0.1, length + 0.1])
    )
    upper, side = (planes[np.argmax(planes[:, :3] @ way)] for way in (up, left))
    assert (upper[4], side[4]) == (0.5, 1.0)
    assert (upper[:3] @ up, side[:3] @ left) == pytest.approx((1, 1), abs=0.02)
    assert ends == pytest.approx([length], abs=0.005)


def test_a_share_of_the_margin_moves_the_walls_by_that_share():
    states = np.tile(hover_state(SETTINGS.drone, course().track.gates[0].position), (2, 1))
    walls, offsets = SolidWalls(shared_course(), 1, 0.1), []
    for shares in (0.0, np.full(4, 0.25)):
        walls.keep(0.04, shares)
        (planes,), _ = walls.near(states, np.full(2, course().gate_lengths[0]))
        offsets.append(planes[:, 3] - planes[:, :3] @ states[0, :3])
    assert offsets[0] - offsets[1] == pytest.approx(0.01)


def test_a_plan_keeps_its_limits_and_ends_in_the_hull_of_the_safe_set():
    setup, controller = racing_setup(), Lmpc(shared_course(), SETTINGS)
    controller.reset(setup)
    output = controller.step(hovering(course().start))
    plan, others = output.plan, controller.solver.states[-1, WEIGHTS]
    weights = np.append(1 - others.sum(), others)
    lower, upper = command_limits(SETTINGS.drone)
    assert np.all((plan.commands > lower - 1e-4) & (plan.commands < upper + 1e-4))
    assert np.abs(np.diff(plan.commands[:, 1:], axis=0)).max() < setup.margins.slew / 15 + 1e-3
    assert weights.min() > -1e-4
    blend = weights @ np.vstack([plan.safe_set, plan.shifted_safe_set])
    assert np.linalg.norm(plan.states[-1, :3] - blend) < 0.02


@given(st.integers(0, 1000))
def test_hinge_squares_finds_the_minimum(seed):
    random = np.random.default_rng(seed)
    matrix, offset = random.normal(size=(20, 5)), random.normal(size=20)
    matrix[8:] *= 5

    def cost(x):
        values = matrix @ x + offset
        return np.square(values[:8]).sum() + np.square(values[8:].clip(min=0)).sum()

    assert cost(hinge_squares.minimise(matrix, offset, 12)) < minimize(cost, np.zeros(5)).fun + 1e-6
