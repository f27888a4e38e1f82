"""Settings of the MPCC++ baseline."""

from dataclasses import dataclass

from lmpc_racing_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class Mpcc(Section):
    """Model predictive contouring control. Only the ratio of mu to the weights matters."""

    mu: float = setting(0.02, "Reward for progress.", "1/m", 0.001, 10.0, from_paper=True)
    rate: float = setting(90.0, "Control rate.", "Hz", 10, 200, from_paper=True)
    horizon: int = setting(12, "Number of steps planned. A change recompiles.", "", 6, 40)
    step: float = setting(0.08, "Duration of a planned step.", "s", 0.02, 0.1)
    lag_weight: float = setting(3.0, "On the error along the centreline.", "1/(m^2 s)", 0.01, 1e4)
    contour_weight: float = setting(0.5, "On the error across it.", "1/(m^2 s)", 0, 1e4)
    gate_contour_weight: float = setting(10.0, "The same at a gate.", "1/(m^2 s)", 0, 1e4)
    tilt_rate_weight: float = setting(0.018, "On the body rates.", "s/rad^2", 1e-6, 100)
    thrust_rate_weight: float = setting(
        0.003, "On the rate of the thrust, over the weight.", "s", 1e-6, 100
    )
    progress_weight: float = setting(0.0032, "On the rate of progress.", "s/m^2", 1e-5, 100)
    gate_margin: float = setting(0.05, "From the tunnel to the free space's edge.", "m", 0, 1)
    tunnel_width: float = setting(0.3, "From centreline to wall between gates.", "m", 0.02, 1)
    tunnel_weight: float = setting(100.0, "On leaving the tunnel, in progress.", "1/m", 1, 1e6)
    slew: float = setting(3.0, "Fastest change of a tilt command.", "rad/s", 0.5, 1000)
    terminal_acceleration: float = setting(
        3.0, "Of the trajectory along the centreline that a plan must end on.", "m/s^2", 0.2, 50
    )
