"""Settings of the MPCC++ baseline."""

from dataclasses import dataclass

from lmpc_racing_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class Mpcc(Section):
    """Model predictive contouring control, as a demonstration or a baseline."""

    mu: float = setting(0.02, "Reward for progress.", "", 0.001, 10.0, from_paper=True)
    rate: float = setting(90.0, "Control rate.", "Hz", 10, 200, from_paper=True)
