"""One race of the study, and what is kept of it."""

import functools
import time
from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.control.acados.solver import Solver
from lmpc_racing_ros.course import Course, build_course
from lmpc_racing_ros.course.arc_length import ArcLengthTracker
from lmpc_racing_ros.flight.registry import solver_of
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.judge import judge_path, judged
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array
from lmpc_racing_ros.records.lap import Lap, Role, Verdict
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.sim.plants import make_plant
from lmpc_racing_ros.sim.simulation import Simulation
from lmpc_racing_ros.track import Track, load_track
from lmpc_racing_ros.track.opening import Circle
from lmpc_racing_ros.track.places import Places

_PATH_EVERY = 8
"""One state in so many is kept, which is enough to draw a lap and keeps the files small."""
_FINISH_DIAMETER = 1.5
"""Where gates are ignored, a lap ends in a circle this wide [m] about the last one, so that a lap
that misses that gate still has a time."""


@dataclass(frozen=True)
class Trial:
    """All that decides a race's result."""

    track: str
    settings: Settings
    laps: int
    plant: str = "nominal"
    seed: int = 0
    ignore_gates: bool = False
    """Learn from every lap that reaches the finish, whatever it missed or hit on the way."""
    identified: bool = False
    """Begin with the model that the default controller fits to a PID lap."""


@dataclass(frozen=True)
class LapResult:
    """A lap as the tables and figures need it."""

    time: float | None
    gates: int
    """How many gates were flown through, in any order."""
    failure: str
    clearance: float
    speed: float
    """The mean [m/s]."""
    offset: float
    """The mean distance from the centreline [m]."""
    path: list[list[float]]
    """Rows of (x, y, z, speed), up to the finish."""
    solver_ms: list[float]
    """Processor time of each solve of the LMPC, which other busy processes do not inflate."""


@functools.cache
def course_of(track: str) -> Course:
    """Return the course of a built-in track, for the reference drone."""
    return build_course(load_track(track), Drone().radius)


def fly(trial: Trial) -> list[LapResult]:
    """Race, and return every lap from the demonstration on."""
    course, settings = course_of(trial.track), trial.settings
    if trial.identified:
        settings = replace(settings, model=_fitted(trial.track, trial.plant))
    race = (_Lenient if trial.ignore_gates else Iterations)(course, settings, None, trial.laps)
    # The LMPC's settings do not touch the demonstration, so trials that differ in them share it.
    shared = replace(settings, lmpc=Settings().lmpc, safety=Settings().safety)
    first = _demonstration(trial.track, shared, trial.plant, trial.seed)
    results = [_result(race.complete(first), course, [])]
    simulation = _simulation(course, settings, trial.plant, race, trial.seed)
    solves = _time_solves(solver_of(simulation.racer.pilot.schedule.learner))
    for lap in simulation.laps():
        results.append(_result(lap, course, solves))
        solves.clear()
    return results


def _simulation(
    course: Course, settings: Settings, plant: str, race: Iterations, seed: int
) -> Simulation:
    # The plant is built from the defaults, so that a fitted model does not change it.
    return Simulation(course, settings, make_plant(plant, Settings(), seed), race, seed)


@functools.lru_cache(maxsize=4)
def _demonstration(track: str, settings: Settings, plant: str, seed: int) -> Lap:
    course = course_of(track)
    race = Iterations(course, Settings().updated({"learning.model": False}), None, 0)
    race.setup = replace(race.setup, model=settings.model)
    return next(_simulation(course, settings, plant, race, seed).laps())


@functools.cache
def _fitted(track: str, plant: str) -> Model:
    race = Iterations(course_of(track), Settings(), None, 1)
    race.complete(_demonstration(track, Settings(), plant, 0))
    return race.setup.model


class _Intangible(Track):
    def clearance(self, points: Array) -> tuple[Array, Array]:
        return np.full(len(points), np.inf), np.zeros(len(points))


class _Lenient(Iterations):
    """Learns from every lap that reaches the finish."""

    def complete(self, flown: Lap, in_time: bool = True) -> Lap:
        del in_time
        setup = self.setup
        lap = replace(
            flown,
            verdict=_to_the_finish(self._course, flown),
            model=setup.model,
            margins=setup.margins,
            role=Role.LEARNING if setup.safe_set else Role.DEMONSTRATION,
        )
        self.recall([lap])
        return lap


def _to_the_finish(course: Course, lap: Lap) -> Verdict:
    """Judge a lap on a track that has nothing solid, and no gate but a wide finish."""
    track = course.track
    finish = replace(track.gates[-1], opening=Circle(_FINISH_DIAMETER))
    bare = _Intangible(track.name, track.start, (finish,))
    return judged(bare, course.drone_radius, replace(lap, places=Places())).verdict


def _time_solves(solver: Solver) -> list[float]:
    """Return a list that gains the processor time of each solve from now on [ms]."""
    milliseconds: list[float] = []
    began = 0.0

    def start() -> None:
        nonlocal began
        began = time.thread_time()

    solver.before_solve.append(start)
    solver.after_solve.append(
        lambda _: milliseconds.append(round(1e3 * (time.thread_time() - began), 3))
    )
    return milliseconds


def _result(lap: Lap, course: Course, solves: list[float]) -> LapResult:
    flight, track, radius = lap.flight, course.track, course.drone_radius
    positions = flight.states[:, POSITION]
    passes = [
        judge_path(_Intangible("", track.start, (gate,)), radius, flight.times, positions).time
        for gate in track.gates
    ]
    unjudged = replace(lap, verdict=Verdict())
    verdict = judged(track, radius, unjudged).verdict
    finish = lap.verdict.time or _to_the_finish(course, unjudged).time
    states = flight.states[flight.times <= (finish or np.inf)][::_PATH_EVERY]
    points, speeds = states[:, POSITION], np.linalg.norm(states[:, VELOCITY], axis=1)
    nearest = course.centreline.point(list(map(ArcLengthTracker(course.centreline).locate, points)))
    return LapResult(
        time=finish,
        gates=len([when for when in passes if when is not None]),
        failure=lap.verdict.failure or verdict.failure,
        clearance=verdict.clearance,
        speed=float(speeds.mean()),
        offset=float(np.linalg.norm(points - nearest, axis=1).mean()),
        path=np.column_stack([points, speeds]).round(3).tolist(),
        solver_ms=solves.copy(),
    )
