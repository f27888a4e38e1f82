"""Settings of the estimator and of the PID follower."""

from dataclasses import dataclass

from lmpc_racing_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class Estimation(Section):
    """The noise that the extended Kalman filter expects."""

    position_noise: float = setting(0.001, "Standard deviation of a position.", "m", 1e-5, 0.1)
    attitude_noise: float = setting(0.01, "Standard deviation of an angle.", "rad", 1e-4, 0.5)
    acceleration_noise: float = setting(
        0.06, "Random walk of the velocity that the model misses.", "m/s per root s", 1e-3, 10
    )
    tilt_noise: float = setting(
        0.08, "Random walk of the tilt that the model misses.", "rad per root s", 1e-3, 10
    )
    disturbance_noise: float = setting(
        0.12, "Random walk of the disturbance. More is quicker.", "m/s^2 per root s", 0, 10
    )


@dataclass(frozen=True)
class Pid(Section):
    """The follower that flies the demonstration, take-off, the way back and the landing."""

    speed: float = setting(0.5, "Speed of the demonstration.", "m/s", 0.1, 2, from_paper=True)
    rate: float = setting(90.0, "Control rate.", "Hz", 20, 200, from_paper=True)
    transit_speed: float = setting(0.8, "Speed on the way to the start.", "m/s", 0.1, 2)
    proportional: float = setting(6.0, "Acceleration per position error.", "1/s^2", 0.1, 50)
    integral: float = setting(0.5, "Acceleration per integrated error.", "1/s^3", 0, 20)
    derivative: float = setting(4.0, "Acceleration per velocity error.", "1/s", 0.1, 20)
