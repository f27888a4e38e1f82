"""Stops a racing drone without a solver, by flying its last plan ever more slowly.

The plan's path is clear and can be flown at full speed, so it can be flown at any lower speed. A
straight stop would leave the corridor in the first turn.
"""

import numpy as np
from scipy.interpolate import make_interp_spline

from lmpc_racing_ros.control.reference import STEP, Reference
from lmpc_racing_ros.control.tracker import Gains, Tracker
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array, Plan
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.track.course import Course

_GAINS = Gains(proportional=14.0, integral=0.0, derivative=6.5, tilt=2.0)
"""Stiffer than the demonstration's: by the time there is a plan, the model has been fitted."""
_DURATIONS = np.linspace(1.2, 2.0, 5)
_SLOW_DURATION = 0.8
_MERGE_TIME = 0.25
_LEAD_IN = 4


def brake_tracker(settings: Settings, model: Model) -> Tracker:
    """Return the tracker for a reference made by `brake_along`."""
    return Tracker(settings.drone, model, _GAINS, 1 / settings.pid.rate)


def brake_straight(state: Array) -> Reference:
    """Return a stop in a straight line, for a drone that is slow and has no plan."""
    progress = _progress(_SLOW_DURATION)
    return Reference(state[POSITION] + progress[:, None] * state[VELOCITY], _LEAD_IN)


def brake_along(plan: Plan, time: float, course: Course) -> Reference:
    """Return a stop that begins at `time` and ends where there is most room."""
    times, positions = _continued(plan, course)
    path = make_interp_spline(times - time, positions, k=5)
    room, _ = course.track.clearance(path(_DURATIONS / 2))
    return Reference(path(_progress(_DURATIONS[np.argmax(room)])), _LEAD_IN)


def _progress(duration: float) -> Array:
    """Return the plan's time at each step, as its rate falls from 1 to 0 like a squared cosine."""
    clock = STEP * np.arange(-_LEAD_IN, round(duration / STEP) + 1)
    return np.asarray((clock + duration / np.pi * np.sin(np.pi * clock / duration)) / 2)


def _continued(plan: Plan, course: Course) -> tuple[Array, Array]:
    """Return the plan's times and positions, and beyond its end a way onto the centreline."""
    centreline = course.centreline
    positions, velocity = plan.states[:, POSITION], plan.states[-1, VELOCITY]
    # Where the track crosses itself, the branch is the one that runs the way the plan does.
    against = np.linalg.norm(
        centreline.tangents - velocity / (np.linalg.norm(velocity) + 0.1), axis=1
    )
    misfit = np.linalg.norm(centreline.points - positions[-1], axis=1) + 0.3 * against
    lengths = centreline.project(positions[-1:], centreline.spacing * np.argmin(misfit)[None])
    step = plan.times[-1] - plan.times[-2]
    later = np.arange(step, _DURATIONS[-1], step)
    speed = max(float(velocity @ centreline.tangent(lengths)[0]), 0.0)
    offset = positions[-1] - centreline.point(lengths)[0]
    drift = velocity - speed * centreline.tangent(lengths)[0]
    merge = (later / _MERGE_TIME)[:, None]
    aside = (offset + merge * (offset + _MERGE_TIME * drift)) * np.exp(-merge)
    beyond = centreline.point(lengths[0] + speed * later) + aside
    return np.concatenate([plan.times, plan.times[-1] + later]), np.vstack([positions, beyond])
