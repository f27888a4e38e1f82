"""Checks what a caller hands to `Racer`, and names what is wrong with it."""

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.track import Track


def vector_from(name: str, values: object, size: int) -> Array:
    """Return a copy of `size` numbers, which need not be finite."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {size} numbers, not {values!r}") from None
    if vector.shape != (size,):
        raise InputError(f"{name} must have the shape ({size},), not {vector.shape}")
    return vector


def count_from(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    """Return a whole number within its range."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if most is not None and not least <= value <= most:
        raise InputError(f"{name} is {value}, but the track has {most}, numbered from {least}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    return int(value)


def track_from(track: object) -> Track:
    """Return a track that has gates, and only finite numbers."""
    if not isinstance(track, Track):
        raise InputError(f"track must come from load_track, not be {track!r}")
    if not track.gates:
        raise InputError("the track has no gates")
    places = {"the start": track.start}
    places |= {f"gate {number}": gate.position for number, gate in enumerate(track.gates, 1)}
    places |= {f"pole {number}": pole.top for number, pole in enumerate(track.poles, 1)}
    for name, place in places.items():
        vector_from(f"the position of {name}", place, 3)
    parts = {
        "the start": [track.start],
        "the bounds": [] if track.bounds is None else [track.bounds],
    }
    for number, gate in enumerate(track.gates, 1):
        parts[f"gate {number}"] = [gate.position, gate.rotation, gate.waypoints, gate.outline()]
    for number, pole in enumerate(track.poles, 1):
        parts[f"pole {number}"] = [pole.top, np.array(pole.radius)]
    for name, arrays in parts.items():
        if not all(np.isfinite(array).all() for array in arrays):
            raise InputError(f"the track has a number that is not finite in {name}")
    return track
