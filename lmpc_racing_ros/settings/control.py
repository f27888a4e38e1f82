"""Settings of the estimator, the PID follower, the LMPC and the learning between laps."""

from dataclasses import dataclass

from lmpc_racing_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class Race(Section):
    """How a race begins."""

    init: str = setting("pid", "Controller of the demonstration lap.", choices=("pid", "mpcc"))
    demonstration: str = setting(
        "", "A race folder or CSV file whose clean lap stands in for the demonstration."
    )
