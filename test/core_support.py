"""A short track and a race on it, shared by the tests of the core."""

import copy
import functools

import numpy as np

from lmpc_racing_ros.control.controller import Situation
from lmpc_racing_ros.course import SharedCourse, build_course
from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.learner import Learner
from lmpc_racing_ros.model.attitude import quaternion_from_euler
from lmpc_racing_ros.model.dynamics import hover_state
from lmpc_racing_ros.model.signals import Command, Pose
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.physics import SimulatedDrone
from lmpc_racing_ros.sim.simulation import simulate
from lmpc_racing_ros.track import parse_track

SETTINGS = Settings()
TRACK_TEXT = """\
format: 1
name: bend
start: [0, 0, 0.8]
gate_size: 0.4
frame_width: 0.05
gates:
  - {position: [1.3, 0.2, 0.9], yaw_deg: 20}
  - {position: [2.1, 1.5, 1.1], yaw_deg: 100}
  - {position: [0.9, 2.3, 0.8], yaw_deg: 200}
"""
TRACK = parse_track(TRACK_TEXT)


@functools.cache
def course():
    return build_course(TRACK, SETTINGS.drone.radius)


def shared_course():
    return SharedCourse(course())


@functools.cache
def learned_laps():
    """A demonstration and twelve learning laps on the realistic plant."""
    return tuple(simulate(TRACK, laps=12))


def setup_after(laps, settings=SETTINGS):
    learner = Learner(course(), settings)
    for lap in laps:
        learner.note(lap)
    return learner.setup()


@functools.cache
def racing_setup():
    return setup_after(learned_laps())


@functools.cache
def _learned_race():
    race = Iterations(course(), SETTINGS, None, len(learned_laps()))
    race.recall(learned_laps())
    return race


def learned_race():
    """The race after `learned_laps`, with one more lap to fly."""
    return copy.deepcopy(_learned_race(), {id(course()): course()})


def hovering(position, time=0.0):
    """What a controller is given for a drone at rest."""
    return Situation(time, hover_state(SETTINGS.drone, position), np.zeros(3), np.zeros(3))


def sent(time, command, phase=Phase.LAP):
    return Decision(Command(time, *command, 0.0), time, phase, 1, "pid")


def pose_of(time, state):
    return Pose(time, np.array(state[:3]), np.array(quaternion_from_euler(*state[6:9])))


def wobbling_flight(physics, seconds=12.0, seed=0):
    """Fly open loop, high up. Return times, true states and commands at 100 Hz."""
    drone = SimulatedDrone(SETTINGS.drone, physics, seed)
    drone.reset(np.array([0.0, 0.0, 50.0]))
    times = np.arange(0, seconds, 0.01)
    frequencies = 2 * np.pi * np.array([[0.3, 0.25, 0.35], [1.1, 0.9, 1.3], [2.7, 2.3, 1.9]])
    swings = np.cos(times[:, None, None] * frequencies).sum(axis=1) * [0.02, 0.08, 0.08]
    hover = SETTINGS.drone.mass * physics.mass_ratio * 9.81 / physics.thrust_gain
    commands = swings + np.array([hover, 0, 0])
    states = [drone.step([hover, 0, 0, 0], 0.0)]
    states += [drone.step([*command, 0.0], 0.01) for command in commands[:-1]]
    return times, np.array(states), commands


def record_of(times, states, commands, seed=0):
    noise = np.random.default_rng(seed).normal(size=(len(times), 6)) * np.repeat([5e-4, 5e-3], 3)
    return FitData(times, states[:, [0, 1, 2, 6, 7, 8]] + noise, times, commands)
