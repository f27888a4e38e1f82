"""A lap's path from rest to rest, and what the drone must do to follow a path."""

import math
from dataclasses import dataclass

import casadi
import numpy as np
from scipy.interpolate import BSpline, make_lsq_spline

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.course.projection import Projector
from lmpc_racing_ros.model.signals import GRAVITY, POSITION, VELOCITY, Array
from lmpc_racing_ros.records.lap import Lap, Start
from lmpc_racing_ros.settings.drone import Drone, Model

STEP = 0.01
"""Between two samples of a path [s], and between two rows of a table."""

_KNOT_TIME = 0.1
"""Between the knots of the spline that smooths the estimates [s]: under the attitude's lag."""
_DEGREE = 5
"""Of that spline, so that its jerk is smooth."""
_SLOW = 0.5
"""A lap that ends below this speed [m/s] has flown its run-out."""
_STOPPING_TIME = 0.6
"""The rest of that speed is lost in this time [s], which takes under 0.2 g."""
_BEFORE_GATE = 0.08
"""A made-up way in joins the lap this long before gate 1 [s], so that the pass is the flown one."""
_REJOIN_RATE = 6.0
"""A made-up stretch returns to the centreline at this rate [1/s], within about a second."""


@dataclass(frozen=True)
class Path:
    """Positions over time, from the start through every gate to a stop."""

    position: BSpline
    """Of the time since the start [s]."""
    duration: float
    finish: float
    """When the last gate is passed [s]."""
    as_flown: bool
    """Whether the lap itself went from rest to rest, so that its clock is this one."""


def rest_to_rest(lap: Lap, course: Course) -> Path:
    """Return a clean lap's path. Where the lap begins or ends at speed, the centreline fills in."""
    flight, crossings = lap.flight, lap.verdict.crossings
    hovered = lap.start is Start.HOVER
    stopped = bool(np.linalg.norm(flight.states[-1, VELOCITY]) < _SLOW)
    began = 0.0 if hovered else max(crossings[0].time - _BEFORE_GATE, 0.0)
    times = np.arange(began, flight.times[-1] if stopped else crossings[-1].time, STEP)
    states = np.column_stack([np.interp(times, flight.times, each) for each in flight.states.T])
    way_in, first, last = np.empty((0, 3)), states[0], states[-1]
    if not hovered:
        way_in = _to_rest(first[POSITION], -first[VELOCITY], course, course.gate_lengths[0], 0.0)
    if stopped:
        share = np.arange(STEP, _STOPPING_TIME, STEP)[:, None] / _STOPPING_TIME
        coasted = _STOPPING_TIME * (share - share**3 + share**4 / 2)
        way_out = last[POSITION] + coasted * last[VELOCITY]
    else:
        end = course.centreline.length
        way_out = _to_rest(last[POSITION], last[VELOCITY], course, course.finish, end)
    points = np.vstack([way_in[::-1], states[:, POSITION], way_out])
    clock = STEP * np.arange(len(points))
    knots = np.pad(np.linspace(0, clock[-1], math.ceil(clock[-1] / _KNOT_TIME)), _DEGREE, "edge")
    finish = STEP * len(way_in) + crossings[-1].time - began
    spline = make_lsq_spline(clock, points, knots, _DEGREE)
    # Three equal coefficients make an end a rest. A free end would follow the estimates' noise.
    for end in (spline.c[:3], spline.c[-3:]):
        end[:] = end.mean(axis=0)
    return Path(spline, float(clock[-1]), finish, hovered and stopped)


def _to_rest(position: Array, velocity: Array, course: Course, near: float, end: float) -> Array:
    """Return the points of an even stop along the centreline, from `near` to `end` [m] on it."""
    line = course.centreline
    begin = float(Projector().project(line, position, np.array([near]))[0])
    speed = max(float(np.linalg.norm(velocity)), _SLOW)
    duration = max(2 * abs(end - begin) / speed, _STOPPING_TIME)
    times = np.arange(STEP, duration, STEP)
    left = 1 - times / duration
    offset = position - line.point(begin)
    drift = velocity - 2 * (end - begin) / duration * line.tangent(begin)
    # The offset from the centreline dies away, critically damped, and is gone at the stop.
    fading = np.exp(-_REJOIN_RATE * times) * left**2 * (3 - 2 * left)
    aside = fading[:, None] * (offset + times[:, None] * (drift + _REJOIN_RATE * offset))
    return np.asarray(line.point(end + (begin - end) * left**2) + aside)


def inverse_model(drone: Drone, model: Model, heading: float) -> casadi.Function:
    """Return (velocity, acceleration, jerk) -> ((thrust, roll, pitch), the command for them).

    The model is differentially flat: f R e_z / m = a + g e_z + D v - bias gives the thrust and the
    tilt, and their first-order lags give the command. The far shorter `rate_lag` is left out.
    """
    velocity, acceleration, jerk = inputs = [casadi.SX.sym("input", 3) for _ in range(3)]
    drag = np.array([model.drag_horizontal, model.drag_horizontal, model.drag_vertical])
    bias = np.array([model.bias_x, model.bias_y, model.bias_z - GRAVITY])
    push = acceleration + drag * velocity - bias
    forward = math.cos(heading) * push[0] + math.sin(heading) * push[1]
    left = math.cos(heading) * push[1] - math.sin(heading) * push[0]
    size = casadi.norm_2(push)
    needed = casadi.vertcat(
        drone.mass * size, -casadi.asin(left / size), casadi.atan2(forward, push[2])
    )
    rates = casadi.jtimes(
        needed, casadi.vertcat(velocity, acceleration), casadi.vertcat(acceleration, jerk)
    )
    command = casadi.vertcat(
        (needed[0] + model.thrust_lag * rates[0]) / model.thrust_gain,
        (rates[1] - model.roll_alpha * needed[1]) / model.roll_beta - model.roll_trim,
        (rates[2] - model.pitch_alpha * needed[2]) / model.pitch_beta - model.pitch_trim,
    )
    return casadi.Function("inverse_model", inputs, [needed, command])
