"""What MPCC++ computes offline: its tunnel, and the trajectory that its plans end on."""

import numpy as np
from scipy.special import expit

from lmpc_racing_ros.control.walls import (
    MOST_MARGIN,
    NORMAL,
    OFFSET,
    SHARE,
    SHARES,
    WALL_COUNT,
    WALL_SIZE,
)
from lmpc_racing_ros.course.centreline import Centreline
from lmpc_racing_ros.course.corridor import SIGMOID_SCALE
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.model.signals import Array
from lmpc_racing_ros.settings.mpcc import Mpcc

_SIGMOID_MIDDLE = 0.3
"""The tunnel is half open this far from a gate [m]. So it is as narrow as the gate wherever the
drone could touch the frame."""
_SHARES = np.array(SHARES)
"""Where each stage is checked, as for the corridor's walls."""


def openness(course: Course) -> tuple[Array, Array]:
    """Return a sigmoid from 0 at a gate to 1 between gates, and the nearest gate's sample."""
    lengths, gates = course.centreline.lengths, course.gate_lengths
    nearest = gates[np.searchsorted((gates[:-1] + gates[1:]) / 2, lengths)]
    opened = expit((np.abs(lengths - nearest) - _SIGMOID_MIDDLE) / SIGMOID_SCALE)
    return opened, np.round(nearest / course.centreline.spacing).astype(int)


class Tunnel:
    """Four half-spaces about the centreline, as wide as a gate at a gate, and always free."""

    def __init__(self, course: Course, settings: Mpcc) -> None:
        """Tabulate the faces of each section."""
        corridor, self._spacing = course.corridor, course.centreline.spacing
        free = corridor.widths - np.minimum(settings.gate_margin, MOST_MARGIN * corridor.widths)
        opened, gate = openness(course)
        at_gate = free[gate, ::2]
        blended = at_gate + opened[:, None] * (settings.tunnel_width - at_gate)
        widths = np.minimum(blended, free[:, ::2])
        # The corridor is an octagon, whose odd faces may cut off the tunnel's corners.
        fits = np.minimum(free[:, 1::2] * 2**0.5 / (widths + np.roll(widths, -1, axis=1)), 1)
        self.widths: Array = widths * np.minimum(fits, np.roll(fits, 1, axis=1))
        """From the centreline to each face [m], shape (n, 4)."""
        normals = corridor.normals[:, ::2]
        offsets = np.einsum("nij,nj->ni", normals, course.centreline.points) + self.widths
        self._planes = np.concatenate([normals, offsets[:, :, None]], axis=2)
        self._stages, self._faces = np.arange(settings.horizon)[:, None], np.arange(WALL_COUNT)

    def faces(self, positions: Array, coasting: Array, progress: Array) -> Array:
        """Return each face of each stage where the plan comes closest to it, shape (N, 20).

        Args:
            positions: The plan's nodes, shape (N + 1, 3).
            coasting: Their velocities times the duration of a stage.
            progress: Their arc lengths.
        """
        shares = _SHARES[:, None]
        bend = (positions[1:] - positions[:-1] - coasting[:-1])[:, None]
        points = positions[:-1, None] + shares * (coasting[:-1, None] + shares * bend)
        lengths = progress[:-1, None] + _SHARES * (progress[1:] - progress[:-1])[:, None]
        planes = self._planes.take((lengths / self._spacing + 0.5).astype(int), 0, mode="clip")
        beyond = (planes[..., NORMAL] @ points[..., None])[..., 0] - planes[..., OFFSET]
        closest = beyond.argmax(axis=1)
        faces = np.empty((len(points), WALL_COUNT, WALL_SIZE))
        faces[..., :SHARE] = planes[self._stages, closest, self._faces]
        faces[..., SHARE] = _SHARES[closest]
        return faces.reshape(len(points), -1)


def terminal_speeds(centreline: Centreline, acceleration: float) -> Array:
    """Return the speed at each sample from which the rest of the centreline can be followed.

    Turning and braking share `acceleration` [m/s^2], and the speed at the end is zero.
    """
    bends = np.maximum(np.linalg.norm(centreline.curvatures, axis=1), 1e-6).tolist()
    squares = [0.0]
    for bend in bends[-2::-1]:
        braking = max(acceleration**2 - (bend * squares[-1]) ** 2, 0.0) ** 0.5
        squares.append(min(squares[-1] + 2 * braking * centreline.spacing, acceleration / bend))
    return np.sqrt(squares[::-1])
