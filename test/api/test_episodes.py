"""Episodes in an arena with LSY's rules: examples/lsy_controller.py, and a Racer that learns."""

import json
import sys

import arena_support
import numpy as np
import pytest
from api_support import LEVEL
from arena_support import RATE, episode
from core_support import TRACK
from scipy.spatial.transform import Rotation

from lmpc_racing_ros import (
    InputError,
    Racer,
    RacingError,
    Replanner,
    Reserves,
    Settings,
    load_track,
    read_laps,
)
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


def test_the_example_points_the_thrust_as_planned_without_a_turn_about_it(example):
    for now, wanted in np.random.default_rng(0).uniform(-0.6, 0.6, (50, 2, 3)):
        drone = Rotation.from_euler("xyz", now)
        sent = Rotation.from_euler("xyz", example.least_turn(drone.as_quat(), wanted))
        assert np.allclose(
            sent.apply([0, 0, 1]), Rotation.from_euler("xyz", wanted).apply([0, 0, 1])
        )
        assert (drone.inv() * sent).as_rotvec()[2] == pytest.approx(0, abs=1e-9)


def test_a_replanner_keeps_clear_of_the_last_frame_until_the_next_step(tmp_path):
    """The gate is the arena's, and it is approached almost along its plane."""
    gates = [{"position": [0, 0, 1], "yaw_deg": 0}]
    track = {"format": 2, "start": [-0.3, -4, 1], "gate_size": 0.4, "frame_width": 0.16}
    (file := tmp_path / "track.json").write_text(json.dumps(track | {"gates": gates}))
    track, settings = load_track(file), Settings().updated({"lmpc.rate": RATE})
    end = Replanner(track, settings, Reserves(margin=0.01)).plan.states[-1]
    beyond = end[:3] + np.outer(np.linspace(0, 1 / settings.lmpc.rate, 9), end[3:6])
    assert track.clearance(beyond)[0].min() > settings.drone.radius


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
