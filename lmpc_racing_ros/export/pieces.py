"""The fastest polynomial pieces that follow a lap within the drone's limits.

The unknowns are the position, velocity, acceleration and jerk at each knot, and each piece's
duration T. They fix pieces of degree 7 whose jerk is continuous. IPOPT solves

    minimise    the sum of T, and a little of the distance from the lap and of the jerk
    subject to  rest at both ends
                T at least what the lap took there, since only the lap's speed is proven
                every sample within a ball around the lap's own point, which is clear of all solids
                every sample's command within the drone's limits, less a reserve
"""

import math

import casadi
import numpy as np
from scipy.interpolate import PPoly

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.export.path import Path
from lmpc_racing_ros.model.dynamics import command_limits
from lmpc_racing_ros.model.signals import GRAVITY, Array
from lmpc_racing_ros.settings.drone import Drone

_ORDERS = 4
"""A knot holds so many derivatives of the position, from the zeroth to the jerk."""
_SCALES = np.repeat([1.0, 3.0, 5.0, 30.0], 3)
"""Their sizes in a fast lap [m, m/s, m/s^2, m/s^3], so that all unknowns are near 1."""
_SAMPLES = 10
"""The constraints hold at so many points of each piece, which is more than it has coefficients."""
_FINER = 10
"""Between two samples, the lap's clearance is measured so many times."""
_WIDEST = 0.1
"""A ball's largest radius [m], so that the result is still the lap."""
_KEPT = 0.5
"""The balls leave this share of the lap's least clearance."""
_RESERVE = 0.02
"""This share of the most thrust and tilt is left unused: about the error of a fitted gain."""
_RUN_OUT_WEIGHT = 0.1
"""A second after the last gate counts as this much of one before it."""
_DISTANCE_WEIGHT = 0.03
"""The share of the time that is given for staying on the lap, and not at the balls' edge."""
_JERK_WEIGHT = 0.01
"""The share of the time that is given for doing without a jerk of the usual size."""
_MOST_ITERATIONS = 300
"""A lap that fits takes about 60."""


def fastest_pieces(
    path: Path, count: int, course: Course, drone: Drone, inverse: casadi.Function
) -> PPoly:
    """Return `count` pieces along `path`. Raises `RacingError` if so many cannot follow it."""
    times, least = np.linspace(0, path.duration, count + 1, retstep=True)
    sampled = np.linspace(0, path.duration, count * _SAMPLES + 1)[1:]
    problem = casadi.Opti()
    scaled, stretch = problem.variable(3 * _ORDERS, count + 1), problem.variable(1, count)
    knots = casadi.diag(_SCALES) @ scaled
    position, jerk, command = _samples(inverse).map(count)(
        knots[:, :-1], knots[:, 1:], least * stretch
    )
    away = casadi.sum1((position - path.position(sampled).T) ** 2)
    away /= _radii(path, sampled, course)[None, :] ** 2
    problem.subject_to(away <= 1)
    problem.subject_to(stretch >= 1)
    problem.subject_to(scaled[:3, 0] == course.start)
    problem.subject_to(casadi.vec(scaled[3:, [0, -1]]) == 0)
    lowest, highest = command_limits(drone)
    for axis, unit in enumerate((drone.mass * GRAVITY, 1.0, 1.0)):
        low, high = lowest[axis] + _RESERVE * abs(lowest[axis]), (1 - _RESERVE) * highest[axis]
        problem.subject_to(problem.bounded(low / unit, command[axis, :] / unit, high / unit))
    weights = np.where(times[:-1] < path.finish, 1.0, _RUN_OUT_WEIGHT)
    roughness = casadi.sumsqr(jerk / _SCALES[-1])
    blemish = _DISTANCE_WEIGHT * casadi.sum2(away) + _JERK_WEIGHT * roughness
    problem.minimize(stretch @ weights + blemish / _SAMPLES)
    guess = np.hstack([path.position(times, order) for order in range(_ORDERS)])
    problem.set_initial(scaled, (guess / _SCALES).T)
    problem.set_initial(stretch, 1.0)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-4, "max_iter": _MOST_ITERATIONS}
    problem.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, options)
    try:
        solution = problem.solve()
    except RuntimeError:
        status = problem.stats()["return_status"]
        raise RacingError(
            f"found no {count} pieces that follow the lap within the drone's limits ({status})"
        ) from None
    return _polynomials(solution.value(knots), least * solution.value(stretch))


def slowed(pieces: PPoly, speed: float) -> PPoly:
    """Return the same path at the share `speed` of its pace."""
    powers = np.arange(len(pieces.c))[::-1, None, None]
    return PPoly(pieces.c * speed**powers, pieces.x / speed)


def _powers(share: float, order: int) -> Array:
    """Return a derivative of (1, u, ..., u^7) at u = `share`."""
    return np.array([math.perm(n, order) * share ** max(n - order, 0) for n in range(2 * _ORDERS)])


def _coefficients() -> casadi.Function:
    """Return (knot, next knot, duration) -> coefficients in the share of the piece, 3 by 8."""
    first, second = (casadi.SX.sym("knot", 3 * _ORDERS) for _ in range(2))
    duration = casadi.SX.sym("duration")
    ends = [
        knot[3 * order : 3 * order + 3] * duration**order
        for knot in (first, second)
        for order in range(_ORDERS)
    ]
    hermite = np.linalg.inv([_powers(end, order) for end in (0, 1) for order in range(_ORDERS)])
    coefficients = casadi.horzcat(*ends) @ casadi.sparsify(casadi.DM(hermite.T.round(12)))
    return casadi.Function("coefficients", [first, second, duration], [coefficients])


def _samples(inverse: casadi.Function) -> casadi.Function:
    """Return (knot, next knot, duration) -> position, jerk and command at a piece's samples."""
    *_, duration = inputs = _coefficients().sx_in()
    coefficients, shares = _coefficients()(*inputs), np.arange(1, _SAMPLES + 1) / _SAMPLES
    position, velocity, acceleration, jerk = (
        coefficients @ np.column_stack([_powers(u, order) for u in shares]) / duration**order
        for order in range(_ORDERS)
    )
    _, command = inverse(velocity, acceleration, jerk)
    return casadi.Function("samples", inputs, casadi.cse([position, jerk, command]))


def _radii(path: Path, sampled: Array, course: Course) -> Array:
    """Return how far each sample may be from the lap [m], by the least clearance near it."""
    around = np.linspace(-1, 1, 2 * _FINER + 1) * sampled[0]
    points = path.position((sampled[:, None] + around).clip(0, path.duration))
    reach = course.drone_radius + _WIDEST / (1 - _KEPT)
    gaps = course.track.solids.distance(points, reach).min(axis=1) - course.drone_radius
    if gaps.min() <= 0:
        raise RacingError("the lap leaves no room for a smooth path: export another with --lap")
    return np.asarray(np.minimum(gaps - _KEPT * gaps.min(), _WIDEST))


def _polynomials(knots: Array, durations: Array) -> PPoly:
    in_shares = _coefficients()(knots[:, :-1], knots[:, 1:], durations[None, :]).full()
    in_seconds = in_shares.reshape(3, len(durations), -1) / np.vander(durations, 2 * _ORDERS, True)
    return PPoly(in_seconds.T[::-1], np.append(0.0, np.cumsum(durations)))
