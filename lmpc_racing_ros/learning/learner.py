"""Learns from each lap what to tell the controller for the next."""

import math
import sys
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.estimation import identification
from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.learning.imported import slowed
from lmpc_racing_ros.learning.margins import Caution, TiltErrors, is_flat_out, thrust_to_weight
from lmpc_racing_ros.learning.take_off_check import another_drone
from lmpc_racing_ros.lmpc.safe_lap import safe_states
from lmpc_racing_ros.model.signals import VELOCITY
from lmpc_racing_ros.records.lap import Lap, Role, Samples, Start
from lmpc_racing_ros.records.setup import LapSetup, Margins, SafeStates
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model
from lmpc_racing_ros.track.places import Places

_FITTED_LAPS = 2
"""The model is fitted to the latest laps only, so that it follows a drone that changes."""
_FITTED_TIME = 30.0
"""At most this much of a lap [s] is fitted, which bounds the time that a fit takes."""
_STANDING_HANDICAP = 1.1
"""On a circuit, a lap from a hover ranks as so many times slower, since it lacks the way round."""
_NEW_WEIGHT = 0.2
"""The share by which one episode moves the thrust's gain that the next begins with."""
_CONVERGED_LAPS = 3
"""A race has converged when so many laps in a row, none of them held back, gain nothing."""
_NO_GAIN = 0.005
"""Noise alone changes a lap's time by this share."""
_NOTABLE = 0.015
"""A change of thrust or of a lap's time by a smaller share is not acted on, and not reported."""
_HELD_PACE = 0.985
"""The pace bounds where a plan ends, so at a pace of one a lap still gains a little on the way."""
_LEAST_MOVE = 0.01
"""An object that has moved less [m] stands where it stood."""


class _Kept(NamedTuple):
    """A lap of the safe set."""

    lap: Lap
    states: SafeStates


class Learner:
    """Keeps the best laps, the latest data and nothing else, so its memory is bounded.

    A setup depends only on the laps so far and the last take-off. A resumed race gets the one it
    would have had.
    """

    def __init__(self, course: Course, settings: Settings) -> None:
        """Start with no laps."""
        self._course, self._settings = course, settings
        self._best: list[_Kept] = []
        self._safe_laps = settings.lmpc.safe_laps
        if ":" in settings.race.controller or not self._safe_laps:
            # A user's controller is given every clean lap.
            self._safe_laps = sys.maxsize
        self._recent: deque[Lap] = deque(maxlen=_FITTED_LAPS)
        self._times: deque[float] = deque(maxlen=_CONVERGED_LAPS + 1)
        """Of the latest laps that were flown alike, with nothing to hold them back."""
        self._last: Lap | None = None
        self._calm: Lap | None = None
        """The latest gentle lap. Its tilt error is the part that no command causes."""
        self._caution = Caution(course, settings)
        self._gain = 1.0
        """How many times as fast as the best before it the last clean lap was."""
        self._battery = 1.0
        """The thrust that take-offs have shown since the last lap, over the model's."""
        self._imported_time = math.inf
        self._restart_reason = ""
        self._learned: tuple[Model, Margins, str] | None = None
        self.places = course.places
        """Where the gates and poles stand now."""
        self.failures_in_a_row = 0

    @property
    def converged(self) -> bool:
        """Whether three laps that nothing held back gained less than half a percent."""
        times = self._times
        return len(times) == times.maxlen and min(times) > (1 - _NO_GAIN) * times[0]

    @property
    def flat_out(self) -> bool:
        """Whether the best lap has tested the attitude loop and the model at racing speed."""
        return bool(self._best) and is_flat_out(self._best[0].lap, self._settings.drone)

    def note(self, lap: Lap) -> None:
        """Take in the next lap. One that is spoilt or not clean is never learned from."""
        if lap.restarted:
            self.restart("the drone has changed")
        if not lap.places.gates:
            lap = replace(lap, places=self._course.written.places)
        if lap.backed_off or not (lap.verdict.clean and self._last and _alike(lap, self._last)):
            self._times.clear()
        self._last, self._restart_reason, self._learned, self._battery = lap, "", None, 1.0
        self._caution.note(lap)
        time = lap.verdict.time
        if time is None or not lap.verdict.clean:
            self.failures_in_a_row += 1
            return
        self.failures_in_a_row = 0
        # A flying lap means nothing to a race that has gone back to standing starts.
        if lap.spoilt or (lap.start is Start.FLYING and not self._course.loop):
            return
        self._times.append(time)
        if lap.role is not Role.IMPORTED:
            self._recent.append(lap)
            self._calm = self._calm if is_flat_out(lap, self._settings.drone) else lap
        elif self._settings.learning.caution:
            self._imported_time, lap = time, slowed(lap, self._settings)
        self._keep_if_fast(lap)

    def _keep_if_fast(self, lap: Lap) -> None:
        best, rank = self._best, self._rank(lap, lap)
        best.sort(key=lambda entry: self._rank(entry.lap, lap))
        self._gain = self._rank(best[0].lap, lap) / rank if best else math.inf
        # Laps that were held must not creep ahead, each by the noise in the one before.
        if best and lap.hold and _alike(lap, best[0].lap):
            return
        if len(best) < self._safe_laps or rank < self._rank(best[-1].lap, lap):
            states = safe_states(lap, self._course, self._settings)
            best.append(_Kept(lap, states.slowed(self._share_under_cap(lap))))
            best.sort(key=lambda entry: self._rank(entry.lap, lap))
            del best[self._safe_laps :]

    def _share_under_cap(self, lap: Lap) -> float:
        """Return the share of a lap's speed that today's cap allows."""
        cap = self._settings.race.speed_cap
        if cap >= (lap.speed_max or math.inf):
            return 1.0
        return min(cap / float(np.linalg.norm(lap.flight.states[:, VELOCITY], axis=1).max()), 1.0)

    def _rank(self, lap: Lap, latest: Lap) -> float:
        """Return a lap's time, made longer by as much as it is not a lap of today's race."""
        time, course = (lap.verdict.time or 0.0) / self._share_under_cap(lap), self._course
        if course.loop and lap.start is not Start.FLYING:
            time *= _STANDING_HANDICAP * max(course.loop / course.finish, 1.0)
        # A lap may be out of reach once the gates have moved: by one percent a centimetre.
        return time * (1 + _moved(latest, lap.places))

    def restart(self, reason: str) -> bool:
        """Keep only the best lap's path, as if it were imported. Returns whether any speed is lost.

        The model, the margins and the speeds were learned with a drone that is not this one.
        """
        last, settings = self._last, self._settings
        if last is None or not self._recent or not settings.learning.caution:
            return False
        best = replace(self._best[0].lap, number=last.number, role=Role.IMPORTED, restarted=False)
        self._best.clear()
        self._recent.clear()
        self._times.clear()
        self._calm, self._caution = None, Caution(self._course, settings)
        self.note(best)
        self._restart_reason = reason
        return True

    def note_take_off(self, hop: FitData) -> bool:
        """Take the battery's thrust from a take-off. Returns whether it shows another drone.

        Learning then begins slowly again.
        """
        if not (self._recent and self._settings.learning.model):
            return False
        mass, model = self._settings.drone.mass, self.setup().model
        change = another_drone(hop, record(self._recent[-1].flight, _FITTED_TIME), mass, model)
        if change and self.restart(change):
            return True
        if abs((ratio := identification.thrust_ratio(hop, mass, model)) - 1) > _NOTABLE:
            self._battery *= ratio
        return False

    def prediction_error(self, lap: Lap) -> float:
        """Return how far the model that flew a lap missed it [m], or NaN if it failed."""
        if not lap.verdict.clean:
            return math.nan
        mass = self._settings.drone.mass
        return identification.errors([record(lap.flight)], mass, lap.model).position

    def setup(self) -> LapSetup:
        """Work out the next lap's model, margins and safe set."""
        last, settings = self._last, self._settings
        if last is None:
            return LapSetup(0, unmeasured_model(settings), Margins(), ())
        model, margins, reason = self._learned = self._learned or self._learn_from(last)
        if self._battery != 1:
            model, margins, reason = self._on_this_battery(model, margins)
        if self._best and settings.learning.caution:
            margins, reason = self._after_changes(last, margins, reason)
        safe_set = tuple(entry.states for entry in self._best)
        setup = LapSetup(last.number + 1, model, margins, safe_set, reason)
        return self._held(setup) if self._best and settings.race.hold else setup

    def _learn_from(self, last: Lap) -> tuple[Model, Margins, str]:
        settings = self._settings
        model = unmeasured_model(settings) if last.role is Role.IMPORTED else last.model
        records = self._records(last, model) if last.verdict.clean and not last.spoilt else []
        if records and settings.learning.model and self._recent:
            fit = identification.fit(records, settings.drone.mass, model)
            model = fit.model if fit.better else model
        margins, reason = Margins(), ""
        if settings.learning.caution:
            margins, reason = self._margins(last, model, records)
        if last.start is Start.FLOOR and last.role is Role.LEARNING:
            # The next episode's drone may weigh something else, so it begins with the average.
            gain = last.model.thrust_gain
            model = replace(model, thrust_gain=gain + _NEW_WEIGHT * (model.thrust_gain - gain))
        return model, margins, reason

    def _records(self, last: Lap, model: Model) -> list[FitData]:
        """Return the latest laps, as if all had been flown on the battery of the last."""
        laps = list(self._recent) or [last]
        records = [record(lap.flight, _FITTED_TIME) for lap in laps]
        mass = self._settings.drone.mass
        ratios = [identification.thrust_ratio(each, mass, model) for each in records]
        return [
            record(lap.flight, _FITTED_TIME, thrust_scale=ratio / ratios[-1])
            for lap, ratio in zip(laps, ratios, strict=True)
        ]

    def _margins(self, last: Lap, model: Model, records: list[FitData]) -> tuple[Margins, str]:
        """Return the next lap's margins, and why that lap may be slower than the best."""
        if not last.verdict.clean:
            return self._caution.after_failure(last)
        if last.spoilt:
            return last.margins, f"lap {last.number} was not learned from: {last.spoilt.message}"
        if not self._best:
            return Margins(), ""
        drone = self._settings.drone
        errors = [identification.errors([each], drone.mass, model) for each in records]
        calm = record((self._calm or last).flight, _FITTED_TIME)
        gentle = identification.errors([calm], drone.mass, model)
        tilt = TiltErrors(errors[-1].tilt_quick, gentle.tilt_quick)
        # One lap is too short to measure wobble by, but a slower lap would hide a growing error.
        alike = errors if self._gain < 1 + _NOTABLE else errors[-1:]
        error = float(np.mean([each.position for each in alike]))
        margins, reason = self._caution.after_clean_lap(last, model, error, tilt, self._gain)
        if self._restart_reason:
            return margins, f"learning begins slowly again, since {self._restart_reason}"
        return margins, reason or self._why_slower(last, model, margins)

    def _why_slower(self, last: Lap, model: Model, margins: Margins) -> str:
        best, best_time = self._best[0].lap, self._best[0].lap.verdict.time or 0.0
        if best_time > self._imported_time and self._gain > 1 + _NO_GAIN:
            return "this drone has yet to reach the speed of the lap that it started from"
        if best.role is not Role.LEARNING:
            # The lap after a slow demonstration is faster whatever its margins are.
            fast = self._course.finish / best_time > self._settings.pid.speed
            if last.role is Role.LEARNING or fast:
                return "the margins are still being narrowed after the demonstration"
            return ""
        if self._share_of_speed(model, best.model) < 1 - _NOTABLE:
            now, then = (thrust_to_weight(self._settings.drone, m) for m in (model, best.model))
            return f"thrust is {100 * (1 - now / then):.1f} % lower than on lap {best.number}"
        if self._caution.is_more_careful(margins, best.margins):
            return last.backed_off or f"the margins are wider than on lap {best.number}"
        return ""

    def _share_of_speed(self, model: Model, before: Model) -> float:
        """Return how fast the thrust of `model` lets a lap be, over that of `before`.

        Level acceleration is g sqrt(ratio^2 - 1), and the speed goes with its root.
        """
        now, then = (thrust_to_weight(self._settings.drone, each) for each in (model, before))
        return float(np.sqrt(np.sqrt(max(now**2 - 1, 0.0) / max(then**2 - 1, _NO_GAIN))))

    def _on_this_battery(self, before: Model, margins: Margins) -> tuple[Model, Margins, str]:
        limits = Model.definitions()["thrust_gain"]
        gain = np.clip(self._battery * before.thrust_gain, limits.minimum, limits.maximum)
        model = replace(before, thrust_gain=float(gain))
        if self._battery < 1 and self._settings.learning.caution:
            margins = self._caution.after_change(margins, 1 - self._share_of_speed(model, before))
        return model, margins, f"the take-off showed {100 * (self._battery - 1):+.0f} % of thrust"

    def _after_changes(self, last: Lap, margins: Margins, reason: str) -> tuple[Margins, str]:
        """Return the margins and their reason, if the cap or the course is not the last lap's."""
        cap, old_cap = self._settings.race.speed_cap, last.speed_max or math.inf
        if cap > old_cap:
            margins = self._caution.afresh(margins)
            reason = reason or f"the last lap was flown at no more than {old_cap:g} m/s"
        elif self._share_under_cap(last) < 1:
            reason = f"the speed is capped at {cap:g} m/s"
        moved = _moved(last, self.places)
        if moved < _LEAST_MOVE:
            return margins, reason
        shift = _largest_shift(last.places, self.places)
        how = f"moved by {100 * shift:.0f} cm" if shift >= _LEAST_MOVE else "changed"
        # As in the ranking, a centimetre counts as a percent.
        margins = self._caution.after_change(margins, moved)
        return margins, f"the course has {how} since the last lap"

    def _held(self, setup: LapSetup) -> LapSetup:
        margins, best = setup.margins, self._best[0].lap
        if self._settings.learning.caution:
            margins = self._caution.at_least(margins, best.margins)
        margins = replace(margins, pace=min(margins.pace, _HELD_PACE))
        reason = setup.backed_off or f"race.hold keeps the pace of lap {best.number}"
        return replace(setup, margins=margins, backed_off=reason)


def _moved(lap: Lap, places: Places) -> float:
    """Return how far objects stand from those of a lap [m]. Episodes all draw theirs afresh."""
    return 0.0 if lap.start is Start.FLOOR else lap.places.distance(places)


def _alike(lap: Lap, other: Lap) -> bool:
    """Whether two laps were flown on the same course, under the same cap."""
    return _moved(lap, other.places) < _LEAST_MOVE and lap.speed_max == other.speed_max


def _largest_shift(before: Places, after: Places) -> float:
    """Return the furthest that the centre of a gate or the top of a pole has gone [m]."""
    pairs = list(zip(before.gates, after.gates, strict=False))
    if len(before.poles) == len(after.poles):
        pairs += zip(before.poles, after.poles, strict=True)
    return max(math.dist(one[:3], two[:3]) for one, two in pairs)


def unmeasured_model(settings: Settings) -> Model:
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


def record(flight: Samples, longest: float = math.inf, thrust_scale: float = 1.0) -> FitData:
    """Return the first `longest` seconds of a lap for identification."""
    kept, sent = flight.times <= longest, flight.command_times <= longest
    commands = flight.commands[sent].copy()
    commands[:, 0] *= thrust_scale
    return FitData(flight.times[kept], flight.measured[kept], flight.command_times[sent], commands)
