"""The stage cost (the paper's section V-C), in seconds per second of flight.

    h = c + |u - u_hover|^2_R + |u'|^2_S + gamma(s) |(p - p_c(s)) / R_c(s)|^2

The third term is ours. It keeps commands smooth, because a real attitude loop saturates on sharp
ones, which no linear model shows. For thrust it acts on the command less the thrust delivered.
"""

import numpy as np
from scipy.special import expit

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import GRAVITY, POSITION, Array
from lmpc_racing_ros.records.setup import Margins, SafeStates
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.settings.lmpc import Lmpc

_SIGMOID_OFFSET = 6.0
"""Each sigmoid's argument at the gate itself, where their product is then within 1 % of one."""
_LEAST_RADIUS = 0.02
"""A narrower corridor [m] raises the lateral weight no further, which keeps it finite."""
_AIM_WEIGHT, _AIM_REACH = 30.0, 0.4
"""A gate that has yet to be seen is aimed at in the middle, with this weight [1/m^2] within this
arc length of it [m]. From there the worst offset is the least far."""
_MOST_AIM_COST = 0.2
"""The most that this aim costs, per second."""
_SHARP = 0.0025
"""A drone that has taken tilt commands this sharp [s^2/rad^2] gets sharper thrust with them."""
RUN_OUT_WEIGHT = 0.1
"""What a second costs beyond the finish: just enough to keep the drone moving to its stop."""


def gate_weight(lengths: Array, gate_lengths: Array, reach: float) -> Array:
    """Return gamma(s) for a peak of one: the sum over the gates of two mirrored sigmoids."""
    slope = _SIGMOID_OFFSET / reach
    total = np.zeros_like(lengths)
    for gate in gate_lengths:
        near = slice(*np.searchsorted(lengths, [gate - 4 * reach, gate + 4 * reach]))
        past = slope * (lengths[near] - gate)
        total[near] += expit(_SIGMOID_OFFSET + past) * expit(_SIGMOID_OFFSET - past)
    return total


class Cost:
    """The weights of the stage cost on one course. Get it from `Course.table`."""

    def __init__(self, course: Course, drone: Drone, lmpc: Lmpc) -> None:
        """Tabulate gamma(s) / R_c(s)^2 along the centreline."""
        self._centreline, self._drone, self._settings = course.centreline, drone, lmpc
        self._lengths = course.centreline.lengths
        self.radii: Array = course.corridor.round_radius(lmpc.gate_radius, lmpc.widest_radius)
        gamma = gate_weight(self._lengths, np.asarray(course.gate_lengths), lmpc.lateral_reach)
        peak = lmpc.lateral_weight if lmpc.adaptive_cost else 0.0
        self.lateral_weights: Array = peak * gamma / np.maximum(self.radii, _LEAST_RADIUS) ** 2
        self._aims = course.track.sensor_range > 0
        if self._aims:
            unseen = course.gate_lengths[[gate.uncertainty > 0 for gate in course.gates]]
            self.lateral_weights += _AIM_WEIGHT * gate_weight(self._lengths, unseen, _AIM_REACH)
        line = course.centreline
        lateral = np.sqrt(2 / lmpc.discretisation_rate * self.lateral_weights)
        self.sections: Array = np.column_stack([line.points, line.tangents, lateral])
        """Each sample's point and tangent, and the solver's weight on the offset from it."""
        self._per_weight = 1 / (drone.mass * GRAVITY) ** 2
        self.input_weights: Array = lmpc.input_weight * np.array([self._per_weight, 1.0, 1.0])

    def sections_at(self, indices: np.ndarray, positions: Array) -> Array:
        """Return the rows of `sections` beside a plan's positions.

        Aiming at a gate never costs as much as time does, or a drone that cannot fly along the
        centreline there would rather wait.
        """
        sections = self.sections.take(indices, axis=0, mode="clip")
        if self._aims:
            squares = np.square(positions - sections[:, :3]).sum(axis=1)
            costs = self.lateral_weights.take(indices, mode="clip") * squares
            sections[:, 6] /= np.sqrt(1 + costs / _MOST_AIM_COST)
        return sections

    def smoothness_weights(self, margins: Margins) -> Array:
        """Return S for (thrust, roll, pitch)."""
        thrust = self._settings.thrust_smoothness * self._per_weight
        if 0 < margins.smoothness < _SHARP:
            thrust *= margins.smoothness / _SHARP
        return np.array([thrust, margins.smoothness, margins.smoothness])

    def to_go(self, lap: SafeStates, model: Model) -> Array:
        """Return J at each state of a lap: the cost from there to the finish, negative beyond it.

        Smoothness is left out, since it changes from lap to lap and says nothing of the route.
        """
        offsets = lap.states[:, POSITION] - self._centreline.point(lap.lengths)
        lateral = np.interp(lap.lengths, self._lengths, self.lateral_weights)
        effort = np.square(lap.commands - dynamics.hover_command(self._drone, model))
        rate = self._settings.time_weight + effort @ self.input_weights
        rate += lateral * np.square(offsets).sum(axis=1)
        times = lap.step * np.arange(len(rate))
        spent = lap.step * (np.cumsum(rate) - rate)
        to_go = np.interp(lap.lap_time, times, spent) - spent
        return np.where(to_go > 0, to_go, RUN_OUT_WEIGHT * to_go)
