"""Relays for `Cameras`: each turns the drone's true pose into the frames that are published."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from bench.cameras import DRONE
from lmpc_racing_ros.model.signals import Pose


def gap(pose):
    return []


def missing(pose):
    return [[("wand", pose)]]


def named_twice(pose):
    ghost = replace(pose, position=np.array([2.0, 2.0, 0.0]))
    return [[(DRONE, ghost), (DRONE, pose)]]


def duplicated(pose):
    return [[(DRONE, pose)]] * 2


def jumped(pose):
    return [[(DRONE, replace(pose, position=pose.position + np.array([0.4, -0.3, 0.2])))]]


def flipped(pose):
    turned = Rotation.from_quat(pose.quaternion) * Rotation.from_euler("z", np.pi)
    return [[(DRONE, replace(pose, quaternion=turned.as_quat()))]]


def without_attitude(pose):
    return [[(DRONE, replace(pose, quaternion=np.full(4, np.nan)))]]


def late(count=6):
    """Each pose comes `count` periods after it was taken."""
    held = []

    def relay(pose):
        held.append(pose)
        return [[(DRONE, held.pop(0))]] if len(held) > count else []

    return relay


def out_of_order():
    """Poses come in threes, newest first."""
    held = []

    def relay(pose):
        held.append(pose)
        return [[(DRONE, held.pop())] for _ in range(3)] if len(held) == 3 else []

    return relay


def frozen():
    """The first pose is repeated with fresh stamps, as by a bridge that has lost the body."""
    held = []

    def relay(pose):
        held.append(pose)
        return [[(DRONE, replace(held[0], time=pose.time))]]

    return relay


def stamped_ahead(seconds, count=math.inf):
    """The first `count` poses have stamps from the future."""
    numbers = itertools.count()

    def relay(pose):
        ahead = seconds if next(numbers) < count else 0.0
        return [[(DRONE, replace(pose, time=pose.time + ahead))]]

    return relay


def of_a_parked_drone(position):
    """The name belongs to another drone, which stays on the floor, with the cameras' noise."""
    random = np.random.default_rng(0)

    def relay(pose):
        turn = Rotation.from_rotvec(random.normal(0, 0.002, 3)).as_quat()
        return [[(DRONE, Pose(pose.time, position + random.normal(0, 0.0003, 3), turn))]]

    return relay
