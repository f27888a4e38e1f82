"""Turns measured errors into the next lap's margins.

One rule serves every row of `_TABLE`. A margin rises at once to what the measured error needs, and
falls towards that by steps, because a slow lap says little about the errors of a fast one:

    next = max(needed, kept share * flown), between the row's least and its most

Error that the commands cause needs smoother commands. Random error needs room and headroom. A lap
that struggles adds the row's step, which the same rule wears off over the next laps.
"""

import math
from collections import deque
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lmpc_racing_ros.control.walls import MOST_MARGIN
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.estimation.identification import HORIZON
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.model.signals import GRAVITY, Array
from lmpc_racing_ros.records.lap import Lap, Role
from lmpc_racing_ros.records.setup import FIRST_MARGINS, Margins
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone, Model


class _Row(NamedTuple):
    """The bounds and the steps of one margin, in its own unit."""

    least: float
    most: float
    kept: float
    """The share that it keeps after a lap that was flown flat out."""
    step: float
    """What a failed lap adds. A near miss adds half of it to the margin."""


_TABLE = {
    "margin": _Row(least=0.02, most=0.1, kept=0.45, step=0.025),
    "headroom": _Row(least=0.002, most=0.5, kept=0.1, step=0.1),
    "smoothness": _Row(least=0.0007, most=0.15, kept=0.15, step=0.02),
}
"""Lengths here and below are for a Crazyflie, and grow with the radius of a larger drone."""
_SLOWLY = 0.8
"""The share that every row keeps after a gentle lap, and while a back-off wears off."""
_MEMORY = 4
"""A lap counts for so many clean laps. That pools some thirty passes of a gate, and wears a
back-off down to two fifths."""
_QUANTILES = (0.75, 0.95)
"""The normal tail is laid through these. Lower ones are passes that never came near a wall."""
_LEFT_BY_FEEDBACK = 0.55
"""The deviation towards one wall that feedback leaves, over the model's error in position."""
_UNSEEN = 0.005
"""The cameras' own error at a gate [m], which no estimate shows."""
_MOST_GROWTH = 2.0
"""Until a lap is flown flat out, the error is expected to grow with the speed, by at most this."""
_HEADROOM_PER_ERROR = 0.25
"""On the unexplained acceleration, as a share of what the thrust has to spare in a hover."""
_CAUSED_TILT = 0.015
"""Commands may cause this much quick tilt error [rad]: an overshoot of about 3 degrees. Pushed much
further, a saturating attitude loop flips the drone."""
_BY_CHANCE = 0.5
"""In a short lap, the square of a wobble's peak can be larger by this share."""
_DEMONSTRATED = 0.07
"""A demonstration's swings are as sharp as commands of this smoothness [s^2/rad^2]."""
_MOST_SLEW = 9.0
"""A correction that swings to and fro faster [rad/s] saturates a loop that calm laps never do."""
_FLAT_OUT = 0.6
"""A lap was flown flat out if a tenth of it used this share of the tilt that the drone can hold."""
_MOST_PACE = 2.2
"""Speed over the best lap's, for a perfect model. It has been tested only at that lap's speed."""
_HALF_PACE_ERROR = 0.03
"""At this position error [m], a lap may gain half as much speed as with a perfect model."""
_LEAST_PACE = 0.4
"""A slower lap would be no safer, and would use up the battery."""
_NEAR_MISS = 0.25
"""A gap under this share of the margin is a near miss."""
_NOTABLE = 0.5
"""Margins are reported once their growth adds up to this many steps, which shows in a lap time."""
_TILT_COMMANDS = slice(1, 3)
"""Where a command holds roll and pitch."""
_OWN_FAULTS = {
    Kind.CONTACT, Kind.MISSED_GATE, Kind.SOLVER_FAILED, Kind.OFF_TRACK, Kind.NO_PROGRESS,
    Kind.GEOFENCE, Kind.CAUGHT, Kind.DOWN,
}  # fmt: skip
"""The faults that come from the way a lap was flown, and not from outside."""
_FALSE_POSES = {
    Kind.POSE_FROZEN, Kind.POSE_JUMP, Kind.POSE_IMPLAUSIBLE, Kind.POSE_GAP, Kind.POSE_INVALID,
    Kind.ATTITUDE_FROZEN, Kind.ATTITUDE_FLIP,
}  # fmt: skip
"""After these, the estimated path is not the one that was flown."""


class TiltErrors(NamedTuple):
    """The peak of the quick tilt error [rad] on the last lap, and on the latest gentle one.

    Saturation grows with the commands, so it is what the first has beyond the second. Wobble and
    noise are in both.
    """

    last: float
    gentle: float

    def smoothing(self) -> float:
        """Return the factor on the smoothness that brings the caused error to what is allowed.

        The error goes with the slew, and that with the inverse root of the smoothness. As much
        saturation as the wobble could hide holds sharper commands back, but never smooths them.
        """
        hidden, allowed = _BY_CHANCE * self.gentle**2, _CAUSED_TILT**2
        caused = self.last**2 - self.gentle**2 - hidden
        return min(max(caused, min(hidden, allowed)) / allowed, 1 / _TABLE["smoothness"].kept)


class Caution:
    """Give it every lap, and ask for the margins of the next."""

    def __init__(self, course: Course, settings: Settings) -> None:
        """Start with nothing measured."""
        radius, gates = settings.drone.radius, course.track.gates
        self._settings, self._size = settings, max(radius / Drone.radius, 1.0)
        rooms = np.array([gate.distance(gate.position) - radius for gate in gates])
        self._widest = MOST_MARGIN * rooms
        """The most margin that the walls keep at each gate [m]."""
        self._deviations = -NormalDist().inv_cdf(settings.learning.risk / len(gates))
        """The risk of a lap is shared among its gates."""
        self._intrusions: deque[Array] = deque(maxlen=_MEMORY)
        """How far the drone went beyond the wall at each gate [m]."""
        self._back_off, self._laps_to_wear = "", 0
        self._back_offs = 0
        """The second wears off half as fast as the first, and so on: its cause may last."""

    def note(self, lap: Lap) -> None:
        """Take in the next lap."""
        if reason := self._struggle(lap):
            self._back_offs += 1
            self._back_off, self._laps_to_wear = reason, self._back_offs * _MEMORY
        if lap.role is Role.LEARNING and lap.verdict.clean and not lap.spoilt:
            self._laps_to_wear -= not reason
            if not lap.surprised:
                self._intrusions.append(self._walls(lap) - _gaps(lap))

    def room(self, error: float) -> float:
        """Return the margin [m] that gives the stated risk, for a model that misses by `error` [m].

        The intrusions show the closed loop itself, but they are few. The model's error rests on
        hundreds of samples, and is known before any gate is passed at speed. The larger one counts.
        """
        room = self._deviations * _LEFT_BY_FEEDBACK * error
        if self._intrusions:
            pooled = np.concatenate(self._intrusions).clip(min=0)
            low, high = np.quantile(pooled, _QUANTILES).tolist()
            near, far = map(NormalDist().inv_cdf, _QUANTILES)
            room = max(room, low + (high - low) * (self._deviations - near) / (far - near))
        return room + _UNSEEN

    def after_clean_lap(
        self, lap: Lap, model: Model, error: float, tilt: TiltErrors, gain: float
    ) -> tuple[Margins, str]:
        """Return the margins that follow a clean lap, and the reason if they hold the next back.

        Args:
            lap: The last lap.
            model: The next lap's.
            error: That model's error in position [m].
            tilt: Its errors in tilt.
            gain: How many times as fast as the best before it the lap was.
        """
        flown, learning = lap.margins, lap.role is Role.LEARNING
        if self._struggle(lap):
            # A near miss calls for room. Smoother commands would only correct less.
            wider = max(flown.margin, self.room(error)) + self._row("margin").step / 2
            rows = {"margin": wider, "smoothness": flown.smoothness * max(tilt.smoothing(), 1.0)}
            return self._bounded(replace(flown, pace=1.0, **rows)), self._back_off
        drone = self._settings.drone
        flat_out = learning and is_flat_out(lap, drone)
        expected = error if flat_out else error * min(max(gain, 1.0), _MOST_GROWTH)
        spare = GRAVITY * max(thrust_to_weight(drone, model) - 1, _TABLE["headroom"].least)
        needed = Margins(
            margin=self.room(expected),
            headroom=_HEADROOM_PER_ERROR * 2 * expected / HORIZON**2 / spare,
            smoothness=(flown.smoothness if learning else _DEMONSTRATED) * tilt.smoothing(),
            pace=1 + (_MOST_PACE - 1) / (1 + error / (self._size * _HALF_PACE_ERROR)),
        )
        if not learning:
            return self.afresh(needed), ""
        shares = {name: row.kept for name, row in _TABLE.items()}
        if self._laps_to_wear > 0:
            shares = dict.fromkeys(_TABLE, _SLOWLY ** (1 / self._back_offs))
        if not flat_out:
            shares = {name: max(share, _SLOWLY) for name, share in shares.items()}
            shares["smoothness"] = 1.0
        kept = {name: share * getattr(flown, name) for name, share in shares.items()}
        # After a back-off, speed returns over several laps. The pace counts from the best lap, and
        # a slow one may just have become that.
        pace = min(needed.pace, (max(flown.pace, 1.0) if gain > 1 else flown.pace) / _SLOWLY)
        margins = self.at_least(replace(needed, pace=pace), replace(flown, **kept))
        if self._laps_to_wear > 0 and self.is_more_careful(margins, self._bounded(needed)):
            return margins, self._back_off
        if not self.is_more_careful(replace(margins, pace=needed.pace), flown):
            return margins, ""
        if margins.smoothness > flown.smoothness:
            return margins, f"the attitude loop fell behind sharp commands on lap {lap.number}"
        return margins, f"the errors of lap {lap.number} need {100 * margins.margin:.1f} cm of room"

    def after_failure(self, lap: Lap) -> tuple[Margins, str]:
        """Return margins that do not fly a failed lap again, and the reason."""
        learning, pace = lap.role is Role.LEARNING, min(lap.margins.pace, 1.0)
        flown = lap.margins if learning else self.afresh(Margins())
        if self._struggle(lap):
            return self._raised(flown, steps=1.0, pace=_SLOWLY * pace), self._back_off
        # A stop, a false pose or a moved gate says nothing about the margins: no speed is gained.
        return replace(flown, pace=flown.pace if learning and lap.surprised else pace), _failed(lap)

    def after_change(self, margins: Margins, share: float) -> Margins:
        """Return the margins of a lap that can count on `share` less of the best lap's speed."""
        return self._raised(margins, steps=share / (1 - _SLOWLY), pace=min(margins.pace, 1 - share))

    def afresh(self, margins: Margins) -> Margins:
        """Return at least the margins of a first learning lap, for a speed that is untested."""
        first = replace(FIRST_MARGINS, margin=self._size * FIRST_MARGINS.margin)
        return self.at_least(replace(margins, pace=min(margins.pace, first.pace)), first)

    def at_least(self, margins: Margins, others: Margins) -> Margins:
        """Return the larger of the two in each row, at the pace of the first."""
        rows = {name: max(getattr(margins, name), getattr(others, name)) for name in _TABLE}
        return self._bounded(replace(margins, **rows))

    def is_more_careful(self, margins: Margins, others: Margins) -> bool:
        """Whether `margins` hold the pace back, or are notably wider than `others`."""
        steps = sum(
            max(getattr(margins, name) - getattr(others, name), 0) / self._row(name).step
            for name in _TABLE
        )
        return steps > _NOTABLE or margins.pace < 1 / _SLOWLY

    def _struggle(self, lap: Lap) -> str:
        """Return how a lap that was left to itself failed or came too close, if it did."""
        verdict = lap.verdict
        kinds = {fault.kind for fault in (*verdict.faults, lap.spoilt) if fault}
        if lap.surprised or kinds & _FALSE_POSES:
            return ""
        if kinds & _OWN_FAULTS:
            return _failed(lap)
        close = verdict.clearance < _NEAR_MISS * self._walls(lap).min()
        if not close or lap.spoilt or lap.role is not Role.LEARNING:
            return ""
        return f"lap {lap.number} came within {100 * verdict.clearance:.1f} cm of {verdict.nearest}"

    def _walls(self, lap: Lap) -> Array:
        return np.asarray(np.minimum(lap.margins.margin, self._widest))

    def _row(self, name: str) -> _Row:
        row = _TABLE[name]
        if name != "margin":
            return row
        least = max(self._size * row.least, self._settings.learning.least_margin)
        return _Row(least, max(self._size * row.most, least), row.kept, self._size * row.step)

    def _raised(self, margins: Margins, steps: float, pace: float) -> Margins:
        rows = {name: getattr(margins, name) + steps * self._row(name).step for name in _TABLE}
        return self._bounded(replace(margins, pace=pace, **rows))

    def _bounded(self, margins: Margins) -> Margins:
        """Bound the margins, and add the slew limit that keeps commands as smooth as they cost."""
        rows = {
            name: min(max(getattr(margins, name), self._row(name).least), self._row(name).most)
            for name in _TABLE
        }
        slew = FIRST_MARGINS.slew * math.sqrt(FIRST_MARGINS.smoothness / rows["smoothness"])
        return Margins(slew=min(slew, _MOST_SLEW), pace=max(margins.pace, _LEAST_PACE), **rows)


def thrust_to_weight(drone: Drone, model: Model) -> float:
    """Return the most thrust over the thrust of a hover."""
    return float(drone.thrust_max / hover_command(drone, model)[0])


def is_flat_out(lap: Lap, drone: Drone) -> bool:
    """Whether a lap tilted so far that it has tested the attitude loop and the model."""
    level = math.acos(min(1 / thrust_to_weight(drone, lap.model), 1.0))
    tilts = np.abs(lap.flight.commands[:, _TILT_COMMANDS]).max(axis=1)
    return bool(np.percentile(tilts, 90) > _FLAT_OUT * min(drone.tilt_max, level))


def _gaps(lap: Lap) -> Array:
    return np.array([crossing.clearance for crossing in lap.verdict.crossings])


def _failed(lap: Lap) -> str:
    return f"lap {lap.number} failed: {lap.verdict.failure}"
