"""Settings of the estimator, the PID follower, the LMPC and the learning between laps."""

import re
from dataclasses import dataclass

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings.schema import Section, setting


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

    def __post_init__(self) -> None:
        """Also refuse a controller that is neither built in nor named as a class."""
        super().__post_init__()
        if self.init.strip().lower() in ("pid", "mpcc"):
            object.__setattr__(self, "init", self.init.strip().lower())
        elif not re.fullmatch(r"\w+(\.\w+)*:\w+", self.init):
            raise InputError(
                f"race.init must be 'pid', 'mpcc' or package.module:Class, not {self.init!r}"
            )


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


@dataclass(frozen=True)
class Lmpc(Section):
    """The learning controller. Costs are in seconds, so a weight is the time it is worth."""

    horizon: int = setting(16, "N, the number of steps planned. A change recompiles.", "", 3, 40)
    # 18 makes 32 states, which fill BLASFEO's blocks. The paper's 20 solve a third slower.
    neighbours: int = setting(
        18, "K, the size of the local safe set. A change recompiles.", "", 4, 60
    )
    neighbour_span: float = setting(
        0.2, "How much of a stored lap the neighbours are spread over.", "s", 0.02, 2
    )
    discretisation_rate: float = setting(15.0, "f_d, planned steps per second.", "Hz", 10, 60)
    rate: float = setting(30.0, "Control rate.", "Hz", 10, 100, from_paper=True)
    sqp_iterations: int = setting(1, "Most SQP iterations. A change recompiles.", "", 1, 100)
    qp_iterations: int = setting(
        20, "Most QP iterations. A change recompiles.", "", 5, 200, from_paper=True
    )
    corridor: str = setting(
        "free",
        "Stay in all the free room, in the paper's round tube, or nowhere (for simulation only).",
        choices=("free", "round", "off"),
    )
    adaptive_cost: bool = setting(True, "Penalise lateral deviation near gates.", from_paper=True)
    shifted_safe_set: bool = setting(
        True, "Add a copy of the local safe set across the centreline.", from_paper=True
    )
    gate_radius: float = setting(0.08, "R_c at a gate.", "m", 0.01, 2)
    widest_radius: float = setting(0.5, "R_c between gates.", "m", 0.05, 5)
    time_weight: float = setting(1.0, "c, the cost of a second.", "", 0, 10)
    lateral_weight: float = setting(
        0.01, "Peak of gamma, on the squared deviation over R_c.", "", 0, 100
    )
    lateral_reach: float = setting(0.35, "How far from a gate gamma has halved.", "m", 0.05, 5)
    shift_weight: float = setting(1.0, "Extra cost-to-go of a shifted state.", "s/m^2", 0, 1000)
    input_weight: float = setting(
        0.005, "R, on tilt [rad] and on thrust over weight.", "", 1e-4, 10
    )
    thrust_smoothness: float = setting(
        0.1, "On thrust commanded minus thrust, over weight.", "", 0, 100
    )
    damping: float = setting(1.0, "On tilt that differs from the last plan's.", "1/rad^2", 0, 100)
    terminal_weight: float = setting(200.0, "On missing the terminal set.", "s/m^2", 1, 1e5)
    corridor_weight: float = setting(400.0, "On leaving the corridor.", "s/m^2", 1, 1e6)


@dataclass(frozen=True)
class Learning(Section):
    """What is learned between laps, besides the safe set."""

    model: bool = setting(True, "Fit the model after each lap, and use the disturbance estimate.")
    caution: bool = setting(True, "Set margins, smoothness, headroom and pace from measured error.")
    least_margin: float = setting(
        0.0, "A floor for the distance that plans keep from every solid.", "m", 0, 0.1
    )
