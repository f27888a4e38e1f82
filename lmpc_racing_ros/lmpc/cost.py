"""The running cost and the cost-to-go (the paper's sections IV-B and V-C), in seconds.

`running_cost` is the only statement of the cost. The solver and the cost-to-go both call it. Terms
that belong to the solver alone are in `additions`.
"""

from typing import NamedTuple

import casadi
import numpy as np
from scipy.special import expit

from lmpc_racing_ros.control.acados.layout import Layout
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.lmpc.users_cost import users_cost
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import GRAVITY, POSITION, STATE_SIZE, Array
from lmpc_racing_ros.records.setup import SafeStates
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.settings.lmpc import Lmpc

SECTION = Layout(
    length=1, point=3, tangent=3, radius=1, root_gamma=1, curvature=3, radius_slope=1, gamma_slope=1
)
"""The track at one arc length: s, p_c, T, R_c and the root of gamma, then the last three's d/ds."""
EFFORT = Layout(reference=dynamics.COMMAND_SIZE, root_weights=dynamics.COMMAND_SIZE)
"""The command that costs nothing, and the root of R's diagonal."""
RUN_OUT_WEIGHT = 0.1
"""What a second costs beyond the finish: just enough to keep the drone moving to its stop."""

_SIGMOID_OFFSET = 6.0
"""Each sigmoid's argument at the gate itself, where their product is then within 1 % of one."""
_LEAST_RADIUS = 0.02
"""A narrower corridor [m] raises the lateral cost no further, which keeps it finite."""
_AIM_WEIGHT = 30.0
"""Ours: a gate that has yet to be seen is aimed at in the middle, with this weight [1/m^2]."""
_AIM_REACH = 0.4
"""That aim holds within this arc length of the gate [m]."""
_MOST_AIM_COST = 0.2
"""The most that it costs, per second."""
_BATCH = 128
"""The cost of so many states is computed by one call, since a call's overhead is the most of it."""


class Section(NamedTuple):
    """The track beside a state: s, p_c(s), T(s), dT/ds, R_c(s) and the root of gamma(s)."""

    length: casadi.SX
    point: casadi.SX
    tangent: casadi.SX
    curvature: casadi.SX
    radius: casadi.SX
    root_gamma: casadi.SX


def section_at(row: casadi.SX, length: casadi.SX) -> Section:
    """Return the track at the arc length `length`, expanded about a nearby row of `SECTION`."""
    near = _named(SECTION, row)
    ahead = length - near["length"]
    tangent = near["tangent"] + ahead * near["curvature"]
    return Section(
        length,
        near["point"] + ahead * (near["tangent"] + tangent) / 2,
        tangent,
        near["curvature"],
        casadi.fmax(near["radius"] + ahead * near["radius_slope"], _LEAST_RADIUS),
        near["root_gamma"] + ahead * near["gamma_slope"],
    )


def section_beside(row: casadi.SX, position: casadi.SX) -> Section:
    """Ours: return the track across from `position`, taken as straight and even about a row."""
    near = _named(SECTION, row)
    tangent = near["tangent"]
    ahead = casadi.dot(position - near["point"], tangent)
    point, straight = near["point"] + ahead * tangent, casadi.SX(3, 1)
    return Section(
        near["length"] + ahead, point, tangent, straight, near["radius"], near["root_gamma"]
    )


def _named(layout: Layout, vector: casadi.SX) -> dict[str, casadi.SX]:
    places = layout.views(np.arange(float(layout.size)))
    return {name: vector[place.astype(int).tolist()] for name, place in places.items()}


def input_cost(command: casadi.SX, effort: casadi.SX) -> casadi.SX:
    """Return the vector whose squared length is |u|^2_R, which is l_t(u) less its constant c."""
    given = _named(EFFORT, effort)
    return given["root_weights"] * (command - given["reference"])


def lateral_deviation(position: casadi.SX, section: Section) -> casadi.SX:
    """Equation 12: return the vector whose squared length is l_d = |(p - p_c(s)) / R_c(s)|^2."""
    return (position - section.point) / section.radius


def gate_weight(lengths: Array, gate_lengths: Array, reach: float) -> Array:
    """Return gamma(s) for a peak of one: the sum over the gates of two mirrored sigmoids."""
    slope = _SIGMOID_OFFSET / reach
    total = np.zeros_like(lengths)
    for gate in gate_lengths:
        near = slice(*np.searchsorted(lengths, [gate - 4 * reach, gate + 4 * reach]))
        past = slope * (lengths[near] - gate)
        total[near] += expit(_SIGMOID_OFFSET + past) * expit(_SIGMOID_OFFSET - past)
    return total


def running_cost(
    state: casadi.SX, command: casadi.SX, section: Section, effort: casadi.SX, own: str
) -> casadi.SX:
    """Equation 13: return the vector r for which h = l_t(u) + gamma(s) l_d(x) = c + |r|^2.

    `own` names a user's term, as the setting `lmpc.cost` does, or is empty.
    """
    return casadi.vertcat(
        input_cost(command, effort),
        section.root_gamma * lateral_deviation(state[POSITION], section),
        users_cost(own)(state, command, section.length) if own else casadi.SX(0, 1),
    )


def effort_row(drone: Drone, model: Model, settings: Lmpc) -> Array:
    """Return the numbers of `EFFORT`. Thrust is measured in the drone's weights."""
    reference = dynamics.hover_command(drone, model) * (settings.input_reference == "hover")
    units = np.array([drone.mass * GRAVITY, 1.0, 1.0])
    return np.concatenate([reference, settings.input_weight**0.5 / units])


class Sections:
    """A row of `SECTION` for each sample of a course's centreline. Get it from `Course.table`."""

    def __init__(self, course: Course, settings: Lmpc) -> None:
        """Tabulate the centreline, R_c and gamma."""
        line = self._line = course.centreline
        radii = course.corridor.round_radius(settings.gate_radius, settings.widest_radius)
        radii = np.maximum(radii, _LEAST_RADIUS)
        peak = settings.lateral_weight if settings.adaptive_cost else 0.0
        gamma = peak * gate_weight(line.lengths, course.gate_lengths, settings.lateral_reach)
        self._aims = course.track.sensor_range > 0
        if self._aims:
            unseen = course.gate_lengths[[gate.uncertainty > 0 for gate in course.gates]]
            gamma += _AIM_WEIGHT * radii**2 * gate_weight(line.lengths, unseen, _AIM_REACH)
        sizes = np.column_stack([radii, np.sqrt(gamma)])
        slopes = np.gradient(sizes, line.spacing, axis=0)
        self._rows = np.column_stack(
            [line.lengths, line.points, line.tangents, sizes, line.curvatures, slopes]
        )

    def at(self, lengths: Array) -> Array:
        """Return the rows at exactly these arc lengths [m]."""
        return self._line.interpolate(self._rows, lengths)

    def near(self, lengths: Array, positions: Array) -> Array:
        """Return the rows nearest to a plan's arc lengths [m].

        Aiming at a gate never costs as much as time does, or a drone that cannot fly along the
        centreline there would rather wait.
        """
        rows = self._rows.take((lengths / self._line.spacing + 0.5).astype(int), 0, mode="clip")
        if self._aims:
            near = SECTION.views(rows)
            offsets = near["root_gamma"] * (positions - near["point"]) / near["radius"]
            costs = np.square(offsets).sum(axis=1, keepdims=True)
            near["root_gamma"] /= np.sqrt(1 + costs / _MOST_AIM_COST)
        return rows


class CostToGo:
    """Sums the running cost along stored laps."""

    def __init__(self, drone: Drone, settings: Lmpc) -> None:
        """Compile the running cost. Raises `InputError` for a user's term that is wrong."""
        self._drone, self._settings = drone, settings
        sizes = (STATE_SIZE, dynamics.COMMAND_SIZE, SECTION.size, EFFORT.size)
        state, command, row, effort = inputs = [casadi.SX.sym("input", size) for size in sizes]
        section = section_at(row, _named(SECTION, row)["length"])
        rate = casadi.sumsqr(running_cost(state, command, section, effort, settings.cost))
        self._rates = NumericFunction(casadi.Function("running_cost", inputs, [rate]).map(_BATCH))

    def along(self, lap: SafeStates, sections: Array, model: Model) -> Array:
        """Equation 5: return J [s] at each state of a lap, given with its row of `SECTION`.

        It is the integral of h from there to the finish. Beyond the finish it is negative.
        """
        *inputs, effort = self._rates.inputs
        effort[:] = effort_row(self._drone, model, self._settings)
        rate = np.full(len(sections), self._settings.time_weight)
        for first in range(0, len(rate), _BATCH):
            batch, count = slice(first, first + _BATCH), min(_BATCH, len(rate) - first)
            for buffer, rows in zip(inputs, (lap.states, lap.commands, sections), strict=True):
                buffer[:count] = rows[batch]
            self._rates.evaluate()
            rate[batch] += self._rates.outputs[0][:count]
        times = lap.step * np.arange(len(rate))
        spent = lap.step * (np.cumsum(rate) - rate)
        to_go = np.interp(lap.lap_time, times, spent) - spent
        return np.where(to_go > 0, to_go, RUN_OUT_WEIGHT * to_go)
