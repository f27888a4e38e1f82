from dataclasses import replace

import numpy as np
import pytest
from core_support import hovering

from lmpc_racing_ros.control.mpcc.controller import Mpcc
from lmpc_racing_ros.control.mpcc.tunnel import Tunnel, terminal_speeds
from lmpc_racing_ros.course import SharedCourse, build_course
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.records.setup import Margins
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation
from lmpc_racing_ros.studies.random_tracks import random_track
from lmpc_racing_ros.track import load_track

SETTINGS = Settings().updated({"race.init": "mpcc"})
EIGHT = build_course(load_track("figure_eight"), SETTINGS.drone.radius)


def demonstrate(course, plant, mu=0.02, pace=1.0):
    settings = SETTINGS.updated({"mpcc.mu": mu})
    recorder = Iterations(course, settings.updated({"learning.model": False}), None, 0)
    recorder.setup = replace(recorder.setup, margins=Margins(pace=pace))
    return next(Simulation(course, settings, make_plant(plant, settings), recorder).laps())


def test_it_flies_a_late_weak_drone_clean_and_stops_at_the_end():
    course = build_course(load_track("split_s"), SETTINGS.drone.radius)
    lap = demonstrate(course, "realistic")
    assert (lap.controller, lap.verdict.failure) == ("mpcc", "")
    assert lap.verdict.clearance > 0.03
    assert np.linalg.norm(lap.flight.states[-1, :3] - course.centreline.points[-1]) < 0.2
    assert np.median(np.diff(lap.flight.command_times)) == pytest.approx(1 / 90)


def test_more_reward_is_faster_and_a_lower_pace_slower():
    laps = [demonstrate(EIGHT, "nominal", *case) for case in ((0.1,), (0.05,), (0.1, 0.6))]
    assert all(lap.verdict.clean for lap in laps)
    eager, calm, chastened = (lap.verdict.time for lap in laps)
    assert 1.1 * eager < calm
    assert 1.3 * eager < chastened


def test_a_state_that_is_not_finite_gives_no_command_and_the_next_step_recovers():
    controller = Mpcc(SharedCourse(EIGHT), SETTINGS)
    assert len(controller.step(hovering(EIGHT.start)).plan.states) >= 6
    assert controller.step(hovering(EIGHT.start * np.nan, 0.01)).command is None
    assert np.isfinite(controller.step(hovering(EIGHT.start, 0.02)).command).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_corners_of_the_tunnel_are_free(seed):
    course = build_course(random_track(seed, poles=3), 0.07)
    walls = Tunnel(course, SETTINGS.mpcc).widths[:, :, None] * course.corridor.normals[:, ::2]
    corners = course.centreline.points[:, None] + walls + np.roll(walls, 1, axis=1)
    assert course.track.clearance(corners.reshape(-1, 3))[0].min() > 0.07


def test_the_terminal_speeds_need_no_more_than_their_acceleration():
    line = EIGHT.centreline
    squares = terminal_speeds(line, 3.0) ** 2
    assert squares[-1] == 0
    assert (squares * np.linalg.norm(line.curvatures, axis=1)).max() == pytest.approx(3.0)
    assert (-np.diff(squares) / (2 * line.spacing)).max() == pytest.approx(3.0)
