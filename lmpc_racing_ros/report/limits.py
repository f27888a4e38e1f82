"""What keeps a lap from being faster: the operator, the model, the margins or the drone."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.model.signals import VELOCITY
from lmpc_racing_ros.records.lap import Lap, Role
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone

POOR_PREDICTION = 0.012
"""A model that misses by more [m] keeps the margins wide. One that fits misses by a third of it."""
_WIDE_MARGIN = 0.035
"""A wider margin [m] costs some percent of a lap's time."""
_WIDE_HEADROOM = 0.1
"""So does a larger share of the thrust range in reserve."""
_SLOW_SLEW = 4.0
"""So does a lower limit on how fast tilt commands turn [rad/s]."""
_NEAR_CAP = 0.8
"""A lap that reaches this share of the speed cap is held by it, since plans keep a reserve."""
_NEARLY = 0.05
"""A command within this share of its range from its bound is at it: plans only approach one."""
_OFTEN = 0.25
"""A bound that holds for this share of a lap limits it. Less is a single turn, or the start."""
_SOMETIMES = 0.05
"""The same for the slew limit, which holds only as a turn begins and ends."""


class Cause(Enum):
    """What a lap is limited by."""

    DEMONSTRATION = "demonstration"
    OPERATOR = "operator"
    CONTROLLER = "controller"
    MODEL = "model"
    MARGINS = "margins"
    THRUST = "thrust"
    TILT = "tilt"
    THRUST_AND_TILT = "thrust and tilt"
    NONE = "none"


_BY_BOUNDS = {
    (True, True): (
        Cause.THRUST_AND_TILT,
        "Thrust and tilt limit",
        "It takes a lighter or stronger drone, or a larger drone.tilt_max, to go faster.",
    ),
    (True, False): (
        Cause.THRUST,
        "Thrust limits",
        "It takes a fresh battery, less mass or stronger motors to go faster.",
    ),
    (False, True): (Cause.TILT, "Tilt limits", "There is thrust for a larger drone.tilt_max."),
    (False, False): (
        Cause.NONE,
        "Neither thrust nor tilt limits",
        "Look at the track's turns and at the lmpc settings.",
    ),
}
"""The cause, its words and the advice, by whether thrust and tilt are often at their bounds."""


@dataclass(frozen=True)
class Limit:
    """What limits one lap, and the same in a sentence or two."""

    cause: Cause
    words: str


def limit_of(lap: Lap, settings: Settings) -> Limit | None:
    """Return what limits a clean lap. It goes by the commands and margins, and solves nothing."""
    if lap.verdict.time is None or not lap.verdict.clean:
        return None
    name = f"lap {lap.number}"
    if lap.role is not Role.LEARNING:
        words = f"No learning yet: {name} is a demonstration, and the laps after it gain the speed."
        return Limit(Cause.DEMONSTRATION, words)
    if settings.race.hold:
        return Limit(
            Cause.OPERATOR, f"The hold limits {name}. Resume with --no-hold to gain again."
        )
    top_speed = np.linalg.norm(lap.flight.states[:, VELOCITY], axis=1).max(initial=0.0)
    if top_speed >= _NEAR_CAP * settings.race.speed_cap:
        cap = f"The speed cap of {settings.race.speed_max:g} m/s"
        return Limit(Cause.OPERATOR, f"{cap} limits {name}. Resume with a higher --speed-max.")
    if settings.race.controller != "lmpc":
        words = f"{settings.race.controller} flew {name}, and these rules know only the LMPC."
        return Limit(Cause.CONTROLLER, words)
    margins = lap.margins
    held_back = (
        f"keeps {100 * margins.margin:.1f} cm from the walls and {100 * margins.headroom:.0f} % of "
        f"the thrust range in reserve"
    )
    if lap.prediction_error > POOR_PREDICTION:
        miss = f"predictions missed by {100 * lap.prediction_error:.1f} cm"
        miss += f", so the controller {held_back}" if settings.learning.caution else ""
        advice = "It is not being fitted: set learning.model=true."
        if settings.learning.model:
            advice = "Check the propellers, the poses and the room for draughts."
        return Limit(Cause.MODEL, f"The model's error limits {name}: {miss}. {advice}")
    wide = margins.margin > _WIDE_MARGIN or margins.headroom > _WIDE_HEADROOM
    by_commands = _actuators(lap, settings.drone, lap.verdict.time)
    if wide or margins.pace <= 1 or (by_commands.cause is Cause.NONE and _slew_binds(lap)):
        outlook = "They narrow with each clean lap, so fly more laps."
        if lap.backed_off:
            outlook = f"It backed off: {lap.backed_off}."
        elif lap.converged:
            outlook = "They have settled. A higher learning.risk would trade room for time."
        return Limit(
            Cause.MARGINS,
            f"The margins limit {name}: the controller {held_back}, and turns its tilt commands "
            f"by at most {margins.slew:.1f} rad/s. {outlook}",
        )
    return by_commands


def _slew_binds(lap: Lap) -> bool:
    """Whether the slew limit is still slow, and is reached. Gentle laps never reach it."""
    flight, slew = lap.flight, lap.margins.slew
    changes = np.abs(np.diff(flight.commands[:, 1:3], axis=0)).max(axis=1)
    at_bound = changes >= (1 - _NEARLY) * slew * np.diff(flight.command_times)
    return slew < _SLOW_SLEW and int(at_bound.sum()) > _SOMETIMES * len(at_bound)


def _actuators(lap: Lap, drone: Drone, lap_time: float) -> Limit:
    commands, name = lap.flight.commands, f"lap {lap.number}"
    reach = 1 - lap.margins.headroom - _NEARLY
    hover = hover_command(drone, lap.model)[0]
    holds = np.diff(np.append(lap.flight.command_times, lap_time).clip(max=lap_time))

    def share(at_bound: NDArray[np.bool_]) -> float:
        return float(holds[at_bound].sum() / lap_time)

    thrust = share(commands[:, 0] >= hover + reach * (drone.thrust_max - hover))
    tilt = share(np.abs(commands[:, 1:3]).max(axis=1) >= reach * drone.tilt_max)
    shares = (
        f"thrust is at its bound of {drone.thrust_max:.3g} N for {100 * thrust:.0f} % of the lap, "
        f"and tilt at its {math.degrees(drone.tilt_max):.0f} degrees for {100 * tilt:.0f} %."
    )
    if _slew_binds(lap):
        shares += f" The margins also hold tilt commands to {lap.margins.slew:.1f} rad/s."
    cause, verdict, advice = _BY_BOUNDS[thrust >= _OFTEN, tilt >= _OFTEN]
    if not lap.converged:
        # A lap can be at its bounds on a poor line, which a stronger drone would not mend.
        advice = "Times have not converged, so fly more laps."
    return Limit(cause, f"{verdict} {name}: {shares} {advice}")
