"""Decides whether a fit can be trusted, and which part of it a drone file may carry."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lmpc_racing_ros.crazyflie.thrust import FULL_SCALE, MOST_COUNTS, full_thrust, most_thrust
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.fit_data import STEP, FitData
from lmpc_racing_ros.estimation.identification import HORIZON, Errors
from lmpc_racing_ros.model.dynamics import hover_command
from lmpc_racing_ros.model.signals import GRAVITY
from lmpc_racing_ros.safety.preflight import LEAST_THRUST_TO_WEIGHT
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Model

_NEAR_BOUND = 0.02
"""A constant within this share of its bound was stopped there. The solver never quite arrives."""
_MOST_POSITION_ERROR = 0.04
"""Held-out error [m] beyond which a model would use up a gate's margin. Real logs give 0.01."""
_STEADY = 0.4
"""Width of the Gaussian [s] under which a jump in position cancels, and a wrong model does not."""
_MOST_STEADY_ERROR = 0.5
"""Lasting unexplained acceleration [m/s^2] that noise cannot excuse. Real logs give 0.15 to 0.3."""
_MOST_TILT_ERROR = 0.7
"""Held-out tilt error as a share of the tilt's own spread, at which half its variance is missed."""
_TILT_GAINS = (0.5, 1.5)
"""Settled tilt over its command. An attitude loop outside this range was given another unit."""
_USUAL_GAIN = 0.15
"""How far from 1 batteries and propellers alone move the thrust gain."""


def doubts(model: Model, errors: Errors, records: Sequence[FitData], mass: float) -> list[str]:
    """Return why a model must not be written, given its errors on held-out data."""
    if not math.isfinite(errors.position):
        return ["no stretch of flight is long enough to test it on, which takes 3 s without a gap"]
    found = []
    for name, definition in Model.definitions().items():
        # A lag, a drag or a delay of zero is a drone without one, and no failure.
        for bound in filter(None, (definition.minimum, definition.maximum)):
            if abs(getattr(model, name) / bound - 1) < _NEAR_BOUND:
                found.append(f"{name} ended on its bound of {bound:g}")
    if caveat(errors) and _steady_error(model, records, mass) > _MOST_STEADY_ERROR:
        found.append(_misses(errors))
    return found


def caveat(errors: Errors) -> str:
    """Return the warning for a model that predicts badly and has no `doubts`, or ""."""
    if errors.position <= _MOST_POSITION_ERROR:
        return ""
    return (
        f"this is a rough fit: {_misses(errors)}. The misses are brief, as when an onboard "
        "estimate jumps, so the gains hold, but the thrust lag and the drag may not"
    )


def _misses(errors: Errors) -> str:
    return (
        f"it misses held-out positions by {100 * errors.position:.1f} cm after {HORIZON:g} s, "
        f"where a good one stays under {100 * _MOST_POSITION_ERROR:g} cm"
    )


def _steady_error(model: Model, records: Sequence[FitData], mass: float) -> float:
    """Return the root mean square of the unexplained acceleration that lasts [m/s^2]."""
    parts = []
    for record in records:
        unexplained = record.unexplained(model, mass, record.direction(record.tilt(model)))
        parts.append(gaussian_filter1d(unexplained, _STEADY / STEP, axis=0)[record.valid])
    return float(np.sqrt(np.square(np.concatenate(parts)).sum(axis=1).mean()))


def tilt_doubts(model: Model, errors: Errors, records: Sequence[FitData]) -> list[str]:
    """Return why a log's tilt commands do not seem to be the angles that the drone was given."""
    found = []
    spread = (
        np.concatenate([record.attitude[:, :2] for record in records]).var(axis=0).mean() ** 0.5
    )
    if math.inf > errors.tilt > _MOST_TILT_ERROR * spread:
        found.append(f"it misses the tilt by {errors.tilt / spread:.0%} of the tilt's own swing")
    gains = {
        "roll": -model.roll_beta / model.roll_alpha,
        "pitch": -model.pitch_beta / model.pitch_alpha,
    }
    for name, gain in gains.items():
        if not _TILT_GAINS[0] < gain < _TILT_GAINS[1]:
            found.append(f"the {name} settles at {gain:.2f} times its command, so that is no angle")
    return found


def fit_to_race(settings: Settings) -> tuple[Settings, list[str]]:
    """Return the settings to write for a model that was fitted to a log, and notes on its thrust.

    A log measures acceleration per count, which mixes the drone with its firmware's thrust curve.
    If that leaves too little thrust to race, it goes into `link.full_thrust` instead of the model.
    A simulation has no link, so it races. The pre-flight check reads the link, so a real drone
    stays on the ground until its owner says that the curve has changed.
    """
    drone, model, notes = settings.drone, settings.model, []
    try:
        full, most = full_thrust(settings.link), most_thrust(settings.link)
    except InputError as error:
        return settings, [f"the thrust margin was not checked: {error}"]
    if drone.thrust_min < most < 0.995 * drone.thrust_max <= full:
        drone = dataclasses.replace(drone, thrust_max=round(most, 3))
        notes.append(f"drone.thrust_max was lowered to the {most:.3f} N that this firmware allows")
    settings = dataclasses.replace(settings, drone=drone)
    weight, hover = drone.mass * GRAVITY, float(hover_command(drone, model)[0])
    ratio = drone.thrust_max / max(hover, weight / model.thrust_gain)
    weak = ratio < LEAST_THRUST_TO_WEIGHT and model.thrust_gain < 1
    if weak or abs(model.thrust_gain - 1) > _USUAL_GAIN:
        notes.append(
            f"the thrust gain is {model.thrust_gain:.2f}. The usual cause is a log from a firmware "
            f"with another thrust curve than {settings.link.firmware} on the "
            f"{settings.link.airframe} airframe (link.firmware, link.airframe). Others are a mass "
            f"that is not {1000 * drone.mass:g} g (drone.mass), a tired battery and worn propellers"
        )
    if not weak:
        return settings, notes
    measured = round(full * min(weight / hover, model.thrust_gain), 3)
    notes.append(
        f"this drone hovered at {FULL_SCALE * hover / full:.0f} of the {MOST_COUNTS} counts that a "
        f"race may send, which is too little margin. The drone file therefore has a thrust_gain of "
        f"1, and the measured curve as a link.full_thrust of {measured:g} N. A simulation races it "
        "with the airframe's normal thrust, and the pre-flight check refuses a real start. Once "
        "the drone has another firmware or less load, set link.full_thrust to 0 or identify again"
    )
    changes = {"model.thrust_gain": 1.0, "model.bias_z": 0.0, "link.full_thrust": measured}
    return settings.updated(changes), notes
