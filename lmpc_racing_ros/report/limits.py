"""What keeps a lap from being faster: the operator, the model, the margins or the drone."""

import math

import numpy as np

from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.model.signals import VELOCITY
from lmpc_racing_ros.records.lap import Lap, Role
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone

POOR_PREDICTION = 0.012
"""A model that misses by more [m] keeps the margins wide. One that fits misses by a third of it."""
_WIDE_MARGIN = 0.5
"""A margin of more than this share of the drone's radius costs some percent of a lap's time."""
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


_BY_BOUNDS = {
    (True, True): (
        "Thrust and tilt limit",
        "It takes a stronger drone or a larger drone.tilt_max.",
    ),
    (True, False): ("Thrust limits", "It takes a fresh battery, less mass or stronger motors."),
    (False, True): ("Tilt limits", "There is thrust to spare for a larger drone.tilt_max."),
    (False, False): ("Neither thrust nor tilt limits", "Look at the turns and the lmpc settings."),
}
"""The finding and the advice, by whether thrust and tilt are often at their bounds."""


def limit_of(lap: Lap, settings: Settings) -> str:
    """Say what limits a lap, if it is clean. This goes by its commands and solves nothing."""
    if lap.verdict.time is None or not lap.verdict.clean:
        return ""
    name, race = f"lap {lap.number}", settings.race
    if lap.role is not Role.LEARNING:
        return f"No learning yet: {name} is a demonstration, and the laps after it gain the speed."
    if race.hold:
        return f"The hold limits {name}. Resume with --no-hold to gain again."
    top_speed = np.linalg.norm(lap.flight.states[:, VELOCITY], axis=1).max(initial=0.0)
    if top_speed >= _NEAR_CAP * race.speed_cap:
        return f"The cap of {race.speed_max:g} m/s limits {name}. Resume with a higher --speed-max."
    if race.controller != "lmpc":
        return f"The controller {race.controller} flew {name}. Only the LMPC's limits are known."
    return _controllers_limit(lap, settings, _at_bounds(lap, settings.drone, lap.verdict.time))


def _controllers_limit(lap: Lap, settings: Settings, shares: tuple[float, float]) -> str:
    name, margins, drone = f"lap {lap.number}", lap.margins, settings.drone
    held_back = (
        f"the controller keeps {100 * margins.margin:.1f} cm from the walls and "
        f"{100 * margins.headroom:.0f} % of the thrust range in reserve"
    )
    if lap.prediction_error > POOR_PREDICTION:
        miss = f"predictions missed by {100 * lap.prediction_error:.1f} cm"
        miss += f", so {held_back}" if settings.learning.caution else ""
        advice = "It is not being fitted: set learning.model=true."
        if settings.learning.model:
            advice = "Check the propellers, the poses and the room for draughts."
        return f"The model's error limits {name}: {miss}. {advice}"
    # A lap can be at its bounds on a poor line, which a stronger drone would not mend.
    outlook = "" if lap.converged else "Times have not converged, so fly more laps."
    outlook = f"It backed off: {lap.backed_off}." if lap.backed_off else outlook
    slew = f"tilt commands turn by at most {margins.slew:.1f} rad/s"
    wide = margins.margin > _WIDE_MARGIN * drone.radius or margins.headroom > _WIDE_HEADROOM
    if wide or margins.pace <= 1 or (max(shares) < _OFTEN and _slew_binds(lap)):
        advice = outlook or "They have settled. A higher learning.risk would trade room for time."
        return f"The margins limit {name}: {held_back}, and {slew}. {advice}"
    thrust, tilt = shares
    finding, advice = _BY_BOUNDS[thrust >= _OFTEN, tilt >= _OFTEN]
    return (
        f"{finding} {name}: thrust is at its bound of {drone.thrust_max:.3g} N for "
        f"{100 * thrust:.0f} % of the lap, and tilt at its {math.degrees(drone.tilt_max):.0f} "
        f"degrees for {100 * tilt:.0f} %{f', while {slew}' * _slew_binds(lap)}. {outlook or advice}"
    )


def _slew_binds(lap: Lap) -> bool:
    """Whether the slew limit is still slow, and is reached. Gentle laps never reach it."""
    flight, slew = lap.flight, lap.margins.slew
    changes = np.abs(np.diff(flight.commands[:, 1:3], axis=0)).max(axis=1)
    at_bound = changes >= (1 - _NEARLY) * slew * np.diff(flight.command_times)
    return slew < _SLOW_SLEW and int(at_bound.sum()) > _SOMETIMES * len(at_bound)


def _at_bounds(lap: Lap, drone: Drone, lap_time: float) -> tuple[float, float]:
    """Return the shares of the lap for which thrust and tilt are at their bounds."""
    commands, reach = lap.flight.commands, 1 - lap.margins.headroom - _NEARLY
    hover = hover_command(drone, lap.model)[0]
    holds = np.diff(np.append(lap.flight.command_times, lap_time).clip(max=lap_time)) / lap_time
    thrust = commands[:, 0] >= hover + reach * (drone.thrust_max - hover)
    tilt = np.abs(commands[:, 1:3]).max(axis=1) >= reach * drone.tilt_max
    return float(holds[thrust].sum()), float(holds[tilt].sum())
