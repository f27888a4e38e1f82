"""Settings of the failsafes."""

from dataclasses import dataclass

from lmpc_racing_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class Safety(Section):
    """When a flight is given up."""

    command_timeout: float = setting(
        0.1, "How late a command may be before the watchdog takes over.", "s", 0.02, 0.4
    )
    pose_timeout: float = setting(
        0.3, "How long the drone races on without a pose before it brakes and lands.", "s", 0.05, 1
    )
    lesson_timeout: float = setting(
        15.0, "How long the drone hovers for the recorder's answer before it lands.", "s", 1, 120
    )
    geofence_margin: float = setting(
        1.2, "Geofence distance from the centreline's box, on a track without bounds.", "m", 0.2, 20
    )
    landing_speed: float = setting(0.35, "Speed of the descent.", "m/s", 0.1, 1)
    failed_laps: int = setting(3, "This many failed laps in a row end the race.", "", 1, 1000)
