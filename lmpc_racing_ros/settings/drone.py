"""The drone's limits, and the constants of its dynamics."""

from dataclasses import dataclass

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class Drone(Section):
    """What a lab can weigh or look up. The default is a stock Crazyflie 2.1."""

    name: str = setting("crazyflie_2_1", "Names the drone in a race folder.")
    mass: float = setting(0.0328, "Take-off mass, markers included.", "kg", 0.005, 5.0)
    thrust_min: float = setting(0.06, "Least collective thrust in flight.", "N", 0.001, 100.0)
    thrust_max: float = setting(0.439, "Most collective thrust commanded.", "N", 0.01, 200.0)
    tilt_max: float = setting(0.7, "Largest roll or pitch command.", "rad", 0.1, 1.2)
    radius: float = setting(0.07, "Radius of the sphere that must touch nothing.", "m", 0.01, 1.0)

    def __post_init__(self) -> None:
        """Also refuse limits that leave no thrust to choose from."""
        super().__post_init__()
        if self.thrust_min >= self.thrust_max:
            raise InputError(
                f"thrust_min ({self.thrust_min:g} N) must be below thrust_max "
                f"({self.thrust_max:g} N)"
            )


@dataclass(frozen=True)
class Model(Section):
    """The constants that identification fits. The defaults give exactly the paper's model."""

    roll_alpha: float = setting(-6.0, "Pole of the roll loop.", "1/s", -60, -0.5, from_paper=True)
    roll_beta: float = setting(6.21, "Gain on the roll command.", "1/s", 0.2, 90, from_paper=True)
    pitch_alpha: float = setting(
        -3.96, "Pole of the pitch loop.", "1/s", -60, -0.5, from_paper=True
    )
    pitch_beta: float = setting(4.08, "Gain on the pitch command.", "1/s", 0.2, 90, from_paper=True)
    rate_lag: float = setting(0.0, "Time constant of the roll and pitch rates.", "s", 0, 0.3)
    roll_trim: float = setting(
        0.0, "Offset that the drone adds to roll commands.", "rad", -0.3, 0.3
    )
    pitch_trim: float = setting(0.0, "The same for pitch.", "rad", -0.3, 0.3)
    thrust_gain: float = setting(1.0, "Thrust delivered over thrust commanded.", "", 0.3, 3.0)
    thrust_lag: float = setting(0.0, "Time constant of the thrust.", "s", 0, 0.5)
    drag_horizontal: float = setting(0.0, "Deceleration per horizontal speed.", "1/s", 0, 3.0)
    drag_vertical: float = setting(0.0, "Deceleration per vertical speed.", "1/s", 0, 3.0)
    bias_x: float = setting(0.0, "Constant acceleration along world x.", "m/s^2", -5, 5)
    bias_y: float = setting(0.0, "Constant acceleration along world y.", "m/s^2", -5, 5)
    bias_z: float = setting(0.0, "Constant acceleration along world z.", "m/s^2", -8, 8)
    delay: float = setting(0.0, "From the start of a control step to its effect.", "s", 0, 0.2)
