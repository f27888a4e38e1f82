"""Settings of the simulated motion capture."""

from dataclasses import dataclass

from lmpc_racing_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class Simulation(Section):
    """The poses that a simulation gives the estimator."""

    pose_rate: float = setting(200.0, "Rate of the poses.", "Hz", 50, 1000, from_paper=True)
    position_noise: float = setting(0.0005, "Standard deviation of a position.", "m", 0, 0.05)
    attitude_noise: float = setting(0.005, "Standard deviation of an angle.", "rad", 0, 0.2)
