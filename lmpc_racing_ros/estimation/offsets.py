"""Measures the rigid body's offsets from a few seconds of gentle rocking.

Nothing here needs a fitted model. Each response to a command is written as a sum of a few lags of
that command, which makes every question one of linear least squares.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

from lmpc_racing_ros.estimation.fit_data import LONGEST_GAP, STEP
from lmpc_racing_ros.model.signals import GRAVITY, Array

_LAGS = ((0.0, 0.03), (0.04, 0.1), (0.05, 0.03), (0.09, 0.05), (0.14, 0.05), (0.2, 0.1), (0.1, 0.3))
"""(delay, time constant) pairs [s] whose sums cover quick and slow drones."""
_SMOOTHING = 0.04
"""Of twice-differenced poses [s]. It leaves three quarters of a rocking at 3 Hz."""
_EDGE = 0.15
"""Samples within this time [s] of a gap or of an end are left out."""
_CORRELATION_TIME = 0.25
"""Wobble and draughts give about one independent sample in this time [s]."""
LEAST_TIME = 0.8
"""Less than this [s] holds too few swings to tell the axes apart."""
SIGNIFICANT = 3.5
"""What a take-off shows within this many of its own deviations is put down to chance."""


@dataclass(frozen=True)
class Offsets:
    """What a stretch of flight shows of the rigid body. Angles are in rad, and lengths in m."""

    yaw: float
    yaw_deviation: float
    tilt_by_commands: Array
    """Mean roll and pitch beyond those commanded. It is the offset if the drone has no trim."""
    tilt_by_motion: Array
    """Mean roll and pitch beyond those that its motion needs. It is the offset in still air."""
    tilt_deviation: float
    """Of either mean. A hop is too short to average much of a drone's wobble away."""
    origin: Array
    origin_deviation: Array


def measure_offsets(poses: Array, commands: Array, tilt: Array) -> Offsets | None:
    """Return the offsets, or None if there is too little to go by.

    Args:
        poses: Rows of (time, x, y, z, roll, pitch, yaw) as motion capture gave them.
        commands: Rows of (time, thrust, roll, pitch), from before the first pose on.
        tilt: A first guess at the body's roll and pitch, which says where the thrust points.
    """
    if len(poses) < 2 or poses[-1, 0] - poses[0, 0] < LEAST_TIME:
        return None
    times = np.arange(poses[0, 0], poses[-1, 0], STEP)
    columns = [*poses.T[1:6], np.unwrap(poses[:, 6])]
    even = np.column_stack([np.interp(times, poses[:, 0], column) for column in columns])
    usable = _usable(times, poses[:, 0])
    if usable.sum() * STEP < LEAST_TIME:
        return None
    thrust, *tilts = (_responses(times, commands[:, 0], column) for column in commands.T[1:])
    measured = even[usable, 3:5]
    yaw, yaw_deviation, wobble = _yaw(measured, *(responses[usable] for responses in tilts))
    # The drone's axes are the body's turned back by the yaw.
    commanded = complex(*(responses[usable, 1].mean() for responses in tilts)) * np.exp(-1j * yaw)
    origin, deviation, push = _origin(even, thrust, usable, tilt)
    push *= np.exp(-1j * even[:, 5].mean()) / GRAVITY
    by_commands = measured.mean(axis=0) - [commanded.real, commanded.imag]
    by_motion = tilt + np.array([push.imag, -push.real])
    return Offsets(yaw, yaw_deviation, by_commands, by_motion, wobble, origin, deviation)


def _usable(times: Array, pose_times: Array) -> NDArray[np.bool_]:
    usable = (times > times[0] + _EDGE) & (times < times[-1] - _EDGE)
    for gap in np.flatnonzero(np.diff(pose_times) > LONGEST_GAP):
        usable &= (times < pose_times[gap] - _EDGE) | (times > pose_times[gap + 1] + _EDGE)
    return usable


def _responses(times: Array, sent: Array, values: Array) -> Array:
    """Return a held command passed through each of `_LAGS`, one column each."""
    lead = round(1.0 / STEP)
    clock = np.concatenate([times[0] - STEP * np.arange(lead, 0, -1), times])
    responses = []
    for delay, lag in _LAGS:
        held = values[(sent.searchsorted(clock - delay, "right") - 1).clip(min=0)]
        kernel = np.exp(-STEP * np.arange(lead + 1) / lag)
        responses.append(np.convolve(held, kernel / kernel.sum(), "valid"))
    return np.column_stack(responses)


def _yaw(tilt: Array, rolls: Array, pitches: Array) -> tuple[float, float, float]:
    """Return the turn after which roll answers to roll commands alone, and pitch to pitch.

    Its deviation follows, and then that of the tilt which no command explains.
    """
    left = []
    for responses in (rolls, pitches):
        # A slow trend, as while an attitude loop trims itself, is no answer to a command.
        basis = np.column_stack([responses, np.vander(np.linspace(-1, 1, len(tilt)), 4)])
        left.append(_derivative(tilt - basis @ np.linalg.lstsq(basis, tilt, rcond=None)[0], 0))
    # With (c, s) for that turn, the roll is c m_0 - s m_1 and the pitch is s m_0 + c m_1.
    misfit = np.vstack([left[0] * [1, -1], left[1][:, ::-1]])
    (least, most), turns = np.linalg.eigh(misfit.T @ misfit / len(misfit))
    cosine, sine = turns[:, 0]
    # The best turn leaves the wobble, and the worst the rocking too.
    wobble = math.sqrt(max(least, 0.0))
    samples = len(tilt) * STEP / _CORRELATION_TIME
    deviation = wobble / math.sqrt(max(most - least, np.finfo(float).eps) * samples)
    # It rests on a few samples of each axis, so the ratio to it follows Student's t.
    deviation *= float(stdtrit(2 * samples, ndtr(SIGNIFICANT))) / SIGNIFICANT
    return math.remainder(math.atan2(sine, cosine), math.pi), deviation, wobble


def _origin(
    poses: Array, thrusts: Array, usable: NDArray[np.bool_], tilt: Array
) -> tuple[Array, Array, complex]:
    """Fit p'' = R_m'' d + R e_z f - g e_z - D v + a. Return d, its deviation, and a as x + iy."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(poses[:, 3:].T), np.sin(poses[:, 3:].T)
    axes = [
        np.column_stack([cy * cp, sy * cp, -sp]),
        np.column_stack([cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr]),
        np.column_stack([cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr]),
    ]
    (cr, cp), (sr, sp) = np.cos(tilt), np.sin(tilt)
    up = -sp * axes[0] + sr * cp * axes[1] + cr * cp * axes[2]
    # The thrust f is a sum of the responses. Its size is known only because it carries the weight.
    shares = thrusts / thrusts[usable].mean()
    effects = [
        *(_derivative(axis, 2) for axis in axes),
        *(_derivative(up * share[:, None], 0) for share in shares.T),
        # A source whose attitude is later than its position would otherwise seem off centre.
        _derivative(up, 1),
        _derivative(poses[:, :3], 1),
        *(np.broadcast_to(unit, poses[:, :3].shape) for unit in np.eye(3)[:2]),
    ]
    unexplained = _derivative(poses[:, :3], 2) + np.array([0.0, 0.0, GRAVITY])
    matrix = np.column_stack([effect[usable].ravel() for effect in effects])
    inverse = np.linalg.pinv(matrix.T @ matrix)
    solution = inverse @ matrix.T @ unexplained[usable].ravel()
    misfit = unexplained[usable].ravel() - matrix @ solution
    variance = misfit.var() * _CORRELATION_TIME / STEP
    return solution[:3], np.sqrt(variance * inverse.diagonal()[:3]), complex(*solution[-2:])


def _derivative(rows: Array, order: int) -> Array:
    """Smooth each column with a Gaussian, and differentiate it `order` times."""
    reach = round(_EDGE / STEP)
    kernel = np.exp(-((STEP * np.arange(-reach, reach + 1) / _SMOOTHING) ** 2) / 2)
    padded = np.pad(rows, ((reach, reach), (0, 0)), mode="edge")
    rows = np.column_stack([np.convolve(axis, kernel / kernel.sum(), "valid") for axis in padded.T])
    for _ in range(order):
        rows = np.gradient(rows, STEP, axis=0)
    return rows
