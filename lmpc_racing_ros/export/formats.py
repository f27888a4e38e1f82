"""Writes one lap of a race as a table of samples, or as crazyswarm2's polynomial pieces."""

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.export.path import STEP, inverse_model, rest_to_rest
from lmpc_racing_ros.export.pieces import fastest_pieces, slowed
from lmpc_racing_ros.learning.judge import judge_path
from lmpc_racing_ros.model.dynamics import command_limits
from lmpc_racing_ros.model.signals import ATTITUDE, YAW, Array
from lmpc_racing_ros.records.lap import Lap, Verdict
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.track import Track
from lmpc_racing_ros.track.places import placed

_TABLE_COLUMNS = (
    "time", "x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az", "roll", "pitch", "yaw",
    "thrust_command", "roll_command", "pitch_command", "yaw_command",
)  # fmt: skip
"""In SI units. Later releases may add columns at the end."""
_PIECE_COLUMNS = ("duration", *(f"{x}^{n}" for x in ("x", "y", "z", "yaw") for n in range(8)))
"""As crazyswarm2's own trajectories are headed."""
_STORED_PIECES = 31
"""The firmware has 4096 bytes for trajectories, and a piece takes 132."""
_PIECE_TIME = 0.25
"""Where there is no such limit, a piece covers this much of the lap [s], about one turn."""
_CHECK_STEP = 0.002
"""The finished pieces are checked this often [s], which is the firmware's control period."""


@dataclass(frozen=True)
class Exported:
    """A file's text, and what it holds."""

    text: str
    verdict: Verdict
    """Of the path that was written."""
    duration: float
    """From rest to rest [s]."""


class Export:
    """A clean lap, with the drone that is to fly it again."""

    def __init__(self, lap: Lap, track: Track, drone: Drone, model: Model) -> None:
        """Lay the lap's path from rest to rest, with the gates where they stood in that lap."""
        self._lap, self._drone, self._model = lap, drone, model
        self._course = build_course(placed(track, lap.places), drone.radius)
        self._path = rest_to_rest(lap, self._course)
        self.start = self._course.start
        """Where the drone hovers at time 0 [m]."""
        self.heading = float(lap.flight.states[0, YAW].round(2)) + 0.0
        """That of the lap [rad]. It is held, since the limits of roll and pitch turn with it."""
        self._inverse = inverse_model(drone, model, self.heading)

    def table(self, speed: float) -> Exported:
        """Return samples of the lap as it was flown, or of pieces if it began or ended at speed."""
        path, flight = self._path, self._lap.flight
        curve, duration = path.position, path.duration
        if not path.as_flown:
            curve = self._pieces(math.ceil(duration / _PIECE_TIME))
            duration = curve.x[-1]
        times: Array = STEP * np.arange(math.ceil(duration / speed / STEP) + 1.0, dtype=float)
        along = (speed * times).clip(max=duration)
        position, *rates = (curve(along, order) * speed**order for order in range(4))
        needed, commands = self._needs(rates)
        yaw = np.full((len(times), 1), self.heading)
        attitude = np.hstack([needed[:, 1:], yaw])
        commands = np.hstack([commands.clip(*command_limits(self._drone)), yaw])
        if path.as_flown and speed == 1:
            flown = times[times <= flight.times[-1]]
            angles = np.unwrap(flight.states[:, ATTITUDE], axis=0).T
            attitude[: len(flown)] = np.transpose(
                [np.interp(flown, flight.times, a) for a in angles]
            )
            held = flight.command_times.searchsorted(flown, "right") - 1
            commands[: len(flown)] = flight.commands[held.clip(min=0)]
        rows = np.column_stack([times, position, *rates[:2], attitude, commands])
        verdict = self._judged(times, position)
        return Exported(_text(_TABLE_COLUMNS, rows, "%.5f"), verdict, float(times[-1]))

    def crazyswarm2(self, speed: float) -> Exported:
        """Return a row for each piece: its duration, and its coefficients, lowest power first."""
        pieces = slowed(self._pieces(_STORED_PIECES), speed)
        # What is checked is what the firmware holds, in single precision.
        durations, coefficients = (x.astype(np.float32) for x in (np.diff(pieces.x), pieces.c))
        pieces = PPoly(coefficients, np.append(0.0, np.cumsum(durations, dtype=float)))
        times = np.arange(0, pieces.x[-1], _CHECK_STEP)
        self._check_limits([pieces(times, order) for order in (1, 2, 3)])
        yaw = np.zeros((len(durations), len(coefficients)))
        yaw[:, 0] = self.heading
        rows = np.column_stack([durations, *coefficients[::-1].T, yaw])
        verdict = self._judged(times, pieces(times))
        return Exported(_text(_PIECE_COLUMNS, rows, "%.9g"), verdict, float(pieces.x[-1]))

    def _pieces(self, count: int) -> PPoly:
        return fastest_pieces(self._path, count, self._course, self._drone, self._inverse)

    def _needs(self, rates: Sequence[Array]) -> tuple[Array, Array]:
        """Return the (thrust, roll, pitch) of each sample, and the command that gives them."""
        needed, commands = self._inverse.map(len(rates[0]))(*(each.T for each in rates))
        return needed.full().T, commands.full().T

    def _check_limits(self, rates: Sequence[Array]) -> None:
        needed, _ = self._needs(rates)
        most = command_limits(self._drone)[1] * [self._model.thrust_gain, 1, 1]
        if (share := np.abs(needed / most).max()) > 1:
            raise RacingError(
                f"the pieces would need {share:.0%} of the drone's thrust or tilt: lower --speed"
            )

    def _judged(self, times: Array, path: Array) -> Verdict:
        verdict = judge_path(self._course.track, self._drone.radius, times, path)
        if not verdict.clean:
            raise RacingError(f"the exported path would not be clean: it {verdict.failure}")
        return verdict


FORMATS: dict[str, Callable[[Export, float], Exported]] = {
    "csv": Export.table,
    "crazyswarm2": Export.crazyswarm2,
}
"""Each takes the share of the pace, and raises `RacingError` if the result is not flyable."""


def _text(columns: Sequence[str], rows: Array, number: str) -> str:
    text = io.StringIO()
    np.savetxt(text, rows, number, ",", header=",".join(columns), comments="")
    return text.getvalue()
