from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from core_support import (
    SETTINGS,
    course,
    learned_laps,
    racing_setup,
    record_of,
    setup_after,
    wobbling_flight,
)

from lmpc_racing_ros.estimation.identification import thrust_ratio
from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.learner import Learner, record
from lmpc_racing_ros.learning.margins import Caution, TiltErrors
from lmpc_racing_ros.model.signals import VELOCITY
from lmpc_racing_ros.records.setup import FIRST_MARGINS
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.sim.physics import Physics
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation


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


def learner_after(laps, settings=SETTINGS):
    learner = Learner(course(), settings)
    for lap in laps:
        learner.note(lap)
    return learner


def margins_after(lap, error=0.002, tilt=(0.003, 0.003), settings=SETTINGS):
    return Caution(course(), settings).after_clean_lap(
        lap, lap.model, error, TiltErrors(*tilt), 1.0
    )


def test_a_back_off_wears_off_and_the_race_has_not_converged_until_then():
    close = changed(clearance=0.003, nearest="gate 1")
    learner, setups, converged = learner_after([*learned_laps(), close]), [], []
    for _ in range(8):
        setups.append(setup := learner.setup())
        gaps = [replace(each, clearance=setup.margins.margin) for each in close.verdict.crossings]
        calm = changed(crossings=tuple(gaps), clearance=setup.margins.margin)
        learner.note(replace(calm, margins=setup.margins, backed_off=setup.backed_off))
        converged.append(learner.converged)
    assert setups[0].backed_off == f"lap {close.number} came within 0.3 cm of gate 1"
    assert setups[0].margins.margin > setups[1].margins.margin > close.margins.margin
    assert setups[-1].margins.margin == pytest.approx(close.margins.margin, abs=0.005)
    assert not any(done and setup.backed_off for done, setup in zip(converged, setups, strict=True))
    assert (converged[0], converged[-1]) == (False, True)


def test_a_slow_lap_that_has_become_the_best_is_not_slowed_again():
    careful = replace(racing_setup().margins, pace=0.6)
    behind = replace(changed(time=1.5 * learned_laps()[-1].verdict.time), margins=careful)
    setup = setup_after([*learned_laps(), replace(behind, backed_off="a gate has moved")])
    assert (setup.margins.pace < 1, setup.backed_off) == (True, "a gate has moved")
    assert setup_after([learned_laps()[0], behind]).margins.pace > 1


def test_random_error_calls_for_room_and_caused_error_for_smoother_commands():
    lap = learned_laps()[2]
    calm, silence = margins_after(lap)
    wobbling, _ = margins_after(lap, error=0.025, tilt=(0.014, 0.014))
    saturating, reason = margins_after(lap, tilt=(0.03, 0.003))
    assert wobbling.margin > lap.margins.margin > calm.margin == saturating.margin
    assert saturating.slew < lap.margins.slew < wobbling.slew < calm.slew
    assert wobbling.headroom > calm.headroom
    assert wobbling.pace < calm.pace
    assert (silence, reason) == ("", "the attitude loop fell behind sharp commands on lap 2")


def test_a_gentle_lap_allows_no_sharper_commands():
    gentle = learned_laps()[1]
    assert np.abs(gentle.flight.commands[:, 1:3]).max() < 0.45
    assert margins_after(gentle)[0].slew == gentle.margins.slew


@pytest.mark.parametrize("risk", [0.1, 0.01])
def test_normal_intrusions_go_beyond_the_room_about_as_often_as_the_risk_says(risk):
    random, lap = np.random.default_rng(0), changed()
    caution = Caution(course(), SETTINGS.updated({"learning.risk": risk}))
    spread, crossings, rooms = 0.02, lap.verdict.crossings, []
    for gaps in random.normal(lap.margins.margin, spread, (400, len(crossings))):
        passes = [replace(one, clearance=gap) for one, gap in zip(crossings, gaps, strict=True)]
        caution.note(replace(lap, verdict=replace(lap.verdict, crossings=tuple(passes))))
        rooms.append(caution.room(0.0))
    # Twelve passes give a rough tail, which is why the model's error is asked as well.
    needed = spread * NormalDist().inv_cdf(1 - risk / len(crossings))
    assert np.median(rooms) == pytest.approx(needed, rel=0.25)


def test_a_larger_drone_gets_margins_in_proportion():
    demonstration, large = learned_laps()[0], SETTINGS.updated({"drone.radius": 0.14})
    small_margin = margins_after(demonstration)[0].margin
    assert margins_after(demonstration, settings=large)[0].margin == pytest.approx(2 * small_margin)


@pytest.mark.parametrize("given_up", [True, False])
def test_a_contact_that_only_false_poses_show_costs_no_margin(given_up):
    frozen, contact = Fault(Kind.POSE_FROZEN, "frozen"), Fault(Kind.CONTACT, "touched gate 2")
    lap = changed(clearance=-0.01, faults=(frozen, contact) if given_up else (contact,))
    lap = replace(lap, incidents=() if given_up else (Incident(1.0, 0.2, frozen),))
    assert setup_after([*learned_laps(), lap]).margins == replace(lap.margins, pace=1.0)


@pytest.mark.parametrize(("thrust", "another"), [(1.06, False), (0.94, False), (0.8, True)])
def test_a_take_off_gives_the_new_thrust_and_only_another_drone_begins_slowly(thrust, another):
    learner, physics = learner_after(learned_laps()), Physics()
    before = learner.setup()
    hop = wobbling_flight(replace(physics, thrust_gain=thrust * physics.thrust_gain), seconds=2.0)
    assert learner.note_take_off(record_of(*hop)) == another
    after = learner.setup()
    assert "% of thrust" in after.backed_off
    assert (after.safe_set[0].lap_time > 1.5 * before.safe_set[0].lap_time) == another
    if not another:
        assert after.model.thrust_gain == pytest.approx(thrust * before.model.thrust_gain, rel=0.02)
        assert (after.margins.pace < 1) == (thrust < 1)


def test_the_model_takes_the_thrust_of_the_last_lap_alone():
    lap = changed()
    fresh = replace(lap, flight=replace(lap.flight, commands=lap.flight.commands / [1.06, 1, 1, 1]))
    model = setup_after([*learned_laps(), fresh]).model
    assert thrust_ratio(record(fresh.flight), SETTINGS.drone.mass, model) == pytest.approx(1, 0.005)


def test_a_cap_slows_the_safe_set_and_lifting_it_gives_the_speed_back():
    capped = setup_after(learned_laps(), SETTINGS.updated({"race.speed_max": 1.0}))
    for lap in capped.safe_set:
        assert np.linalg.norm(lap.states[:, VELOCITY], axis=1).max() == pytest.approx(1, rel=0.02)
    assert "capped at 1 m/s" in capped.backed_off
    slow = replace(changed(time=capped.safe_set[0].lap_time), speed_max=1.0)
    freed = setup_after([*learned_laps(), slow])
    assert freed.safe_set[0].lap_time == racing_setup().safe_set[0].lap_time
    assert freed.margins.margin >= FIRST_MARGINS.margin
    assert freed.backed_off


def test_a_held_race_keeps_the_best_laps_time():
    settings = SETTINGS.updated({"race.hold": True})
    race = Iterations(course(), settings, None, 5)
    race.recall(learned_laps()[:3])
    held = list(Simulation(course(), settings, make_plant("realistic", settings), race).laps())
    best = learned_laps()[2].verdict.time
    assert learned_laps()[5].verdict.time < 0.95 * best
    assert [lap.verdict.time for lap in held] == pytest.approx([best] * 3, rel=0.02)
    assert not any(lap.converged for lap in held)


def test_turning_caution_off_is_warned_of():
    assert SETTINGS.learning.warnings() == []
    (warning,) = SETTINGS.updated({"learning.caution": False}).learning.warnings()
    assert "race.hold" in warning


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


def test_a_delay_of_zero_that_is_asked_for_is_kept():
    model = setup_after([], SETTINGS.updated({"model.delay": 0})).model
    assert model == Model(thrust_lag=0.09)
