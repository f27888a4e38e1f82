"""Checks of a track as a whole, whichever format it came in."""

import itertools

import numpy as np

from lmpc_racing_ros.track.track import Track

_SAME_PLACE = 0.01
_FLOOR_TOLERANCE = 0.02
_HIGHEST = 30.0
_WIDEST = 10.0


def refuse_impossible(track: Track) -> None:
    """Refuse a start or gate under the floor, and a gate in the place of the one before it."""
    if track.start[2] < -_FLOOR_TOLERANCE:
        raise track.refusal(f"the start is under the floor (z = {track.start[2]:g} m); z is up")
    for index, gate in enumerate(track.gates):
        if gate.position[2] <= 0:
            raise track.refusal(
                f"gate {index + 1} is under the floor (z = {gate.position[2]:g} m at its centre); "
                "z is up, and --lift raises a whole track",
                index,
            )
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


def doubts(track: Track, *, typed_in_degrees: bool) -> list[str]:
    """Return warnings about values that are possible, but probably not what was meant."""
    found = []
    for index, gate in enumerate(track.gates):
        size = 2 * gate.opening.inner_radius
        if max(size, gate.frame_width) > _WIDEST or gate.position[2] > _HIGHEST:
            cause = (
                f"gate {index + 1} is {size:g} m wide, with a {gate.frame_width:g} m frame, at a "
                f"height of {gate.position[2]:g} m, which looks like millimetres or centimetres; "
                "lengths are in metres, and --scale 0.001 converts a whole file"
            )
            found.append(track.refusal(cause, index))
            break
    if not found and (far := [*(pole.top for pole in track.poles), track.start]):
        sizes = [point[2] > _HIGHEST for point in far] + [p.radius > _WIDEST for p in track.poles]
        if any(sizes):
            cause = "the start or a pole has a size that looks like millimetres; use metres"
            found.append(track.refusal(cause))
    angles = np.abs([gate.written_angles for gate in track.gates])
    if typed_in_degrees and angles.max() <= 2 * np.pi + 0.01 and (angles % 0.5).any():
        cause = "no angle exceeds 6.3, which looks like radians; they are read as degrees"
        found.append(track.refusal(cause, int(angles.max(axis=1).argmax())))
    for index, gate in enumerate(track.gates):
        if (lowest := gate.world(gate.outline())[:, 2].min()) < -_FLOOR_TOLERANCE:
            cause = f"the opening of gate {index + 1} reaches {-lowest:.2f} m under the floor"
            found.append(track.refusal(f"{cause}; a position is the opening's centre", index))
            break
    return [f"warning: {doubt}" for doubt in found]
