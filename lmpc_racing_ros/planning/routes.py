"""Finds the fastest route: round which side of each frame and pole, or back through a gate.

Each leg's choices are tried between the leg before it and the leg after it. So the time of the
search grows in proportion to the number of gates, and it can miss two choices that only pay
together.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmpc_racing_ros.model.signals import POSITION, Array
from lmpc_racing_ros.planning.lap import PlannedLap
from lmpc_racing_ros.planning.optimiser import Optimiser
from lmpc_racing_ros.track import Gate, Pole, Track

_ROOM = 0.15
"""A first guess keeps this far [m] between the drone and the frame or pole that it goes round."""
_MOST_WAYS = 4
"""Of the ways round a leg's two frames, so many of the shortest are tried."""
_PRESSING = 0.15
"""The other side of a pole is tried if a leg passes within this distance of it [m]."""
_SWERVE = 0.35
"""A guess round a pole's other side rejoins its leg over this distance [m]."""
_TRIED_WHOLE = 5
"""With so few gates, each choice is tried in the whole lap. That is surer, and costs little."""
_TRIAL_ITERATIONS = 50
"""For one choice. By then its time is within about a percent of its least."""
_FINAL_ITERATIONS = 100
"""For the whole lap, which mostly converges sooner."""


def fastest_lap(
    optimiser: Optimiser, start: Array | None, known: Sequence[Array] = ()
) -> PlannedLap:
    """Return the fastest lap that is found from the state `start`, or a flying lap without one.

    `known` may hold a clear path for each leg, which is then tried too. A flying lap ends only
    nearly as it began.
    """
    track, radius = optimiser.track, optimiser.drone.radius + optimiser.reserves.margin
    count = len(track.gates)
    ways = [_ways(track, radius, leg, None if leg else start) for leg in range(count)]
    for leg, path in enumerate(known):
        ways[leg] = [path, *ways[leg]] if len(ways[leg]) > 1 else [path]
    paths, found = [choices[0] for choices in ways], []
    for leg in range(count):
        trials = [_tried(optimiser, paths, leg, way, start) for way in ways[leg]]
        for pole in track.poles:
            for way in _other_side(_best(trials).path, pole, radius):
                trials.append(_tried(optimiser, paths, leg, way, start))
        paths[leg] = _best(trials).path
        found.append(_best(trials))
    if start is None:
        passes = [leg % count for leg in range(-1, count + 1)]
        lap, _ = optimiser.along([paths[leg] for leg in passes], passes, None, _FINAL_ITERATIONS)
        return lap.legs(1, count + 1)
    if count <= _TRIED_WHOLE:
        return optimiser.improve(_best(found).lap, range(count), start, _FINAL_ITERATIONS)[0]
    return optimiser.along(paths, range(count), start, _FINAL_ITERATIONS)[0]


class _Trial(NamedTuple):
    """One way for a leg, flown as fast as it can be with the legs around it."""

    lap: PlannedLap
    cost: float
    path: Array
    """The positions of that one leg."""


def _best(trials: list[_Trial]) -> _Trial:
    return min(trials, key=lambda trial: trial.cost)


def _tried(
    optimiser: Optimiser, paths: list[Array], leg: int, way: Array, start: Array | None
) -> _Trial:
    count, around = len(paths), range(leg - 1, leg + 2)
    if start is not None:
        reach = count if count <= _TRIED_WHOLE else 1
        around = range(max(leg - reach, 0), min(leg + reach + 1, count))
    guess = [way if each == leg else paths[each % count] for each in around]
    passes, first = [each % count for each in around], None if around[0] else start
    lap, cost = optimiser.along(guess, passes, first, _TRIAL_ITERATIONS)
    own = lap.legs(around.index(leg), around.index(leg) + 1)
    return _Trial(lap, cost, own.states[:, POSITION])


def _ways(track: Track, radius: float, leg: int, start: Array | None) -> list[Array]:
    """Return the shortest paths to a gate from `start`, or else from the gate before it."""
    gate, before, reach = track.gates[leg], track.gates[leg - 1], radius + _ROOM
    entry = gate.position - reach * gate.direction
    exits = [start[None, POSITION]] if start is not None else _exits(before, entry, reach)
    ways = [
        np.vstack([leaving, arriving[::-1]])
        for leaving in exits
        for arriving in _exits(gate.reversed(), leaving[-1], reach)
    ]

    def rank(way: Array) -> tuple[bool, float]:
        steps = np.linalg.norm(np.diff(way, axis=0), axis=1)
        return bool(track.clearance(way[1:-1])[0].min() < radius / 2), float(steps.sum())

    return sorted(ways, key=rank)[:_MOST_WAYS]


def _exits(gate: Gate, goal: Array, reach: float) -> list[Array]:
    """Return paths from a gate's centre that leave it forwards, to where `goal` is in sight."""
    ahead = reach * gate.direction
    straight = np.array([gate.position, gate.position + ahead])
    if gate.local(goal)[0] > 0:
        return [straight]
    outline = gate.outer_outline()
    sides = np.vstack([np.diag(outline.min(axis=0) - reach), np.diag(outline.max(axis=0) + reach)])
    exits = [np.vstack([straight, side + ahead / 2, side]) for side in gate.world(sides)]
    exits.append(np.vstack([straight, gate.position - ahead]))
    # The straight line to a goal that is only just behind the plane may pass beside the frame.
    share = reach / (reach - gate.local(goal)[0])
    if gate.plate_distance(straight[1] + share * (goal - straight[1])) > reach - _ROOM:
        exits.append(straight)
    return exits


def _other_side(path: Array, pole: Pole, radius: float) -> Iterator[Array]:
    """Yield the path led round the other side of a pole, if it presses against that."""
    index = int(pole.distance(path).argmin())
    if pole.distance(path[index]) < radius + _PRESSING and 0 < index < len(path) - 1:
        across = (pole.top - path[index]) * [1, 1, 0]
        distance = max(float(np.linalg.norm(across)), 1e-6)
        covered = np.cumsum(np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1))
        shares = np.exp(-np.square((covered - covered[index]) / _SWERVE))
        shares[[0, 1, -2, -1]] = 0
        yield path + np.outer(shares, across * (1 + (pole.radius + radius + _ROOM / 2) / distance))
