"""What keeps a lap from being faster: the model's error, the margins, thrust or tilt."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.records.lap import Lap, Role
from lmpc_racing_ros.settings.drone import Drone

_POOR_PREDICTION = 0.012
"""A model that misses by more [m] keeps the margins wide. One that fits misses by a third of it."""
_WIDE_MARGIN, _WIDE_HEADROOM, _SLOW_SLEW = 0.035, 0.1, 4.0
"""Margins beyond these [m, share of the thrust range, rad/s] cost some percent of a lap's time."""
_NEARLY = 0.05
"""A command within this share of its range from its bound is at it: plans only approach one."""
_OFTEN = 0.25
"""A bound that holds for this share of a lap limits it. Less is a single turn, or the start."""
_SOMETIMES = 0.05
"""The same for the slew limit, which holds only as a turn begins and ends."""


class Cause(Enum):
    """What a lap is limited by."""

    DEMONSTRATION = "demonstration"
    MODEL = "model"
    MARGINS = "margins"
    THRUST = "thrust"
    TILT = "tilt"
    THRUST_AND_TILT = "thrust and tilt"
    NONE = "none"


@dataclass(frozen=True)
class Limit:
    """What limits one lap, and the same in a sentence or two."""

    cause: Cause
    words: str


def limit_of(lap: Lap, drone: Drone) -> Limit | None:
    """Return what limits a clean lap. It goes by the commands and margins, and solves nothing."""
    if lap.verdict.time is None or not lap.verdict.clean:
        return None
    name = f"lap {lap.number}"
    if lap.role is not Role.LEARNING:
        words = f"No learning yet: {name} is a demonstration, and the laps after it gain the speed."
        return Limit(Cause.DEMONSTRATION, words)
    margins = lap.margins
    held_back = (
        f"keeps {100 * margins.margin:.1f} cm from the walls and {100 * margins.headroom:.0f} % of "
        f"the thrust range in reserve"
    )
    if lap.prediction_error > _POOR_PREDICTION:
        return Limit(
            Cause.MODEL,
            f"The model's error limits {name}: predictions missed by "
            f"{100 * lap.prediction_error:.1f} cm, and the controller {held_back}. Check the "
            "propellers, the poses and the room for draughts, and that learning.model is on.",
        )
    wide = margins.margin > _WIDE_MARGIN or margins.headroom > _WIDE_HEADROOM
    by_commands = _actuators(lap, drone, lap.verdict.time)
    if wide or margins.pace <= 1 or (by_commands.cause is Cause.NONE and _slew_binds(lap)):
        outlook = "They narrow with each clean lap, so fly more laps."
        if lap.backed_off:
            outlook = f"It backed off because {lap.backed_off}."
        elif lap.converged:
            outlook = (
                "They have stopped narrowing, as they do after a near miss, with a tilt that the "
                "model cannot follow, or at learning.least_margin."
            )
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
    if thrust >= _OFTEN and tilt >= _OFTEN:
        advice = "It takes a lighter or stronger drone, or a larger drone.tilt_max, to go faster."
        return Limit(Cause.THRUST_AND_TILT, f"Thrust and tilt limit {name}: {shares} {advice}")
    if thrust >= _OFTEN:
        advice = "It takes a fresh battery, less mass or stronger motors to go faster."
        return Limit(Cause.THRUST, f"Thrust limits {name}: {shares} {advice}")
    if tilt >= _OFTEN:
        advice = "There is thrust to spare for a larger drone.tilt_max."
        return Limit(Cause.TILT, f"Tilt limits {name}: {shares} {advice}")
    advice = "Times are still falling, so fly more laps."
    if lap.converged:
        advice = "Times have converged, so look at the track's turns and at the lmpc settings."
    return Limit(Cause.NONE, f"Neither thrust nor tilt limits {name}: {shares} {advice}")
