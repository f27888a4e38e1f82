"""Settings of a race as a whole, and of the learning between its laps."""

import math
import re
from dataclasses import dataclass

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings.schema import Section, setting

LEAST_SPEED_CAP = 0.6
"""The take-off climbs and a blind landing sinks this fast [m/s], so no cap may be lower."""


@dataclass(frozen=True)
class Race(Section):
    """How a race begins, and how its laps do."""

    init: str = setting(
        "pid", "Controller of the demonstration: pid, mpcc, or your own as package.module:Class."
    )
    demonstration: str = setting(
        "", "A race folder or CSV file whose clean lap stands in for the demonstration."
    )
    continuous: bool = setting(
        False, "Fly lap after lap without a stop, timed from the last gate to the last gate."
    )
    controller: str = setting(
        "lmpc", "Controller of the later laps: lmpc, pid, mpcc, or your own as module:Class."
    )
    speed_max: float = setting(
        0.0, "The most speed in any phase of a flight. Zero is no cap.", "m/s", 0, 100
    )
    hold: bool = setting(False, "Fly the best lap's pace, and gain no more.")

    def __post_init__(self) -> None:
        """Also refuse a controller that is neither built in nor named as a class."""
        super().__post_init__()
        self._check_controller("init", ("pid", "mpcc"))
        self._check_controller("controller", ("lmpc", "pid", "mpcc"))
        if 0 < self.speed_max < LEAST_SPEED_CAP:
            raise InputError(
                f"race.speed_max must be at least {LEAST_SPEED_CAP} m/s, or 0 for no cap, "
                f"not {self.speed_max:g}"
            )

    @property
    def speed_cap(self) -> float:
        """The most speed [m/s], which is infinite without a cap."""
        return self.speed_max or math.inf

    def capped(self, speed: float) -> float:
        """Return the speed of a reference [m/s], with room for the PID law to overshoot it."""
        return min(speed, 0.85 * self.speed_cap)

    def _check_controller(self, field: str, built_in: tuple[str, ...]) -> None:
        name = getattr(self, field)
        if name.strip().lower() in built_in:
            object.__setattr__(self, field, name.strip().lower())
        elif not re.fullmatch(r"\w+(\.\w+)*:\w+", name):
            choices = ", ".join(map(repr, built_in))
            raise InputError(
                f"race.{field} must be {choices} or package.module:Class, not {name!r}"
            )


@dataclass(frozen=True)
class Learning(Section):
    """What is learned between laps, besides the safe set."""

    model: bool = setting(True, "Fit the model after each lap, and use the disturbance estimate.")
    caution: bool = setting(True, "Set margins, smoothness, headroom and pace from measured error.")
    risk: float = setting(
        0.0001,
        "The chance of a contact in one lap that the margin is sized for. Less costs lap time.",
        "",
        1e-9,
        0.2,
    )
    least_margin: float = setting(
        0.0, "A floor for the distance that plans keep from every solid.", "m", 0, 1
    )
    plan: bool = setting(
        True, "Let a lap that was planned with the fitted model guide the next. Not on a circuit."
    )
    guessed_delay: float = setting(
        0.035, "Stands in for a model.delay that is not given, until the first fit.", "s", 0, 0.2
    )
    guessed_thrust_lag: float = setting(0.09, "The same for model.thrust_lag.", "s", 0, 0.5)

    def warnings(self) -> list[str]:
        """Return what a user must know before a drone flies with these settings."""
        if self.caution:
            return []
        return [
            "learning.caution is off, so plans keep no margin from the gates. "
            "To stop a race from getting faster, set race.hold instead."
        ]
