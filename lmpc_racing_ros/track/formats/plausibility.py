"""Checks of a track as a whole, whichever format it came in."""

import itertools
from collections.abc import Iterator

import numpy as np

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.track.track import Gate, Track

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
_DEPTH = 0.25
"""A real frame is taken to be this share of its opening's inner radius deep, on either side."""
_SHARED_BAR = 0.1
"""Frames may share a bar, so one may reach this share of the inner radius into another."""
_PARALLEL = 0.95
"""Gates whose axes have a larger cosine, 18 degrees, face alike."""
_SAMPLES = 16
"""A frame is sampled this often from its centre to its edge, which is finer than `_DEPTH`."""


def refuse_impossible(track: Track) -> None:
    """Refuse a start or gate under the floor, and a gate or waypoint on the one before it."""
    if track.start[2] < -_FLOOR_TOLERANCE:
        raise track.refusal(f"the start is under the floor (z = {track.start[2]:g} m); z is up")
    for number, gate in enumerate(track.listed, 1):
        if gate.position[2] <= 0:
            cause = f"gate {number} is under the floor (z = {gate.position[2]:g} m at its centre)"
            raise _at(track, gate, f"{cause}; z is up, and --lift raises a whole track")
    for index, gate in enumerate(track.gates):
        origin = track.gates[index - 1].position if index else track.start
        steps = np.diff(np.vstack([origin, gate.waypoints, gate.position]), axis=0)
        if len(gate.waypoints) and np.linalg.norm(steps, axis=1).min() < _SAME_PLACE:
            cause = "is coincident with the point before or after it"
            raise track.refusal(f"a waypoint of {track.gate_name(index)} {cause}", index)
    for index, (before, gate) in enumerate(itertools.pairwise(track.gates), 1):
        same_place = np.linalg.norm(gate.position - before.position) < _SAME_PLACE
        facing = gate.direction @ before.direction
        flown_again = facing < -0.99 or (facing > 0.99 and len(gate.waypoints))
        if same_place and not flown_again:
            raise track.refusal(
                f"{'passes' if track.order else 'gates'} {index} and {index + 1} are coincident; "
                "to fly one gate twice in a row, reverse it or give the second pass waypoints",
                index,
            )


def doubts(track: Track, *, typed_angles: bool) -> list[str]:
    """Return warnings about values that are possible, but probably not what was meant.

    Args:
        track: As it was read.
        typed_angles: Whether its angles are the file's own, and not converted from other ones.
    """
    found = [next(check(track), None) for check in (_too_large, _sunken, _crossing, _left_out)]
    angles = np.abs([gate.written_angles for gate in track.gates])
    if typed_angles and look_like_radians(angles):
        found.append(track.refusal(RADIANS, int(angles.max(axis=1).argmax())))
    return [f"warning: {doubt}" for doubt in found if doubt is not None]


def look_like_radians(degrees: np.ndarray) -> bool:
    """Tell whether angles are all within a turn in radians, and not round in degrees."""
    within_a_turn = (np.abs(degrees) <= 6.3).all()
    in_half_degrees = (degrees % 0.5 == 0).all()
    return bool(within_a_turn and not in_half_degrees)


def unit_advice(track: Track) -> str:
    """Return the end of a sentence about a vast length, with the scale if that fits the track."""
    height = np.median([gate.position[2] for gate in track.gates])
    if not _HIGHEST < height < 1000 * _HIGHEST:
        return "lengths are in metres"
    unit, scale = ("centimetres", 0.01) if height < 10 * _HIGHEST else ("millimetres", 0.001)
    return f"lengths are in metres, and --scale {scale} converts a file in {unit}"


def _too_large(track: Track) -> Iterator[InputError]:
    advice = f"which looks like another unit; {unit_advice(track)}"
    for number, gate in enumerate(track.listed, 1):
        sizes = {
            "an opening": (2 * gate.opening.inner_radius, _WIDEST),
            "a frame": (gate.frame_width, _WIDEST / 4),
            "a stand": (gate.stand_width, _WIDEST / 4),
            "a height": (gate.position[2], _HIGHEST),
            "a coordinate": (np.abs(gate.position).max(), _FURTHEST),
        }
        for what, (size, largest) in sizes.items():
            if size > largest:
                yield _at(track, gate, f"gate {number} has {what} of {size:g} m, {advice}")
    if track.start[2] > _HIGHEST or np.abs(track.start).max() > _FURTHEST:
        yield track.refusal(f"the start is {np.abs(track.start).max():g} m away, {advice}")
    for number, pole in enumerate(track.poles, 1):
        if pole.top[2] > _HIGHEST or pole.radius > _WIDEST:
            size = f"{pole.top[2]:g} m high and {2 * pole.radius:g} m thick"
            yield InputError(f"pole {number} is {size}, {advice}", track.file)


def _sunken(track: Track) -> Iterator[InputError]:
    for number, gate in enumerate(track.listed, 1):
        if (lowest := gate.world(gate.outline())[:, 2].min()) < -_FLOOR_TOLERANCE:
            cause = f"the opening of gate {number} reaches {-lowest:.2f} m under the floor"
            yield _at(track, gate, f"{cause}; a position is the opening's centre")


def _crossing(track: Track) -> Iterator[InputError]:
    """Find frames that cannot both stand, as when one copy of a pasted gate has been moved."""
    frames = {gate.place: (number, gate) for number, gate in [*enumerate(track.listed, 1)][::-1]}
    numbers, gates = zip(*sorted(frames.values(), key=lambda each: each[0]), strict=True)
    centres, reaches = np.array([g.position for g in gates]), np.array([g.reach for g in gates])
    in_a_row = set(map(frozenset, itertools.pairwise(track.numbers)))
    advice = "if they are one gate, list it once and name it twice in gate_order"
    near = np.linalg.norm(centres - centres[:, None], axis=2) < reaches + reaches[:, None]
    for one, two in np.argwhere(np.tril(near, -1)):
        late, early = gates[one], gates[two]
        names = f"gates {numbers[two]} and {numbers[one]}"
        if _overlap(late, early, _DEPTH) or _overlap(early, late, _DEPTH):
            yield _at(track, late, f"the frames of {names} cut through each other; {advice}")
        # Two frames in a row make a tunnel. Any others so close must both be flown at each pass.
        elif (
            abs(late.direction @ early.direction) > _PARALLEL
            and {numbers[one], numbers[two]} not in in_a_row
            and _overlap(late, early, 2.0)
        ):
            apart = abs(early.local(late.position)[0])
            yield _at(track, late, f"{names} stand only {apart:.2f} m behind each other; {advice}")


def _overlap(one: Gate, other: Gate, depth: float) -> bool:
    """Tell whether a gate reaches into the other's opening, within `depth` inner radii of it."""
    edge = one.opening.grown(one.frame_width).edge_points(one.reach / _SAMPLES)
    plate = np.linspace(0, 1, _SAMPLES + 1)[:, None, None] * edge
    local, radius = other.local(one.world(plate.reshape(-1, 2))), other.opening.inner_radius
    inside = other.opening.depth(local[:, 1:]) > _SHARED_BAR * radius
    return bool((inside & (np.abs(local[:, 0]) < depth * radius)).any())


def _left_out(track: Track) -> Iterator[InputError]:
    if track.unflown:
        numbers = sorted(set(range(1, len(track.listed) + 1)) - set(track.numbers))
        cause = f"gate_order leaves out gate {', '.join(map(str, numbers))}"
        yield _at(track, track.unflown[0], f"{cause}, which is not flown but stays solid")


def _at(track: Track, gate: Gate, cause: str) -> InputError:
    return InputError(cause, track.file, gate.line)
