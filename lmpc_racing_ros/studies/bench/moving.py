"""The step in which a gate moves, in the middle of a lap."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.studies.bench.step import Subject
from lmpc_racing_ros.studies.bench.timing import Figures, TimedRace, clean_count, milliseconds

_SHIFT = 0.05
"""The last gate moves this far to its left in one lap, and back in the next [m]: a bump."""
_INTO_THE_LAP = 0.5
"""It moves this long after the start [s], when the drone is under way and has yet to pass it."""
_ROUNDING = 1e-6
"""The clock may fall this far short [s] of the time at which a step is due."""


class _BumpedRace(TimedRace):
    """Reports the gate just before each step, so that the move and a solve are timed together."""

    def __init__(self, subject: Subject, laps: int) -> None:
        settings = subject.settings.updated({"race.continuous": False})
        course = build_course(subject.track, settings.drone.radius)
        super().__init__(course, settings, subject.plant, laps, subject.seed)
        self._gate = course.track.gates[-1]
        self._quaternion = Rotation.from_matrix(self._gate.rotation).as_quat()
        self._seen, self._moves_at = self.racer.course.current, math.inf
        self.after_step = self._note_move
        self.moves: list[float] = []
        """How long each step took in which the course moved [s]."""

    def ask(self) -> None:
        """Report the gate if a step of a learning lap is due, and ask for the command."""
        racer = self.racer
        if self.phase is not Phase.LAP:
            self._moves_at = self.time + _INTO_THE_LAP
        elif racer.iterations.setup.safe_set and self.time >= max(
            self._moves_at, racer.due - _ROUNDING
        ):
            position = self._gate.world(np.array([_SHIFT * (racer.pilot.schedule.lap % 2), 0.0]))
            racer.observe_gate(self.time, len(self.course.track.gates), position, self._quaternion)
        super().ask()

    def _note_move(self) -> None:
        if self.racer.course.current is not self._seen:
            self._seen = self.racer.course.current
            self.moves.append(self._steps[-1][0])


def moving_gate(subject: Subject, laps: int) -> Figures:
    """Time `Racer.observe_gate` and the next `command` together, once in each learning lap."""
    race = _BumpedRace(subject, laps)
    flown = [lap for lap, _ in race.timed_laps()]
    if not race.moves:
        raise RacingError("no gate moved during a learning lap")
    return {
        "steps": len(race.moves),
        "step_ms": milliseconds(race.moves),
        "laps": len(flown),
        "clean_laps": clean_count(flown),
    }
