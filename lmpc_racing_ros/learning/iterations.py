"""The laps of one race: each is judged, stored and learned from, which sets up the next."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.estimation.fit_data import FitData
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.learning.demonstration import read_demonstration
from lmpc_racing_ros.learning.guide import guided, prepare_guide
from lmpc_racing_ros.learning.judge import judged
from lmpc_racing_ros.learning.learner import Learner
from lmpc_racing_ros.records.lap import Lap, Role
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track.places import Places


class Iterations:
    """The part of a race that happens between laps."""

    def __init__(
        self, course: Course, settings: Settings, folder: RaceFolder | None, laps: int
    ) -> None:
        """Plan for `laps` learning laps, after those that `folder` already holds."""
        self._course, self._settings, self.folder = course.written, settings, folder
        self._learner = Learner(course, settings)
        prepare_guide(settings)
        self._unsaved: deque[Lap] = deque()
        self.storage_error = ""
        """Why laps are waiting to be stored. Storing is tried again after every lap."""
        self._gave_up: Fault | None = None
        self._last_number = laps
        self.demonstration: Lap | None = None
        """Lap 0, if it was read from `race.demonstration` just now."""
        self._flown_on, self._restarted = folder.flown_on if folder else "", False
        lap = None
        for lap in folder.laps() if folder else ():
            self._learner.note(lap)
            self._last_number = lap.number + laps
        if lap and lap.flown_on not in ("", self._flown_on) and (self._flown_on or lap.practice):
            self._restarted = self._learner.restart(f"the last lap was flown on {lap.flown_on}")
        if lap is None and settings.race.demonstration:
            self.demonstration = read_demonstration(course, settings, self._flown_on)
            self._learner.note(self.demonstration)
            self._unsaved.append(self.demonstration)
            self.save()
        self._learner.failures_in_a_row = 0
        self.setup = self._flown_with = self._planned_setup()
        """For the next lap."""

    @property
    def fault(self) -> Fault | None:
        """Why the race is not stored whole, or has ended before its last lap."""
        return Fault(Kind.NOT_STORED, self.storage_error) if self.storage_error else self._gave_up

    def complete(self, flown: Lap, in_time: bool = True) -> Lap:
        """Judge and store a lap, then learn from it, which takes up to two seconds.

        `in_time` says whether `setup` was ready before that lap ended. On a circuit it may not be.
        """
        setup = self._flown_with = self.setup if in_time else self._flown_with
        learner = self._learner
        lap = replace(
            judged(self._course.track, self._settings.drone.radius, flown),
            model=setup.model,
            margins=setup.margins,
            backed_off=setup.backed_off,
            role=Role.LEARNING if setup.safe_set else Role.DEMONSTRATION,
            flown_on=self._flown_on,
            restarted=self._restarted,
            speed_max=self._settings.race.speed_max,
            hold=self._settings.race.hold,
        )
        self._restarted, learner.places = False, lap.places
        try:
            learner.note(lap)
            error = learner.prediction_error(lap)
            lap = replace(lap, prediction_error=error, converged=learner.converged)
        finally:
            self._unsaved.append(lap)
            self.save()
        self.setup = self._planned_setup()
        return lap

    def move(self, places: Places) -> bool:
        """Take where the gates and poles stand now. Returns whether `setup` changed."""
        if places == self._learner.places:
            return False
        self._learner.places = places
        return self._revise()

    def catch_up(self, copy: "Iterations") -> None:
        """Become what a copy of this race has become in another process."""
        if self.folder and copy.folder:
            self.folder.catch_up(copy.folder)
        vars(self).update(vars(copy), folder=self.folder)

    def check_take_off(self, hop: FitData | None) -> bool:
        """Take in a take-off, which may show another battery or drone.

        Returns whether `setup` changed.
        """
        if hop is None or self.setup.finished:
            return False
        self._restarted |= self._learner.note_take_off(hop)
        return self._revise()

    def recall(self, laps: Iterable[Lap]) -> None:
        """Learn from laps that were judged and stored elsewhere."""
        for lap in laps:
            self._learner.note(lap)
        self.setup = self._planned_setup()

    def save(self) -> None:
        """Store the laps that are not on disk yet. A failure only sets `storage_error`."""
        try:
            while self._unsaved:
                if self.folder:
                    self.folder.add(self._unsaved[0])
                self._unsaved.popleft()
        except OSError as error:
            self.storage_error = f"lap {self._unsaved[0].number} is not stored: {error}"
        else:
            self.storage_error = ""

    def _next_setup(self) -> LapSetup:
        setup = replace(self._learner.setup(), last_lap=self._last_number)
        failures = self._learner.failures_in_a_row
        if setup.lap > self._last_number:
            return replace(setup, finished="the race is complete")
        if failures >= self._settings.safety.failed_laps:
            self._gave_up = Fault(Kind.FAILED_LAPS, f"{failures} laps in a row failed")
            return replace(setup, finished=self._gave_up.message)
        return setup

    def _planned_setup(self) -> LapSetup:
        setup = self._next_setup()
        # No plan is within reach of a gentle lap.
        if setup.finished or not self._learner.flat_out:
            return setup
        return guided(setup, self._course.moved(self._learner.places), self._settings)

    def _revise(self) -> bool:
        """Follow a change between laps. The drone may be on its way, so nothing is planned."""
        before, setup = self.setup, self._next_setup()
        if (setup.model, setup.margins) != (before.model, before.margins):
            self.setup = setup
        return self.setup is not before
