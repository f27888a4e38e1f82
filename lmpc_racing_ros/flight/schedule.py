"""Which lap is flown, with what setup, and by which controller."""

import math

from lmpc_racing_ros.control.controller import Controller
from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.course.blocking import needs_planning
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.flight.registry import BUILT_IN, LEARNING_CONTROLLER, make_controller
from lmpc_racing_ros.lmpc.controller import Lmpc
from lmpc_racing_ros.lmpc.filling import with_safe_set
from lmpc_racing_ros.records.setup import LapSetup
from lmpc_racing_ros.settings import Settings


class Schedule:
    """The pilot counts the laps in it, and the hover and the lap read it."""

    def __init__(self, course: SharedCourse, settings: Settings) -> None:
        """Build each controller once. Raises `InputError` for one that cannot fly this race."""
        race, self._course, self._settings = settings.race, course, settings
        if race.continuous and race.controller in BUILT_IN.keys() - {LEARNING_CONTROLLER}:
            raise InputError(
                f"race.controller {race.controller!r} stops at the end of every lap, so it cannot "
                "fly with race.continuous"
            )
        self.learner = Lmpc(course, settings)
        self.controllers: dict[str, Controller] = {LEARNING_CONTROLLER: self.learner}
        for name in (race.init, race.controller):
            if name not in self.controllers:
                self.controllers[name] = make_controller(name, course, settings)
        self.lap = 0
        """The lap being flown, or the next one."""
        self.in_lap = False
        self.setup: LapSetup | None = None
        """The latest that was taken."""
        self.learning_at = -math.inf
        """When it was last known that a setup is on its way. A caller's clock may outrun it."""

    @property
    def next_setup(self) -> LapSetup | None:
        """The setup of `lap`, once it has come."""
        return self.setup if self.setup and self.setup.lap == self.lap else None

    def take(self, setup: LapSetup) -> bool:
        """Take a setup unless its lap is over or has one, and return whether it was taken."""
        # On a circuit a lap begins before its setup comes.
        oldest = self.setup.lap if self._course.current.loop and self.setup else self.lap
        if setup.lap < oldest + self.in_lap:
            return False
        self.setup = setup
        if not self.in_lap:
            self.lap = max(self.lap, setup.lap)
        return True

    def end_lap(self) -> None:
        """Count the lap that is being flown, if there is one."""
        self.lap, self.in_lap = self.lap + self.in_lap, False

    def controller_for(self, setup: LapSetup) -> str:
        """Return which controller flies. Only the LMPC finds a way round an object that moved."""
        if self._course.current.table(needs_planning):
            return LEARNING_CONTROLLER
        return self._settings.race.controller if setup.safe_set else self._settings.race.init

    def ready(self, name: str, setup: LapSetup) -> Controller:
        """Return a controller that is ready for a lap."""
        if name == LEARNING_CONTROLLER:
            setup = with_safe_set(setup, self._course.current, self._settings)
        self.controllers[name].reset(setup)
        return self.controllers[name]
