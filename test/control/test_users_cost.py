import math
from dataclasses import replace

import casadi
import numpy as np
import pytest
from core_support import SETTINGS, course, learned_laps, racing_setup, shared_course
from lap_support import fly_after

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.lmpc.controller import Lmpc
from lmpc_racing_ros.lmpc.cost import CostToGo, Sections


def drag(state, command, arc_length):
    return 0.6 * state[3:6]


def late(state, command, arc_length):
    return [arc_length > 2.0, 0 * command[0]]


def raises(state, command, arc_length):
    raise KeyError("gate")


def branches(state, command, arc_length):
    return state[3:6] if arc_length > 1 else state[:3]


def matrix(state, command, arc_length):
    return state @ command.T


def nothing(state, command, arc_length):
    return None


def empty(state, command, arc_length):
    return []


def foreign(state, command, arc_length):
    return casadi.SX.sym("wind")


def floats(state, command, arc_length):
    return math.sin(arc_length)


def kinked(state, command, arc_length):
    return casadi.norm_2(state[3:6])


def too_few(state):
    return state


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("raises", "KeyError: 'gate'"),
        ("branches", "RuntimeError"),
        ("matrix", r"the shape \(12, 3\)"),
        ("nothing", "NoneType"),
        ("empty", "not a vector"),
        ("foreign", "not its arguments"),
        ("floats", "not finite"),
        ("kinked", "not finite"),
        ("too_few", "TypeError"),
        ("missing", "AttributeError"),
    ],
)
def test_a_wrong_cost_is_refused_with_its_cause(name, cause):
    settings = SETTINGS.updated({"lmpc.cost": f"{__name__}:{name}"})
    with pytest.raises(InputError, match=f"(?s)lmpc.cost {__name__}:{name}: .*{cause}"):
        Lmpc(shared_course(), settings)


def test_a_cost_must_be_named_as_a_function():
    with pytest.raises(InputError, match=r"package\.module:function"):
        SETTINGS.updated({"lmpc.cost": "costs.py"})


def test_the_cost_to_go_gains_the_integral_of_the_squared_term():
    setup = racing_setup()
    lap = setup.safe_set[0]
    sections = Sections(course(), SETTINGS.lmpc).at(lap.lengths)
    plain, dragged, delayed = (
        CostToGo(SETTINGS.drone, replace(SETTINGS.lmpc, cost=name)).along(
            lap, sections, setup.model
        )[0]
        for name in ("", f"{__name__}:drag", f"{__name__}:late")
    )
    racing = slice(round(lap.lap_time / lap.step))
    squares = np.square(0.6 * lap.states[racing, 3:6]).sum()
    assert dragged - plain == pytest.approx(lap.step * squares, rel=0.03)
    beyond = np.count_nonzero(lap.lengths[racing] > 2.0)
    assert delayed - plain == pytest.approx(lap.step * beyond, abs=lap.step)


def test_a_cost_on_speed_slows_the_laps_by_a_fifth():
    [(lap, _)] = fly_after(learned_laps(), 1, {"lmpc.cost": f"{__name__}:drag"})
    assert lap.verdict.clean
    assert lap.verdict.time > 1.2 * learned_laps()[-1].verdict.time
