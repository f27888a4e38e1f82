"""What is encoded, serialised by the middleware and decoded comes back the same."""

import dataclasses
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.messages.places import Move, move_from
from lmpc_racing_ros.model.signals import Command, Estimate, Plan, Pose, Solve
from lmpc_racing_ros.nodes.runtime import encoding
from lmpc_racing_ros.nodes.runtime.plans import Plans
from lmpc_racing_ros.nodes.runtime.timing import Timing
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.records.lap import Crossing, Lap, Verdict
from lmpc_racing_ros.records.setup import LapSetup, Margins, SafeStates
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.track.places import Places, rounded


def numbers(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def assert_same(left, right):
    np.testing.assert_equal(dataclasses.asdict(left), dataclasses.asdict(right))


@given(st.floats(0, 2**31 - 2) | st.just(1.9999999999))
def test_a_time_survives_its_stamp(time):
    stamp = encoding.stamp(time)
    assert stamp.nanosec < 1_000_000_000
    assert decoding.seconds_from(stamp) == pytest.approx(time, abs=1e-9, rel=2e-16)


def test_a_pose_survives_even_if_it_is_not_finite():
    pose = Pose(2.5, numbers(3), np.array([np.nan, 0.0, np.inf, 1.0]))
    assert_same(decoding.pose_from(sent(encoding.pose_message(pose))), pose)


def test_an_estimate_survives():
    estimate = Estimate(2.5, numbers(12), numbers(3), numbers(6))
    assert_same(decoding.estimate_from(sent(encoding.state_message(estimate))), estimate)


@pytest.mark.parametrize("phase", Phase)
@pytest.mark.parametrize("solve", [None, Solve("qp_failed", 0.002)])
def test_a_decision_survives_with_its_plan(phase, solve):
    plan = Plan(numbers(9), numbers(9, 12), numbers(8, 3), numbers(20, 3), np.empty((0, 3)))
    decision = Decision(
        Command(*numbers(5)), 3.1, phase, 4, "lmpc", Fault(Kind.KNOCK, "a [b] fault"), solve, plan
    )
    received = decoding.plan_from(sent(encoding.plan_message(plan, 3.0)))
    message = sent(encoding.command_message(decision, 3.0))
    assert_same(decoding.decision_from(message, received), decision)


@pytest.mark.parametrize("last_lap", [7, sys.maxsize])
def test_a_setup_survives(last_lap):
    best = SafeStates(2, 6.5, 0.03, numbers(200, 12), numbers(200, 3), numbers(200))
    setup = LapSetup(3, Model(delay=0.03), Margins(margin=0.02), (best, best), "why", "over")
    setup = dataclasses.replace(setup, last_lap=last_lap)
    assert_same(decoding.setup_from(sent(encoding.setup_request(setup))), setup)


@pytest.mark.parametrize("time", [None, 6.5])
def test_a_verdict_survives(time):
    verdict = Verdict(
        time,
        (Crossing(*numbers(5)),),
        0.03,
        "gate 1",
        () if time else (Fault(Kind.MISSED_GATE, "missed gate 2"),),
    )
    lap = Lap(1, "lmpc", None, verdict, Model(), Margins())
    assert_same(decoding.verdict_from(sent(encoding.lap_message(lap, 9.0))), verdict)


def test_timing_counts_the_periods_that_a_stall_swallows():
    timing, period = Timing(), 0.03
    # The third command is due at 10.06, and is out two and a half periods later.
    for began in (10.0, 10.03, 10.13, 10.16):
        decision = Decision(Command(began, 0.3, 0, 0, 0), began + period, Phase.LAP, 1, "lmpc")
        timing.add(encoding.command_message(decision, began + 0.005, began - 0.002))
    figures = timing.summary()["controllers"]["lmpc"]
    assert (figures["commands"], figures["missed_periods"]) == (4, 2)
    assert figures["pose_to_command_ms"]["median"] == pytest.approx(7.0)


def test_places_survive_and_a_number_that_is_not_finite_is_refused():
    gates, poles = (tuple(rounded(*row) for row in numbers(*shape)) for shape in ((11, 7), (2, 4)))
    move = Move(2.5, Places(gates, poles))
    message = sent(encoding.places_message(move))
    assert move_from(message) == move
    message.values[-2] = np.nan
    with pytest.raises(InputError, match=r"pole2\.z"):
        move_from(message)


def test_an_incident_survives():
    incident = Incident(2.5, 0.25, Fault(Kind.POSE_FROZEN, "why"))
    assert decoding.incident_from(sent(encoding.incident_message(incident))) == incident


def test_after_a_backlog_each_command_still_gets_its_own_plan():
    def plan(time):
        return Plan(time + np.arange(2.0), numbers(2, 12), numbers(1, 3), *np.empty((2, 0, 3)))

    times = [5.0, 5.033, 5.066]
    plans = Plans(iter([sent(encoding.plan_message(plan(time), time)) for time in times]))
    for time, planned in zip([*times, 5.1, 6.0], [*times, 5.066, None], strict=True):
        decision = Decision(Command(time, 0.3, 0, 0, 0), time + 0.033, Phase.LAP, 1, "lmpc")
        found = plans.decision_from(sent(encoding.command_message(decision, time))).plan
        assert (found and found.times[0]) == planned
