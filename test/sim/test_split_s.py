"""The headline result: the default controller on the Split-S, judged on the true path."""

import numpy as np

from lmpc_racing_ros import Settings, load_track, simulate
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.sim.plants import make_plant


class Watched:
    """The realistic plant, which keeps the time and the true position of the lap's every step."""

    def __init__(self):
        self.plant = make_plant("realistic", Settings())

    def reset(self, position):
        self.plant.reset(position)
        self.rows = [(0.0, *position)]

    def step(self, command, dt):
        state = self.plant.step(command, dt)
        self.rows.append((self.rows[-1][0] + dt, *state[:3]))
        return state


def test_eight_learning_laps_of_the_split_s_are_clean_and_end_fast():
    track, plant, times = load_track("split_s"), Watched(), []
    for lap in simulate(track, laps=8, plant=plant):
        rows = np.array(plant.rows)
        truth = judge_path(track, Settings().drone.radius, rows[:, 0], rows[:, 1:])
        assert (lap.verdict.failure, truth.failure) == ("", ""), f"lap {lap.number}"
        assert abs(lap.verdict.time - truth.time) < 0.02
        times.append(truth.time)
    assert len(times) == 9
    assert times[-1] < 6.5
