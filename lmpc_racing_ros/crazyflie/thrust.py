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
MOST_COUNTS = 60000
"""The firmware's cap. crazyswarm2's C++ server wraps at 65536, so clamping cannot be left to it."""
LEAST_COUNTS = 7000
"""Below this the firmware switches a motor off."""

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
        f"firmware {link.firmware} has no known thrust scale for the {link.airframe} airframe: "
        "update it, or measure link.full_thrust"
    )


def most_thrust(link: Link) -> float:
    """Return the largest collective thrust that can be asked for [N]."""
    return full_thrust(link) * MOST_COUNTS / FULL_SCALE


def flying_counts(thrust: float, full: float) -> int:
    """Return the counts for `thrust` [N], within the range that keeps every motor turning."""
    return round(min(max(thrust / full * FULL_SCALE, LEAST_COUNTS), MOST_COUNTS))


def thrust_refusals(settings: Settings) -> list[str]:
    """Return why the drone has too little thrust, or less than the controller would ask for."""
    drone, link = settings.drone, settings.link
    try:
        most = most_thrust(link)
    except InputError as error:
        return [f"thrust margin: {error}"]
    # A limit that was rounded up is no shortfall.
    if drone.thrust_max > 1.005 * most:
        return [
            f"thrust margin: drone.thrust_max is {drone.thrust_max:g} N, but the "
            f"{link.airframe} airframe on firmware {link.firmware} gives {most:.3f} N"
        ]
    return weight_refusals(drone, settings.model)
