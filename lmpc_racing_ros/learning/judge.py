"""Decides whether a lap is clean, and how long it took."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.flight.lap import Crossing, Lap, Verdict
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array
from lmpc_racing_ros.track.gate import Gate
from lmpc_racing_ros.track.track import Track

_LONGEST_STEP = 0.01
"""The path is checked at least this often [m], also across a gap in the poses."""
_MOST_PIECES = 1000
"""One gap is cut into at most so many, so that a wild estimate cannot fill the memory."""
_PASS_TIME = 0.3
"""A gate's own clearance is the least within this time of its crossing [s]."""


def judge(track: Track, drone_radius: float, lap: Lap) -> Verdict:
    """Judge the estimated path of a lap that has only been cut from the streams."""
    flight = lap.flight
    path, velocities = flight.states[:, POSITION], flight.states[:, VELOCITY]
    return judge_path(track, drone_radius, flight.times, path, lap.verdict.faults, velocities)


def judge_path(
    track: Track,
    drone_radius: float,
    times: Array,
    path: Array,
    given_up: tuple[Fault, ...] = (),
    velocities: Array | None = None,
) -> Verdict:
    """Judge positions over time. `given_up` is why the lap was, if it was.

    A clean lap passes every gate in order and in direction, and the drone's sphere touches
    nothing, run-out included.
    """
    if len(times) < 2:
        return Verdict(faults=given_up or (Fault(Kind.POSE_GAP, "no poses were recorded"),))
    times, path = _densely(times, path, velocities)
    distances, solids = track.clearance(path)
    closest = int(np.argmin(distances))
    clearance, nearest = float(distances[closest]) - drone_radius, track.solid_name(solids[closest])
    crossings: list[Crossing] = []
    for gate in track.gates:
        after = crossings[-1].time if crossings else -np.inf
        if (crossing := _crossing(gate, drone_radius, times, path, after)) is None:
            break
        crossings.append(crossing)
    finished = len(crossings) == len(track.gates)
    faults = list(given_up)
    if clearance < 0:
        faults.append(Fault(Kind.CONTACT, f"touched {nearest}"))
    if not (finished or given_up):
        faults.append(Fault(Kind.MISSED_GATE, f"missed gate {len(crossings) + 1}"))
    time = crossings[-1].time if finished else None
    return Verdict(time, tuple(crossings), clearance, nearest, tuple(faults))


def _densely(times: Array, path: Array, velocities: Array | None) -> tuple[Array, Array]:
    """Resample on cubics. A straight line across a gap in the poses would cut the turn."""
    gaps = np.linalg.norm(np.diff(path, axis=0), axis=1)
    pieces = np.ceil(gaps / _LONGEST_STEP).clip(1, _MOST_PIECES)
    knots = np.concatenate([[0], np.cumsum(pieces)])
    dense = np.interp(np.arange(knots[-1] + 1), knots, times)
    if velocities is None:
        velocities = np.gradient(path, times, axis=0)
    return dense, CubicHermiteSpline(times, path, velocities)(dense)


def _crossing(
    gate: Gate, drone_radius: float, times: Array, path: Array, after: float
) -> Crossing | None:
    """Return the first forward pass through the opening that is later than `after`."""
    local = gate.local(path)
    for index in np.flatnonzero((local[:-1, 0] < 0) & (local[1:, 0] >= 0)):
        move, duration = local[index + 1] - local[index], times[index + 1] - times[index]
        share = -local[index, 0] / move[0]
        time = float(times[index] + share * duration)
        place = (local[index] + share * move)[1:]
        if time > after and gate.contains(place[None, :])[0]:
            passing = path[np.abs(times - time) <= _PASS_TIME + duration]
            clearance = float(gate.distance(passing).min()) - drone_radius
            speed = float(np.linalg.norm(move) / duration)
            return Crossing(time, float(place[0]), float(place[1]), speed, clearance)
    return None
