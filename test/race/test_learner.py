from dataclasses import replace

import numpy as np
import pytest
from core_support import SETTINGS, course, learned_laps, racing_setup, setup_after

from lmpc_racing_ros.estimation.identification import Errors
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.learning import pacing
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation

SMALL = Errors(position=0.002, peak=0.004, tilt=0.002, tilt_peak=0.01)


def changed(**verdict):
    """The next lap of the shared race, with another verdict and the data of a crash."""
    last, setup = learned_laps()[-1], racing_setup()
    flight = last.flight
    if verdict.get("faults"):
        flight = replace(flight, measured=flight.measured * 0.5)
    return replace(
        last,
        number=last.number + 1,
        flight=flight,
        verdict=replace(last.verdict, **verdict),
        model=setup.model,
        margins=setup.margins,
    )


def test_the_safe_set_holds_the_two_fastest_laps():
    times = sorted(lap.verdict.time for lap in learned_laps())
    assert [lap.lap_time for lap in racing_setup().safe_set] == times[:2]


def test_a_crash_is_not_learned_from_and_not_flown_again():
    crash = changed(time=0.5, clearance=-0.01, faults=(Fault(Kind.CONTACT, "touched gate 2"),))
    before, after = racing_setup(), setup_after([*learned_laps(), crash])
    assert after.model == before.model
    assert [lap.lap for lap in after.safe_set] == [lap.lap for lap in before.safe_set]
    assert after.margins.margin > before.margins.margin
    assert after.margins.slew < before.margins.slew
    assert after.margins.pace < 1
    assert after.backed_off == f"lap {crash.number} failed: touched gate 2"


def test_a_lap_stopped_from_outside_costs_no_margin():
    setup = setup_after(
        [*learned_laps(), changed(time=None, faults=(Fault(Kind.LOW_BATTERY, "low battery"),))]
    )
    assert setup.margins == replace(racing_setup().margins, pace=1.0)
    assert "low battery" in setup.backed_off


@pytest.mark.parametrize("pace", [0.4, 0.8, 1.0])
def test_a_low_pace_gives_a_clean_lap_that_much_slower(pace):
    recorder, best = Iterations(course(), SETTINGS, None, 0), racing_setup().safe_set[0]
    margins = replace(racing_setup().margins, margin=0.07, pace=pace)
    recorder.setup = replace(racing_setup(), margins=margins)
    (lap,) = Simulation(course(), SETTINGS, make_plant("realistic", SETTINGS), recorder).laps()
    assert lap.verdict.clean
    assert lap.verdict.time == pytest.approx(best.lap_time / pace, rel=0.2)


def test_the_margin_of_a_near_miss_is_never_flown_again():
    close = changed(clearance=0.003, nearest="gate 1")
    setup = setup_after([*learned_laps(), close])
    assert setup.backed_off == f"lap {close.number} came within 0.3 cm of gate 1"
    calm = replace(learned_laps()[-1], margins=close.margins)
    assert setup_after([*learned_laps(), close, calm]).margins.margin > close.margins.margin


def test_larger_errors_give_wider_margins():
    lap, floors = learned_laps()[4], pacing.Floors()
    bold, silence = pacing.after_clean_lap(lap, SMALL, floors, 0.7)
    shy, reason = pacing.after_clean_lap(lap, Errors(0.03, 0.06, 0.03, 0.12), floors, 0.7)
    assert shy.margin > lap.margins.margin > bold.margin
    assert shy.smoothness > lap.margins.smoothness > bold.smoothness
    assert shy.headroom > bold.headroom
    assert shy.pace < bold.pace
    assert (silence, reason) == ("", "the model missed lap 4 by 6.0 cm and 0.12 rad")


def test_a_gentle_lap_allows_no_sharper_commands():
    gentle = learned_laps()[1]
    assert np.abs(gentle.flight.commands[:, 1:3]).max() < 0.45
    assert (
        pacing.after_clean_lap(gentle, SMALL, pacing.Floors(), 0.7)[0].slew == gentle.margins.slew
    )


def test_a_sagging_battery_is_given_as_the_reason_for_slower_laps():
    last = learned_laps()[-1]
    sagged = replace(last.flight, commands=last.flight.commands * [1.03, 1, 1, 1])
    slower = replace(changed(time=1.1 * last.verdict.time), flight=sagged)
    assert "lower than on lap" in setup_after([*learned_laps(), slower, slower]).backed_off


def test_the_least_margin_is_kept():
    settings = SETTINGS.updated({"learning.least_margin": 0.06})
    assert setup_after(learned_laps(), settings).margins.margin == pytest.approx(0.06)


def test_a_failed_demonstration_is_flown_again_more_slowly():
    first = learned_laps()[0]
    setup = setup_after(
        [
            replace(
                first,
                verdict=replace(first.verdict, faults=(Fault(Kind.MISSED_GATE, "missed gate 1"),)),
            )
        ]
    )
    assert (setup.lap, setup.safe_set) == (1, ())
    assert setup.margins.pace < 1


def test_the_kind_of_a_fault_decides_and_not_its_words():
    def pace(kind):
        failed = changed(time=None, faults=(Fault(kind, "the drone missed nothing"),))
        return setup_after([*learned_laps(), failed]).margins.pace

    assert pace(Kind.SOLVER_FAILED) < pace(Kind.STOPPED) == 1.0


@pytest.mark.parametrize(
    ("kind", "duration", "learned"),
    [
        (Kind.KNOCK, 0.0, False),
        (Kind.POSE_FROZEN, 0.2, False),
        (Kind.ATTITUDE_FLIP, 0.2, False),
        (Kind.POSE_FROZEN, 0.05, True),
        (Kind.POSE_GAP, 0.2, True),
    ],
)
def test_a_spoilt_lap_teaches_neither_the_safe_set_nor_the_model(kind, duration, learned):
    lap = changed(time=0.5)
    weak = replace(lap.flight, commands=lap.flight.commands * [1.05, 1, 1, 1])
    lap = replace(lap, flight=weak, incidents=(Incident(1.0, duration, Fault(kind, "why")),))
    before, after = racing_setup(), setup_after([*learned_laps(), lap])
    assert (after.safe_set[0].lap == lap.number) == learned
    assert (after.model != before.model) == learned
    assert after.backed_off.endswith("was not learned from: why") != learned


def test_one_given_constant_keeps_the_guessed_lag_and_delay():
    def first(**changes):
        return setup_after([], replace(SETTINGS, model=Model(**changes))).model

    assert first(thrust_gain=0.9) == Model(thrust_gain=0.9, thrust_lag=0.09, delay=0.035)
    assert first(delay=0.01) == Model(thrust_lag=0.09, delay=0.01)
    fitted = vars(racing_setup().model) | {"delay": 0.0}
    assert first(**fitted) == Model(**fitted)
