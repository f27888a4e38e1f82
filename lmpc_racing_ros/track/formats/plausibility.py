"""Checks of a track as a whole, whichever format it came in."""

import itertools
from collections.abc import Iterator

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track.track import Track

RADIANS = "no angle exceeds 6.3, which looks like radians; they are read as degrees"
"""The warning for angles of which `look_like_radians` is true."""

_SAME_PLACE = 0.01
"""Points closer than this [m] give no direction from one to the other."""
_FLOOR_TOLERANCE = 0.02
"""A point that was measured on the floor may be this far under it [m]."""
_HIGHEST = 30.0
"""A greater height [m] is more than a hall has, and is probably in other units."""
_WIDEST = 10.0
"""A wider opening [m] is probably in other units. So is a frame of a quarter of this."""
_FURTHEST = 400.0
"""A larger coordinate [m] is beyond a sports field, and is probably in other units."""


def refuse_impossible(track: Track) -> None:
    """Refuse a start or gate under the floor, and a gate or waypoint on the one before it."""
    if track.start[2] < -_FLOOR_TOLERANCE:
        raise track.refusal(f"the start is under the floor (z = {track.start[2]:g} m); z is up")
    for index, gate in enumerate(track.gates):
        if gate.position[2] <= 0:
            raise track.refusal(
                f"gate {index + 1} is under the floor (z = {gate.position[2]:g} m at its centre); "
                "z is up, and --lift raises a whole track",
                index,
            )
    for index, gate in enumerate(track.gates):
        origin = track.gates[index - 1].position if index else track.start
        steps = np.diff(np.vstack([origin, gate.waypoints, gate.position]), axis=0)
        if len(gate.waypoints) and np.linalg.norm(steps, axis=1).min() < _SAME_PLACE:
            cause = (
                f"a waypoint of gate {index + 1} is coincident with the point before or after it"
            )
            raise track.refusal(cause, index)
    for index, (before, gate) in enumerate(itertools.pairwise(track.gates), 1):
        same_place = np.linalg.norm(gate.position - before.position) < _SAME_PLACE
        facing = gate.direction @ before.direction
        flown_again = facing < -0.99 or (facing > 0.99 and len(gate.waypoints))
        if same_place and not flown_again:
            raise track.refusal(
                f"gates {index} and {index + 1} are coincident; to fly one gate twice in a row, "
                "reverse it or give the second pass waypoints",
                index,
            )


def doubts(track: Track, *, typed_angles: bool) -> list[str]:
    """Return warnings about values that are possible, but probably not what was meant.

    Args:
        track: As it was read.
        typed_angles: Whether its angles are the file's own, and not converted from other ones.
    """
    found = [next(_too_large(track), None), next(_sunken(track), None)]
    angles = np.abs([gate.written_angles for gate in track.gates])
    if typed_angles and look_like_radians(angles):
        found.append(track.refusal(RADIANS, int(angles.max(axis=1).argmax())))
    return [f"warning: {doubt}" for doubt in found if doubt is not None]


def look_like_radians(degrees: np.ndarray) -> bool:
    """Tell whether angles are all within a turn in radians, and not round in degrees."""
    within_a_turn = (np.abs(degrees) <= 6.3).all()
    in_half_degrees = (degrees % 0.5 == 0).all()
    return bool(within_a_turn and not in_half_degrees)


def _too_large(track: Track) -> Iterator[InputError]:
    advice = (
        "which looks like millimetres; lengths are in metres, and --scale 0.001 converts a file"
    )
    for index, gate in enumerate(track.gates):
        sizes = {
            "an opening": (2 * gate.opening.inner_radius, _WIDEST),
            "a frame": (gate.frame_width, _WIDEST / 4),
            "a stand": (gate.stand_width, _WIDEST / 4),
            "a height": (gate.position[2], _HIGHEST),
            "a coordinate": (np.abs(gate.position).max(), _FURTHEST),
        }
        for what, (size, largest) in sizes.items():
            if size > largest:
                yield track.refusal(f"gate {index + 1} has {what} of {size:g} m, {advice}", index)
    if track.start[2] > _HIGHEST or np.abs(track.start).max() > _FURTHEST:
        yield track.refusal(f"the start is {np.abs(track.start).max():g} m away, {advice}")
    for number, pole in enumerate(track.poles, 1):
        if pole.top[2] > _HIGHEST or pole.radius > _WIDEST:
            size = f"{pole.top[2]:g} m high and {2 * pole.radius:g} m thick"
            yield InputError(f"pole {number} is {size}, {advice}", track.file)


def _sunken(track: Track) -> Iterator[InputError]:
    for index, gate in enumerate(track.gates):
        if (lowest := gate.world(gate.outline())[:, 2].min()) < -_FLOOR_TOLERANCE:
            cause = f"the opening of gate {index + 1} reaches {-lowest:.2f} m under the floor"
            yield track.refusal(f"{cause}; a position is the opening's centre", index)
