"""Episodes in an arena with LSY's rules: examples/lsy_controller.py, and a Racer that learns."""

import json
import sys

import arena_support
import numpy as np
import pytest
from api_support import LEVEL
from arena_support import RATE, episode
from core_support import TRACK

from lmpc_racing_ros import InputError, Racer, RacingError, Settings, read_laps
from lmpc_racing_ros.track import parse_track


@pytest.fixture(scope="module")
def example():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("lsy_drone_racing", "lsy_drone_racing.control"):
            patch.setitem(sys.modules, name, None)
        yield arena_support.load_example()


def test_the_example_meets_level_2_with_no_practice(example):
    """The bounds are those that docs/moving.md states."""
    times = [episode(example.PlannedRace, seed, moving=True) for seed in range(7)]
    finished = list(filter(None, times))
    assert len(finished) >= 0.85 * len(times)
    assert np.mean(finished) < 3.70


def test_the_example_follows_an_order_with_a_second_and_reversed_pass(example):
    assert episode(example.PlannedRace, 0, moving=True, order=[1, 2, -1])


def test_the_example_looks_for_a_layout_that_is_hidden(example):
    assert episode(example.PlannedRace, 0, moving=True, order=[4], hidden=True)


def test_a_replanner_refuses_what_it_cannot_use(example):
    kept = []

    class Kept(example.PlannedRace):
        def episode_callback(self):
            kept.append(self.replanner)

    episode(Kept, 0, moving=False, order=[1])
    (replanner,), still = kept, np.zeros(3)
    for call, arguments, cause in (
        (replanner.command, (still, still, LEVEL, 1), "passed must be from 0 to 0"),
        (replanner.command, (still, [np.nan, 0, 0], LEVEL, 0), "velocity must be 3 finite"),
        (replanner.observe_gate, (1, still, [0, 0, 0, 0]), "length of one"),
        (replanner.observe_pole, (0, still), "there is no pole 0"),
    ):
        with pytest.raises(InputError, match=cause):
            call(*arguments)


def learner(example, folder):
    """A controller for the arena that hands everything to one Racer, which resumes `folder`."""
    racers = []

    class Learner:
        def __init__(self, obs, _, config):
            if not racers:
                track = example.track_of(obs, config.env, arena_support.START)
                drone = example.DRONE | {"thrust_min": 0.09, "tilt_max": 0.85}
                changes = {f"drone.{name}": value for name, value in drone.items()}
                settings = Settings().updated(changes | {"lmpc.rate": RATE, "pid.speed": 1.0})
                track = parse_track(json.dumps(track))
                racers.append(Racer(track, settings, folder=folder, resume=folder.exists()))
            self.racer, self.now = racers[0], max(racers[0].now, 0) + 1
            self.racer.start_episode(self.now, obs["pos"], obs["quat"])

        def compute_control(self, obs):
            for index in np.flatnonzero(obs["gates_visited"]):
                pose = obs["gates_pos"][index], obs["gates_quat"][index]
                self.racer.observe_gate(self.now, index + 1, *pose)
            for index in np.flatnonzero(obs["obstacles_visited"]):
                self.racer.observe_pole(self.now, index + 1, obs["obstacles_pos"][index])
            return np.roll(self.racer.command(self.now), -1)

        def step_callback(self, _action, obs, _reward, touched, *_):
            self.now, self.touched = self.now + 1 / RATE, bool(touched)
            self.racer.observe(self.now, obs["pos"], obs["quat"])

        def episode_callback(self):
            self.racer.end_episode(contact=self.touched)

    return Learner


def test_a_racer_learns_a_known_track_from_nothing_and_remembers(example, tmp_path):
    folder = tmp_path / "race"
    first = learner(example, folder)
    times = [episode(first, seed, moving=False) for seed in range(4)]
    times.append(episode(learner(example, folder), 4, moving=False))
    assert times[-1] < 3.3
    assert [lap.verdict.time for lap in read_laps(folder)] == pytest.approx(times, abs=1.5 / RATE)


def test_objects_that_are_seen_late_are_mostly_passed_and_never_waited_for(example, tmp_path):
    """The bounds are those that docs/api.md states."""
    racer = learner(example, tmp_path / "race")
    times = [episode(racer, seed, moving=True) for seed in range(22)][6:]
    finished, laps = list(filter(None, times)), read_laps(tmp_path / "race")
    assert len(finished) >= 0.75 * len(times)
    assert np.mean(finished) < 4.0
    assert {fault.kind.code for lap in laps for fault in lap.verdict.faults} <= {"contact"}


def test_an_episode_is_refused_away_from_the_start_or_within_another():
    racer = Racer(TRACK)
    with pytest.raises(RacingError, match="no episode has been started"):
        racer.end_episode()
    for position in ([2, 0, 0], [np.nan, 0, 0]):
        with pytest.raises(RacingError, match="not a pose at the start"):
            racer.start_episode(0.0, position, LEVEL)
    racer.start_episode(0.0, [0, 0, 0], LEVEL)
    with pytest.raises(RacingError, match="the drone is flying"):
        racer.start_episode(0.0, [0, 0, 0], LEVEL)
    assert racer.command(0.0)[0] == racer.settings.drone.thrust_max
    racer.end_episode(contact=True)
    assert not racer.flying
    assert racer.command(0.1)[0] == 0
    assert [fault.kind.code for fault in racer.laps[0].verdict.faults] == ["contact"]
