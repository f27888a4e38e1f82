"""Whether a race was simulated or flown, and on what."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Venue:
    """What a race ran on."""

    simulated: bool | None
    """None if its record cannot tell."""
    words: str
    """On what, in words that hold the user's text."""


def venue_of(origin: Mapping[str, Any], drone: str) -> Venue:
    """Read the origin of a race folder or a bag. `drone` is the name in its settings."""
    plant = origin.get("plant")
    if plant == "hardware":
        return Venue(False, f"On hardware, as the drone {drone}.")
    if plant is not None:
        return Venue(True, f"On the plant {plant}, as the drone {drone}.")
    if origin.get("simulated"):
        return Venue(True, f"As the drone {drone}. A bag does not name the plant.")
    if origin.get("command") == "Racer":
        cause = "a program of your own stepped it through Racer, which sees only poses"
    elif "replayed" in origin:
        cause = f"it was rebuilt from the bag {origin['replayed']}"
    else:
        cause = "its record does not say"
    return Venue(None, f"Either simulated or flown, as the drone {drone}: {cause}.")
