"""Learns from each lap what to tell the controller for the next."""

import math
import sys
from collections import deque
from dataclasses import replace

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.estimation import identification
from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.learning import pacing, take_off_check
from lmpc_racing_ros.learning.imported import slowed
from lmpc_racing_ros.lmpc.safe_lap import safe_states
from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.records.lap import Lap, Role, Samples, Start
from lmpc_racing_ros.records.setup import LapSetup, Margins, SafeStates
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone, Model

_SAFE_LAPS = 2
"""The safe set holds the fastest laps. With more, too few neighbours come from each."""
_FITTED_LAPS = 2
"""The model is fitted to the latest laps only, so that it follows a sagging battery."""
_FITTED_TIME = 30.0
"""At most this much of a lap [s] is fitted, which bounds the time that a fit takes."""
_STANDING_HANDICAP = 1.1
"""On a circuit, a lap from a hover ranks as so many times slower, since it lacks the way round."""
_USUAL_PEAK = 1.5
"""The peak of the position's error over its root mean square, in an even lap."""
_NEW_WEIGHT = 0.2
"""The share by which one episode moves the thrust's gain that the next begins with."""
_CONVERGED_LAPS, _CONVERGED_GAIN = 3, 0.005
"""A race has converged when so many laps gain less than this share, which noise alone gives."""
_NOTABLE_SLOWDOWN = 0.015
"""A loss of thrust is reported if it costs this share of the lap time."""


class Learner:
    """Keeps the best laps, the latest data and nothing else, so its memory is bounded.

    A setup depends only on the laps so far. A resumed race gets the one it would have had.
    """

    def __init__(self, course: Course, settings: Settings) -> None:
        """Start with no laps."""
        self._course, self._settings = course, settings
        self._best: list[tuple[Lap, SafeStates]] = []
        # A user's controller is given every clean lap.
        self._safe_laps = sys.maxsize if ":" in settings.race.controller else _SAFE_LAPS
        self._recent: deque[Lap] = deque(maxlen=_FITTED_LAPS)
        self._records: deque[float] = deque(maxlen=_CONVERGED_LAPS + 1)
        self._last: Lap | None = None
        self._floors = pacing.Floors(margin=settings.learning.least_margin)
        self._imported_time = math.inf
        self._restart_reason = ""
        self._learned: tuple[Model, Margins, str] | None = None
        self.places = course.places
        """Where the gates and poles stand now."""
        self.failures_in_a_row = 0

    @property
    def converged(self) -> bool:
        """Whether the last three clean laps lowered the best time by less than half a percent."""
        records = self._records
        return len(records) == records.maxlen and records[-1] > (1 - _CONVERGED_GAIN) * records[0]

    def note(self, lap: Lap) -> None:
        """Take in the next lap. One that is spoilt or not clean is never learned from."""
        if lap.restarted:
            self.restart("the drone has changed")
        if not lap.places.gates:
            lap = replace(lap, places=self._course.written.places)
        self._last, self._restart_reason, self._learned = lap, "", None
        usable = (
            lap.verdict.clean and not (lap.spoilt or lap.surprised) and lap.role is Role.LEARNING
        )
        self._floors = self._floors.after(
            lap, self._errors(lap, lap.model).tilt_peak if usable else 0.0
        )
        time = lap.verdict.time
        if time is None or not lap.verdict.clean:
            self.failures_in_a_row += 1
            return
        self.failures_in_a_row = 0
        # A flying lap means nothing to a race that has gone back to standing starts.
        if lap.spoilt or (lap.start is Start.FLYING and not self._course.loop):
            return
        if lap.role is not Role.IMPORTED:
            self._recent.append(lap)
        elif self._settings.learning.caution:
            self._imported_time, lap = time, slowed(lap, self._settings)
        self._best.sort(key=lambda entry: self._rank(entry[0], lap))
        if len(self._best) < self._safe_laps or self._rank(lap, lap) < self._rank(
            self._best[-1][0], lap
        ):
            self._best.append((lap, safe_states(lap, self._course, self._settings)))
            self._best.sort(key=lambda entry: self._rank(entry[0], lap))
            del self._best[self._safe_laps :]
        self._records.append(self._rank(self._best[0][0], lap))

    def _rank(self, lap: Lap, latest: Lap) -> float:
        """Return a lap's time, made longer by as much as it is not a lap of today's race."""
        time, course = lap.verdict.time or 0.0, self._course
        if course.loop and lap.start is not Start.FLYING:
            time *= _STANDING_HANDICAP * max(course.loop / course.finish, 1.0)
        if latest.start is Start.FLOOR:
            return time
        # A lap may be out of reach once the gates have moved: by one percent a centimetre.
        return time * (1 + lap.places.distance(latest.places))

    def restart(self, reason: str) -> bool:
        """Keep only the best lap's path, as if it were imported. Returns whether any speed is lost.

        The model, the margins and the speeds were learned with a drone that is not this one.
        """
        last, settings = self._last, self._settings
        if last is None or not self._recent or not settings.learning.caution:
            return False
        best = replace(self._best[0][0], number=last.number, role=Role.IMPORTED, restarted=False)
        self._best.clear()
        self._recent.clear()
        self._records.clear()
        self._floors = pacing.Floors(margin=settings.learning.least_margin)
        self.note(best)
        self._restart_reason = reason
        return True

    def note_take_off(self, hop: FitData) -> bool:
        """Take in a take-off. Returns whether learning begins slowly again."""
        change = self.change_in(hop, self.setup().model)
        return bool(change) and self.restart(change)

    def change_in(self, hop: FitData, model: Model) -> str:
        """Return how a take-off shows that the drone is not the one that `model` was fitted to."""
        if not (self._recent and self._settings.learning.model):
            return ""
        last_lap = record(self._recent[-1].flight, _FITTED_TIME)
        return take_off_check.change_in(hop, last_lap, self._settings.drone.mass, model)

    def prediction_error(self, lap: Lap) -> float:
        """Return how far the model that flew a lap missed it [m], or NaN if it failed."""
        return self._errors(lap, lap.model).position if lap.verdict.clean else math.nan

    def _errors(self, lap: Lap, model: Model) -> identification.Errors:
        errors = identification.errors([record(lap.flight)], self._settings.drone.mass, model)
        if not lap.surprised:
            return errors
        # Dodging drives the drone harder than a plan does, so its peak says little of the next lap.
        return replace(errors, peak=min(errors.peak, _USUAL_PEAK * errors.position))

    def setup(self) -> LapSetup:
        """Work out the next lap's model, margins and safe set."""
        last, settings = self._last, self._settings
        cap = settings.race.speed_max
        if last is None:
            return LapSetup(0, _unmeasured_model(settings), Margins(speed_max=cap), ())
        model, margins, reason = self._learned = self._learned or self._learn_from(last)
        moved = last.places.distance(self.places)
        if settings.learning.caution and self._best and last.start is not Start.FLOOR:
            margins, reason = pacing.after_move(margins, reason, moved)
        safe_set = tuple(entry[1] for entry in self._best)
        return LapSetup(last.number + 1, model, replace(margins, speed_max=cap), safe_set, reason)

    def _learn_from(self, last: Lap) -> tuple[Model, Margins, str]:
        settings = self._settings
        model = _unmeasured_model(settings) if last.role is Role.IMPORTED else last.model
        if last.verdict.clean and not last.spoilt and settings.learning.model and self._recent:
            laps = [last] if last.start is Start.FLOOR else self._recent
            records = [record(lap.flight, _FITTED_TIME) for lap in laps]
            fit = identification.fit(records, settings.drone.mass, model)
            model = fit.model if fit.better else model
        margins = self._margins(last, model) if settings.learning.caution else (Margins(), "")
        if last.start is Start.FLOOR and last.role is Role.LEARNING:
            # The next episode's drone may weigh something else, so it begins with the average.
            gain = last.model.thrust_gain
            model = replace(model, thrust_gain=gain + _NEW_WEIGHT * (model.thrust_gain - gain))
        return model, *margins

    def _margins(self, last: Lap, model: Model) -> tuple[Margins, str]:
        """Return the next lap's margins, and why that lap may be slower than the best."""
        if not last.verdict.clean:
            return pacing.after_failure(last)
        if last.spoilt:
            return last.margins, f"lap {last.number} was not learned from: {last.spoilt.message}"
        errors = self._errors(last, model)
        margins, reason = pacing.after_clean_lap(
            last, errors, self._floors, self._settings.drone.tilt_max
        )
        if not self._best:
            return Margins(), ""
        best, best_time = self._best[0][0], self._best[0][0].verdict.time or 0.0
        if self._restart_reason:
            return margins, f"learning begins slowly again, since {self._restart_reason}"
        if reason:
            return margins, reason
        if best_time > self._imported_time and not self.converged:
            return margins, "this drone has yet to reach the speed of the lap that it started from"
        if best.role is not Role.LEARNING:
            speed = self._course.finish / best_time
            # The lap after a slow demonstration is faster whatever its margins are.
            if last.role is Role.LEARNING or speed > self._settings.pid.speed:
                return margins, "the margins are still being narrowed after the demonstration"
            return margins, ""
        now, then = (_thrust_to_weight(self._settings.drone, m) for m in (model, best.model))
        loss = 1 - now / then
        # Level acceleration is g sqrt(ratio^2 - 1), and a lap's time goes with its inverse root.
        if loss * now**2 > 2 * _NOTABLE_SLOWDOWN * (now**2 - 1):
            return margins, f"thrust is {100 * loss:.1f} % lower than on lap {best.number}"
        return margins, last.backed_off if pacing.is_more_careful(margins, best.margins) else ""


def _unmeasured_model(settings: Settings) -> Model:
    """Return the model of a drone's first lap: the user's constants, and guesses for the rest.

    The paper's has no lag and no delay. With it, a drone with slow motors swings, while a guess
    from the middle of the range suits both ends.
    """
    model, paper = settings.model, vars(Model())
    given = [name for name, value in vars(model).items() if value != paper[name]]
    # A model that differs in most constants was fitted, and its zeros are measurements.
    if len(given) > len(paper) / 2 or not settings.learning.model:
        return model
    return replace(
        model,
        delay=model.delay or settings.learning.guessed_delay,
        thrust_lag=model.thrust_lag or settings.learning.guessed_thrust_lag,
    )


def _thrust_to_weight(drone: Drone, model: Model) -> float:
    return float(drone.thrust_max / hover_command(drone, model)[0])


def record(flight: Samples, longest: float = math.inf) -> FitData:
    """Return the first `longest` seconds of a lap for identification."""
    kept, sent = flight.times <= longest, flight.command_times <= longest
    return FitData(
        flight.times[kept], flight.measured[kept], flight.command_times[sent], flight.commands[sent]
    )
