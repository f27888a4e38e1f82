"""Newtons to the counts that the radio carries.

With battery compensation, which is the firmware's default, counts are a linear request for
thrust: counts = 65535 F / F_full. What error is left in F_full, the estimator's disturbance takes
up in hover and the fitted thrust gain after the first lap.
"""

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.safety.preflight import weight_refusals
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.hardware import Link

FULL_SCALE = 65535
"""The counts that stand for F_full: all that 16 bits hold."""
MOST_COUNTS = 60000
"""The firmware's cap. crazyswarm2's C++ server wraps at 65536, so clamping cannot be left to it."""
_LEAST_COUNTS = 7000
"""Below this the firmware switches a motor off, from 2025.12.1 on. Before 2025.09 it never does."""
_RAISED_FLOOR = {
    "stock": ((2025, 9), (2025, 12, 1), 11651),
    "thrust_upgrade": ((2025, 9), (2025, 12, 1), 12099),
    "brushless": ((2025, 9), (2025, 12), 12099),
}
"""From the first release until the second, that happens below 65535 THRUST_MIN / THRUST_MAX."""
_ROUNDING = 1.005
"""A thrust limit that was rounded up by this factor, to three digits, is no shortfall."""

_FULL_THRUST: dict[str, tuple[tuple[tuple[int, ...], float], ...]] = {
    # Before 2025.09 the scale is nominally 0.589 N. By the motor curve that the firmware has had
    # since, the voltage that it applies there gives 0.493 N.
    "stock": (((2025, 12, 1), 0.48), ((2025, 9), 0.45), ((2024, 10), 0.493)),
    "thrust_upgrade": (((2025, 12, 1), 0.72), ((2025, 9), 0.65)),
    "brushless": (((2025, 12), 0.8),),
}
"""F_full [N] from each release on, newest first: four times the firmware's THRUST_MAX."""


def full_thrust(link: Link) -> float:
    """Return the collective thrust at 65535 counts [N], or raise `InputError` if unknown."""
    if link.full_thrust:
        return link.full_thrust
    for first_release, newtons in _FULL_THRUST[link.airframe]:
        if link.release >= first_release:
            return newtons
    raise InputError(
        f"firmware {link.firmware} has no known thrust scale for the {link.airframe} airframe; "
        "update it, or measure link.full_thrust"
    )


def most_thrust(link: Link) -> float:
    """Return the largest collective thrust that can be asked for [N]."""
    return full_thrust(link) * MOST_COUNTS / FULL_SCALE


def least_counts(link: Link) -> int:
    """Return the least counts at which the firmware keeps a motor turning."""
    first, repaired, counts = _RAISED_FLOOR[link.airframe]
    return counts if first <= link.release < repaired else _LEAST_COUNTS


def flying_counts(thrust: float, full: float, least: int) -> int:
    """Return the counts for `thrust` [N], from `least` up to the firmware's cap."""
    return round(min(max(thrust / full * FULL_SCALE, least), MOST_COUNTS))


def thrust_refusals(settings: Settings) -> list[str]:
    """Return why the drone has too little thrust, or less than the controller would ask for."""
    drone, link = settings.drone, settings.link
    try:
        most = most_thrust(link)
    except InputError as error:
        return [f"thrust margin: {error}"]
    if drone.thrust_max <= _ROUNDING * most:
        return weight_refusals(drone, settings.model)
    scale = f"the {link.airframe} airframe on firmware {link.firmware}"
    if link.full_thrust:
        scale = f"a link.full_thrust of {link.full_thrust:g} N"
    return [
        f"thrust margin: drone.thrust_max is {drone.thrust_max:g} N, but {scale} gives "
        f"{most:.3f} N; lower it to that, or set link.full_thrust to a scale that you measured"
    ]
