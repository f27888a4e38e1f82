"""Decides whether a lap is clean, and how long it took."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY, Array
from lmpc_racing_ros.records.lap import Contact, Crossing, Lap, Start, Verdict
from lmpc_racing_ros.track.gate import Gate
from lmpc_racing_ros.track.places import FARTHEST_MOVE, Places, placed
from lmpc_racing_ros.track.track import Track

_LONGEST_STEP = 0.01
"""The path is checked at least this often [m], also across a gap in the poses."""
_MOST_PIECES = 1000
"""One gap is cut into at most so many, so that a wild estimate cannot fill the memory."""
_PASS_TIME = 0.3
"""A gate's own clearance is the least within this time of its crossing [s]."""
_BOUNCE_TIME = 0.3
"""Touches of one solid that follow each other sooner [s] are one contact."""
_OVERRUN = 0.005
"""An episode's path is continued for this long [s]."""
_LIFTED = 0.05
"""An episode is judged from where the drone is first this far clear of the floor [m]."""


def judged(track: Track, drone_radius: float, lap: Lap) -> Lap:
    """Judge the estimated path of a lap that has only been cut from the streams.

    A flying lap is returned with its times counted from where it crossed the line.
    """
    track = placed(track, lap.places)
    if lap.start is Start.FLYING:
        lap = _from_the_line(track.gates[-1], lap)
    flight = lap.flight
    # A drone that has yet to lift off does not count as touching the floor.
    aloft = np.logical_or.accumulate(flight.states[:, HEIGHT] > drone_radius + _LIFTED)
    kept = aloft if lap.start is Start.FLOOR else slice(None)
    if lap.start is Start.FLYING and lap.surprised and len(flight.times):
        # The gate that the lap began in may have stood elsewhere then than at its end.
        away = np.linalg.norm(flight.states[:, POSITION] - flight.states[0, POSITION], axis=1)
        kept = np.logical_or.accumulate(away > FARTHEST_MOVE + drone_radius)
    times, states = flight.times[kept], flight.states[kept]
    if lap.start is Start.FLOOR and len(times):
        # An episode ends on the line, of which the last estimate may fall a little short.
        times, states = np.append(times, times[-1] + _OVERRUN), np.vstack([states, states[-1]])
        states[-1, POSITION] += _OVERRUN * states[-1, VELOCITY]
    path, velocities = states[:, POSITION], states[:, VELOCITY]
    verdict = judge_path(track, drone_radius, times, path, lap.verdict.faults, velocities)
    return replace(lap, verdict=verdict, places=Places.of(track))


def _from_the_line(gate: Gate, lap: Lap) -> Lap:
    flight = lap.flight
    ahead = gate.local(flight.states[:, POSITION])[:, 0]
    before = np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0) & (flight.times[:-1] < 0))
    pair = slice(before[-1], before[-1] + 2) if before.size else None
    line = float(np.interp(0, ahead[pair], flight.times[pair])) if pair else 0.0
    kept = flight.times > line
    samples = replace(
        flight,
        times=flight.times[kept] - line,
        states=flight.states[kept],
        disturbances=flight.disturbances[kept],
        measured=flight.measured[kept],
        command_times=flight.command_times - line,
    )
    return replace(
        lap,
        flight=samples,
        incidents=tuple(replace(each, time=each.time - line) for each in lap.incidents),
        battery=tuple((round(time - line, 3), voltage) for time, voltage in lap.battery),
        given_up_at=None if lap.given_up_at is None else lap.given_up_at - line,
    )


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
    contacts = _contacts(track, times, path, drone_radius - distances, solids)
    faults = [*given_up, *dict.fromkeys(contact.fault for contact in contacts)]
    if not (finished or given_up):
        faults.append(Fault(Kind.MISSED_GATE, f"missed {track.gate_name(len(crossings))}"))
    time = crossings[-1].time if finished else None
    return Verdict(time, tuple(crossings), clearance, nearest, tuple(faults), contacts)


def _contacts(
    track: Track, times: Array, path: Array, depths: Array, solids: Array
) -> tuple[Contact, ...]:
    """Return each touch, given how deep [m] each point of the path is in its nearest solid."""
    contacts = []
    for solid in np.unique(solids[depths > 0]):
        touching = np.flatnonzero((depths > 0) & (solids == solid))
        for touch in np.split(
            touching, np.flatnonzero(np.diff(times[touching]) > _BOUNCE_TIME) + 1
        ):
            first = touch[0]
            step = slice(max(first - 1, 0), first + 2)
            speed = float(np.linalg.norm(np.ptp(path[step], axis=0)) / np.ptp(times[step]))
            place, depth = tuple(path[first].tolist()), float(depths[touch].max())
            contacts.append(
                Contact(track.solid_name(solid), float(times[first]), place, speed, depth)
            )
    return tuple(sorted(contacts, key=lambda contact: contact.time))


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
