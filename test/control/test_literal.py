from dataclasses import replace

import casadi
import numpy as np
import pytest
from core_support import course, racing_setup
from hypothesis import given
from hypothesis import strategies as st
from lap_support import fly_after

from lmpc_racing_ros.course.arc_length import ArcLengthTracker, nearest_length
from lmpc_racing_ros.lmpc.cost import SECTION, Sections, section_at
from lmpc_racing_ros.lmpc.problem import corridor
from lmpc_racing_ros.lmpc.safe_set import SafeSet, nearest_states
from lmpc_racing_ros.settings.sources import gather_settings

LITERAL = gather_settings("literal")


@given(st.integers(0, 1000), st.integers(1, 30))
def test_no_state_that_is_left_out_is_nearer_than_a_neighbour(seed, count):
    random = np.random.default_rng(seed)
    stored, terminal = random.normal(size=(20, 9)), random.normal(size=9)
    chosen, distances = (
        nearest_states(stored, terminal, count),
        np.hypot.reduce(stored - terminal, 1),
    )
    assert (len(chosen), len(set(chosen))) == (count, min(count, 20))
    assert distances[chosen].max() <= np.delete(distances, chosen).min(initial=np.inf)


def test_the_neighbours_are_stored_states_of_any_lap_and_each_has_a_shifted_copy():
    setup = racing_setup()
    best = setup.safe_set[0]
    slow = best.slowed(0.5)
    states = SafeSet(LITERAL)
    states.load((best,) * 12 + (replace(slow, step=best.step),), setup.model, course())
    local = states.near(np.append(slow.states[30], slow.lengths[30]), np.inf)
    flown, copies = np.split(local.states, [LITERAL.lmpc.neighbours])
    assert np.abs(flown - slow.states[30, :8]).max(axis=1).min() < 1e-9
    assert copies[:, 3:] == pytest.approx(flown[:, 3:])
    assert np.ptp(copies - flown, axis=0) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("length", [0.0, 0.7, 2.1, 3.9])
def test_lbfgsb_finds_the_arc_length_of_a_point_beside_the_centreline(length):
    line = course().centreline
    position = line.point(length) + 0.1 * line.interpolate(course().corridor.normals[:, 0], length)
    bounds = ArcLengthTracker(line, length + 0.2).bracket(position)
    assert nearest_length(line, position, bounds) == pytest.approx(length, abs=0.002)


def test_the_corridor_follows_the_state_s_arc_length():
    sections, line = Sections(course(), LITERAL.lmpc), course().centreline
    guessed = course().gate_lengths[1] - 0.45
    for length in (guessed - 0.03, guessed + 0.03):
        section = section_at(casadi.SX(sections.at(guessed)), casadi.SX(length))
        radius = SECTION.views(sections.at(length))["radius"].item()
        inside = float(casadi.evalf(corridor(casadi.SX(line.point(length)), section)))
        assert inside == pytest.approx(-radius, abs=0.005)


def test_the_literal_method_learns_clean_laps():
    flown = [lap for lap, _ in fly_after((), 3, LITERAL.values(), "nominal")]
    assert all(lap.verdict.clean for lap in flown)
    assert flown[-1].verdict.time < 0.45 * flown[0].verdict.time
