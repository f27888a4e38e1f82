"""Makes a planned lap faster without leaving its route, at about a millisecond an iteration."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import (
    GRAVITY,
    HEIGHT,
    POSITION,
    STATE_SIZE,
    VELOCITY,
    Array,
)
from lmpc_racing_ros.planning import problem
from lmpc_racing_ros.planning.boxes import RADIUS, box_gaps, boxes_of
from lmpc_racing_ros.planning.ilqr import Ilqr
from lmpc_racing_ros.planning.lap import PlannedLap
from lmpc_racing_ros.planning.problem import BOX_COUNT, DURATION, OFFSET_COUNT
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.track import Gate, Pole, Track
from lmpc_racing_ros.track.opening import Rectangle

STEP = 0.04
"""A stage lasts about this long [s]. Solids are checked twice in it."""
_DURATIONS = (0.002, 0.1)
"""The shortest stage [s], and the longest that the model integrates well."""
_GUESSED_SPEED = 1.5
"""Along a path that has no times yet [m/s]. Any drone can then roughly follow its corners."""
_GUESSED_STEP = 0.06
"""A stage of such a guess [s]. The lap will be faster, and its stages shorter."""
_GUIDED_ITERATIONS = 10
"""So many iterations only make a guess obey the dynamics, while they keep it on its path."""
_GUIDE_WEIGHT = 4.0
"""On leaving that path [s^0.5 / m]. Ten centimetres cost more than a stage could gain."""
_ROUND = 5
"""The stages and the solids beside them are chosen anew after so many iterations."""
_CONVERGED = 2e-4
"""The search ends when a round gains less than this share of the cost."""
_DAMPINGS = (0.03, 100.0)
"""The least and the most Levenberg-Marquardt damping."""
_RESERVE_TIME = 0.2
"""The headroom grows along a plan over this time [s], so a correction may use it up."""
_CLIMB = 0.3
"""A drone that is nearer to the floor than its radius must leave it this fast [m/s]."""
_FAR = 1e3
"""Where walls and boxes lie that are not there [m], and the speed of no cap [m/s]."""
_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
"""An unseen gate is tried at these level corners of its spread."""
_IN_FRONT = 0.5
"""A gate is tried only from within the angle of this cosine. From beside it there is time."""
_FINAL_APPROACH = 0.2
"""For this long before a gate [s], the tried offsets stand in for room round its frame."""
_SPARE_SHARE = 0.45
"""An evasion counts on this share of the most level acceleration, since it must also be undone."""
_AIM_SHARE = 1.0
"""This share of an unseen gate's vertical spread is taken off its room, so plans aim centrally."""
_ROOM_SHARE = 1.0
"""Of an unseen object's level spread, this share is kept as room, less what an evasion covers."""
_SIGHTING_DELAY = 0.02
"""From an object's coming into range to the first command that knows of it [s]."""


@dataclass(frozen=True)
class Reserves:
    """What a plan holds back. The defaults suit a drone that is exactly its model."""

    margin: float = 0.0
    """Distance kept from every solid [m]."""
    headroom: float = 0.0
    """Share of each command's range on either side of hover that is left for corrections."""
    smoothness: float = 0.001
    """Cost of a step in a tilt command [s/rad^2]."""
    crossing_speed: float = 0.1
    """The least speed through a gate's plane [m/s], so that a drone which turns back was in it."""
    speed_max: float = 0.0
    """The most speed [m/s], or zero for no cap."""
    spread: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """An object may be off by these shares of its `uncertainty` along x, y and z."""


class Optimiser:
    """Plans for one drone. `track` and `model` may be replaced between calls."""

    def __init__(self, track: Track, drone: Drone, model: Model, reserves: Reserves) -> None:
        """Load the solver, which is compiled on first use."""
        self.track, self.drone, self.model, self.reserves = track, drone, model, reserves
        self.solver, self._damping = load_solver(), 1.0
        self.last_stage = _DURATIONS[0]
        """The duration [s] of the stage after the last gate. Solids are checked in its middle."""

    def along(
        self, paths: Sequence[Array], passes: Sequence[int], start: Array | None, iterations: int
    ) -> tuple[PlannedLap, float]:
        """Return the fastest lap on a route, and its cost [s], which includes any penalty.

        Args:
            paths: For each leg, the points that lead to its gate, shape (k, 3).
            passes: For each leg, the index of its gate in the track.
            start: The first state, or None for one that flies gently along the first path.
            iterations: The most that are spent.
        """
        lap, self._damping = self._slowly_along(paths), 1.0
        start = lap.states[0] if start is None else start
        lap, _ = self._iterate(lap, passes, start, _GUIDED_ITERATIONS, lap.states[:, POSITION])
        return self.improve(lap, passes, start, iterations)

    def improve(
        self, lap: PlannedLap, passes: Sequence[int], start: Array, iterations: int
    ) -> tuple[PlannedLap, float]:
        """Return a faster lap from `start` that is near `lap`, and its cost [s]."""
        cost = math.inf
        for done in range(0, iterations, _ROUND):
            before = cost
            lap, cost = self._iterate(respaced(lap), passes, start, min(iterations - done, _ROUND))
            if abs(before - cost) < _CONVERGED * cost:
                break
        return lap, cost

    def _slowly_along(self, paths: Sequence[Array]) -> PlannedLap:
        """Return a first guess at an even speed, which ignores the dynamics."""
        points = np.vstack([paths[0][:1], *(path[1:] for path in paths)])
        speed = min(_GUESSED_SPEED, self.reserves.speed_max or _FAR)
        gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        times = np.append(0, np.cumsum(gaps / speed + _DURATIONS[0]))
        states = np.tile(dynamics.hover_state(self.drone, points[0]), (len(points), 1))
        states[:, POSITION] = points
        commands = np.tile(dynamics.hover_command(self.drone, self.model), (len(gaps), 1))
        ends = times[np.cumsum([len(path) - 1 for path in paths])]
        steps = np.ceil(np.diff(ends, prepend=0) / _GUESSED_STEP).astype(int)
        lap = PlannedLap(times, states, commands, ends).part(0.0, ends, steps)
        lap.states[:, VELOCITY] = np.gradient(lap.states[:, POSITION], lap.times, axis=0)
        return lap

    def _iterate(
        self,
        lap: PlannedLap,
        passes: Sequence[int],
        start: Array,
        iterations: int,
        guide: Array | None = None,
    ) -> tuple[PlannedLap, float]:
        """Iterate on the same stages. One more stage follows the last gate, to hold its penalty."""
        crossings, cost = lap.crossings, math.inf
        steps = np.diff(crossings, prepend=0)
        given = self._parameters(lap, passes)
        if guide is not None:
            given["guide"] = np.column_stack([guide, np.full(len(guide), _GUIDE_WEIGHT)])
        states = np.vstack([lap.states, lap.states[-1]])
        controls = np.column_stack([lap.commands, np.diff(lap.times)])
        controls = np.vstack([controls, [*lap.commands[-1], self.last_stage]])
        for _ in range(iterations):
            means = np.add.reduceat(controls[:-1, DURATION], crossings - steps) / steps
            given["even"] = np.append(means.repeat(steps), self.last_stage)
            given["damping"] = np.full(len(controls), self._damping)
            *found, new_cost, share = self.solver.improve(start, states, controls, given)
            if new_cost < math.inf:
                (states, controls), cost = found, new_cost
            change = 0.5 if share == 1 else 1.0 if share > 0.25 else 3.0
            self._damping = min(max(self._damping * change, _DAMPINGS[0]), _DAMPINGS[1])
        times = np.append(0, np.cumsum(controls[:-1, DURATION]))
        return PlannedLap(times, states[:-1], controls[:-1, :DURATION], times[crossings]), cost

    def _parameters(self, lap: PlannedLap, passes: Sequence[int]) -> dict[str, Array]:
        """Return a row for each state of the lap, with the solids and gates that lie beside it."""
        drone, reserves, track = self.drone, self.reserves, self.track
        given = {name: np.zeros((len(lap.times), size)) for name, size in problem.SIZES.items()}
        given["constants"][:] = dynamics.constants(drone, self.model)
        given["smoothness"][:] = reserves.smoothness
        given["speeds"][:] = reserves.speed_max or _FAR, reserves.crossing_speed
        grown = np.minimum(lap.times / _RESERVE_TIME, 1)[:, None]
        hover = dynamics.hover_command(drone, self.model)
        limits = zip(("lower", "upper"), dynamics.command_limits(drone), _DURATIONS, strict=True)
        for name, limit, duration in limits:
            given[name][:, :DURATION] = limit + reserves.headroom * grown * (hover - limit)
            given[name][:, DURATION] = duration
        given["lower"][-1, DURATION] = self.last_stage
        radius = drone.radius + reserves.margin
        low, high = np.outer([-1, 1], [_FAR] * 3) if track.bounds is None else track.bounds
        given["room"][:] = *(low + radius), *(high - radius)
        floor = max(low[HEIGHT], 0) + radius
        given["room"][:, HEIGHT] = np.minimum(
            floor, lap.states[0, HEIGHT] + _CLIMB * (lap.times - 0.1)
        )
        given["evasion"][:] = track.sensor_range, 0.0, radius, *self._swerve()
        for leg, index in enumerate(passes):
            self._place_gate(given, lap, leg, track.gates[index])
        given["boxes"] = self._near_boxes(lap, passes, radius)
        return given

    def _swerve(self) -> tuple[float, float]:
        """Return the level acceleration [m/s^2] that an evasion counts on, and its lag [s]."""
        drone, model = self.drone, self.model
        lift = model.thrust_gain * drone.thrust_max / drone.mass
        level = min(lift * math.sin(drone.tilt_max), math.sqrt(max(lift**2 - GRAVITY**2, 0.0)))
        lag = model.delay + model.rate_lag - 1 / max(model.roll_alpha, model.pitch_alpha)
        return _SPARE_SHARE * level, lag + _SIGHTING_DELAY

    def _place_gate(self, given: dict[str, Array], lap: PlannedLap, leg: int, gate: Gate) -> None:
        """Set a leg's gate, and for an unseen one the stages that would sight it at each offset."""
        radius, opening = self.drone.radius + self.reserves.margin, gate.opening
        room = np.full(2, (opening.inner_radius - radius) / math.sqrt(2))
        if isinstance(opening, Rectangle):
            room = np.array([opening.width, opening.height]) / 2 - radius
        spread = gate.uncertainty * np.array(self.reserves.spread)
        first, last = lap.crossings[leg - 1] if leg else 0, lap.crossings[leg]
        aim = np.maximum(room - [0, _AIM_SHARE * spread[HEIGHT]], 0)
        given["gate"][last] = *gate.position, *gate.rotation.T.ravel(), *aim
        level = math.hypot(*gate.direction[:2])
        if not (spread.any() and level):
            return
        forward, places = gate.direction[:2] / level, gate.position[:2] + _CORNERS * spread[:2]
        for slot, sighted in enumerate(_sightings(lap, places, self.track.sensor_range).tolist()):
            # With the earlier stage alone, a plan would swerve the wrong way just after it.
            for stage in range(max(sighted - 1, first), min(sighted + 1, last)):
                way = places[slot] - lap.states[stage, :2]
                closing = lap.states[stage, VELOCITY][:2] @ forward
                if closing > 0 and way @ forward > _IN_FRONT * np.linalg.norm(way):
                    offsets = given["offsets"][stage].reshape(OFFSET_COUNT, -1)
                    offsets[slot] = *places[slot], *forward
                    given["evasion"][stage, 1] = room[0] + radius

    def _near_boxes(self, lap: PlannedLap, passes: Sequence[int], radius: float) -> Array:
        """Return each stage's nearest boxes, grown by what is too late to evade once it is seen."""
        boxes, owners, objects = _boxes(self.track)
        extra = np.zeros((len(lap.times), len(objects) + 1))
        most, lag = self._swerve()
        for index, body in enumerate(objects):
            if spread := body.uncertainty * max(self.reserves.spread[:2]):
                place = body.top if isinstance(body, Pole) else body.position
                (stage,) = _sightings(lap, place[None, :2], self.track.sensor_range)
                seen = np.maximum(lap.times - np.append(lap.times, math.inf)[stage], 0)
                swerve = problem.swerving(seen, lag, np.exp)
                extra[:, index] = np.maximum(_ROOM_SHARE * spread - most * swerve, 0)
        for time, index in zip(lap.gate_times, passes, strict=True):
            extra[lap.times > time - _FINAL_APPROACH, self.track.numbers[index] - 1] = 0
        if passes[0]:  # The gate that the drone comes from has been seen.
            extra[:, self.track.numbers[passes[0] - 1] - 1] = 0
        extra = extra[:, owners] + radius
        middles = lap.states[:, POSITION] + STEP / 4 * lap.states[:, VELOCITY]
        nearest = (box_gaps(boxes, middles) - extra).argpartition(BOX_COUNT - 1)[:, :BOX_COUNT]
        rows = boxes[nearest]
        rows[:, :, RADIUS] += np.take_along_axis(extra, nearest, axis=1)
        return rows.reshape(len(rows), -1)


def respaced(lap: PlannedLap, start: float = 0.0, passed: int = 0) -> PlannedLap:
    """Return the lap from the time `start` and after so many gates, in stages of about `STEP`."""
    gate_times = lap.gate_times[passed:]
    start = min(start, gate_times[0] - _DURATIONS[0])
    wanted = np.diff(gate_times, prepend=start) / STEP
    steps = np.diff(lap.crossings, prepend=0)[passed:]
    # Resampling blurs the commands, so a leg keeps its stages while they are nearly right.
    wrong = np.abs(wanted - steps) > np.maximum(0.15 * wanted, 0.7)
    if not (start or passed or wrong.any()):
        return lap
    return lap.part(start, gate_times, np.where(wrong, wanted.round().clip(1), steps).astype(int))


def _sightings(lap: PlannedLap, places: Array, sight: float) -> np.ndarray:
    """Return the first state within `sight` of each level place, or the number of states."""
    near = np.linalg.norm(lap.states[:, None, :2] - places, axis=2) < sight
    return np.where(near.any(axis=0), near.argmax(axis=0), len(near))


@functools.lru_cache(maxsize=8)
def _boxes(track: Track) -> tuple[Array, list[int], list[Gate | Pole]]:
    """Return a track's boxes, the index of the gate or pole that each belongs to, and those."""
    objects: list[Gate | Pole] = [*track.listed, *track.poles]
    filler = np.tile(boxes_of(Pole(np.full(3, _FAR), 0.0)), (BOX_COUNT, 1))
    parts, owners = [filler], [-1] * BOX_COUNT
    solid = set(track.solids.bodies)
    for index, each in enumerate(objects):
        for body in (each, getattr(each, "stand", None)):
            if body in solid:
                parts.append(boxes_of(body))
                owners += [index] * len(parts[-1])
    return np.vstack(parts), owners, objects


@functools.cache
def load_solver() -> Ilqr:
    """Return the one solver of this process. The first call on a computer compiles it."""
    return Ilqr(problem.stage, STATE_SIZE, DURATION + 1, problem.SIZES)
