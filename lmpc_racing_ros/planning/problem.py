"""One stage of the least-time problem, as iterative LQR takes it.

The controls are the command and the stage's duration, whose sum is the cost. Gates, solids and the
readiness for a gate that has not been seen are penalties. Costs are in seconds.
"""

from collections.abc import Callable
from typing import Any

import casadi

from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import (
    GRAVITY,
    POSITION,
    STATE_SIZE,
    THRUST,
    TILT,
    TILT_RATE,
    VELOCITY,
    YAW,
)
from lmpc_racing_ros.planning.boxes import RADIUS, beyond_faces

DURATION = dynamics.COMMAND_SIZE
"""Where the controls hold the stage's duration [s]."""
BOX_COUNT = 4
"""A stage is kept from so many of the nearest boxes: two bars, a stand and a pole, say."""
OFFSET_COUNT = 4
"""An unseen gate is tried at so many places."""
SIZES = {
    "constants": dynamics.CONSTANT_COUNT,
    "lower": DURATION + 1,
    "upper": DURATION + 1,
    "even": 1,  # The mean duration of the stages of this leg.
    "smoothness": 1,
    "damping": 1,
    "guide": 4,  # A position to follow, and the weight on missing it.
    "room": 6,  # The lowest and the highest position.
    "speeds": 2,  # The most anywhere, and the least through a gate.
    "boxes": BOX_COUNT * (RADIUS + 1),
    "gate": 14,  # If the stage begins in one: its centre, its axes and its room left and up.
    "offsets": OFFSET_COUNT * 4,  # If it sights one: level centres and directions.
    "evasion": 5,  # The sensor's range, the half opening, the radius, an acceleration and its lag.
}
"""The parameters of a stage. Rows of zeros stand for no gate and no offset."""

_STIFFNESS = 11.0
"""On a position that is out of place [s^0.5 / m]. A lap then cuts a corner by a few millimetres."""
_SPEED_LEVER = 0.1
"""A wrong speed counts as the way that it covers in this time [s]."""
_SOFTNESS = 0.008
"""A penalty sets in over this distance [m], so that Newton's step sees it coming."""
_EVENNESS = 2.0
"""On a duration that differs from its leg's mean. An iteration changes a leg by up to a quarter."""
_THRUST_SMOOTHNESS = 1.0
"""A step of the thrust by the drone's weight counts as a step of the tilt by this [rad]."""
_STATE_DAMPING = (15, 15, 15, 0.5, 0.5, 0.5, 5, 5, 0, 0, 0, 0)
"""Levenberg-Marquardt weights on a change of the state, per second and squared SI unit."""
_COMMAND_DAMPING = 1.0
"""The same on the commands, with the thrust as a share of the weight."""
_COMMITTED = 0.05
"""A tilt goes on at its rate for about this long [s], whatever is commanded."""
_LEAST_CLOSING = 0.3
"""A drone counts as closing on a gate at this speed or more [m/s], which bounds the time left."""
_STEEPEST_CROSSING = 1.0
"""The tangent of the steepest angle at which an evasion is taken to cross a gate."""


def stage(
    state: casadi.SX, control: casadi.SX, given: dict[str, casadi.SX]
) -> dict[str, casadi.SX]:
    """Return the terms that `Ilqr` asks for."""
    constants, even = given["constants"], given["even"]
    command, duration = control[:DURATION], control[DURATION]
    mass = dynamics.named(constants, "mass")
    level = casadi.SX(state)
    level[YAW] = 0
    position, velocity = state[POSITION], state[VELOCITY]
    acceleration = _acceleration(level, constants)
    speed = casadi.sqrt(casadi.sumsqr(velocity) + _SOFTNESS**2)
    boxes = casadi.vertsplit(given["boxes"], RADIUS + 1)
    points = position, position + duration / 2 * velocity
    offsets = casadi.vertsplit(given["offsets"], given["offsets"].numel() // OFFSET_COUNT)
    too_far = casadi.vertcat(
        given["room"][:3] - position,
        position - given["room"][3:],
        _SPEED_LEVER * (speed - given["speeds"][0]),
        *(_depth(box, point) for box in boxes for point in points),
    )
    residual = casadi.vertcat(
        _STIFFNESS * _hinge(too_far),
        _STIFFNESS * _crossing(position, velocity, given["gate"], given["speeds"][1]),
        *(_STIFFNESS * _shortfall(state, acceleration, each, given["evasion"]) for each in offsets),
        casadi.sqrt(_EVENNESS / even) * (duration - even),
        casadi.sqrt(given["smoothness"]) * _command_steps(state, command, constants),
        given["guide"][3] * (position - given["guide"][:3]),
    )
    scales = casadi.vertcat(
        *_STATE_DAMPING, _COMMAND_DAMPING * casadi.vertcat((mass * GRAVITY) ** -2, 1, 1)
    )
    # Gauss-Newton does not see that a thrust which tilts away loses its push.
    bend = casadi.SX(STATE_SIZE + DURATION + 1, STATE_SIZE)
    bend[TILT, VELOCITY] = duration * casadi.fabs(state[THRUST]) / mass
    return {
        "after": dynamics.step(level, command, constants, duration),
        "linear": duration,
        "residual": residual,
        "lower": given["lower"],
        "upper": given["upper"],
        "damping": given["damping"] * casadi.vertcat(even * scales, 1 / even),
        "bend": bend,
    }


def swerving(time: Any, lag: Any, exp: Callable[[Any], Any]) -> Any:
    """Return how far a unit acceleration that sets in with a lag moves a drone in a time [s^2]."""
    return time**2 / 2 - lag * time + lag**2 * (1 - exp(-time / lag))


def _hinge(value: casadi.SX) -> casadi.SX:
    return (value + casadi.sqrt(value**2 + _SOFTNESS**2)) / 2


def _acceleration(state: casadi.SX, constants: casadi.SX) -> casadi.SX:
    """Return the level acceleration of thrust and drag [m/s^2] that the drone is committed to."""
    mass, drag = dynamics.named(constants, "mass", "drag_horizontal").nonzeros()
    tilt = state[TILT] + _COMMITTED * state[TILT_RATE]
    push = state[THRUST] / mass * dynamics.thrust_direction(tilt[0], tilt[1], state[YAW])
    return push[:2] - drag * state[VELOCITY][:2]


def _command_steps(state: casadi.SX, command: casadi.SX, constants: casadi.SX) -> casadi.SX:
    """Return how far the command is from the one that the thrust and the tilt rates follow."""
    target = dynamics.settled(command, constants)
    poles = dynamics.named(constants, "roll_alpha", "pitch_alpha")
    tilts = target[1:] - state[TILT] + state[TILT_RATE] / poles
    thrust = (target[0] - state[THRUST]) / (dynamics.named(constants, "mass") * GRAVITY)
    return casadi.vertcat(_THRUST_SMOOTHNESS * thrust, tilts)


def _depth(box: casadi.SX, point: casadi.SX) -> casadi.SX:
    """Return how far a point is inside a rounded box [m]."""
    beyond = beyond_faces(box, point)
    depth = box[RADIUS] - casadi.sqrt(casadi.sumsqr(casadi.fmax(beyond, 0)) + 1e-8)
    # A path through a flat bar must be pushed to its edge, and not along itself.
    return depth * (1 + (depth > 0) * casadi.fmax(-casadi.mmax(beyond[1:]), 0) / box[RADIUS])


def _crossing(
    position: casadi.SX, velocity: casadi.SX, gate: casadi.SX, least_speed: casadi.SX
) -> casadi.SX:
    """Return by how much a state is not in a gate's plane and opening, and going forwards [m]."""
    centre, axes, room = casadi.vertsplit(gate, [0, 3, 12, 14])
    axes = casadi.reshape(axes, 3, 3)
    local, forward = axes.T @ (position - centre), axes[:, 0]
    slow = _SPEED_LEVER * (least_speed - casadi.dot(velocity, forward))
    outside = _hinge(casadi.vertcat(local[1:] - room, -local[1:] - room, slow))
    return casadi.vertcat(local[0], casadi.sumsqr(forward) * outside)


def _shortfall(
    state: casadi.SX, acceleration: casadi.SX, gate: casadi.SX, evasion: casadi.SX
) -> casadi.SX:
    """Return by how much the drone would miss a gate [m] that turns up at this place.

    It keeps its acceleration until it sees the gate, and then changes to the most that it can.
    """
    sight, half, radius, most, lag = evasion.nonzeros()
    offset, velocity, forward = state[POSITION][:2] - gate[:2], state[VELOCITY][:2], gate[2:]
    left = casadi.vertcat(-forward[1], forward[0])
    distance = casadi.sqrt(casadi.sumsqr(offset) + 1e-8)
    nearing = casadi.fmax(-casadi.dot(offset, velocity) / distance, _LEAST_CLOSING)
    closing = casadi.fmax(casadi.dot(velocity + lag / 2 * acceleration, forward), _LEAST_CLOSING)
    time = casadi.fmax(-casadi.dot(offset, forward), 0) / closing
    swerve = swerving(casadi.fmax(time - (distance - sight) / nearing, 0), lag, casadi.exp)
    aside = casadi.dot(left, offset + time * velocity + (time**2 / 2 - swerve) * acceleration)
    slope = casadi.fmin((casadi.dot(left, velocity) / closing) ** 2, _STEEPEST_CROSSING**2)
    reach = most * swerve + half - radius * casadi.sqrt(1 + slope)
    return casadi.sumsqr(forward) * _hinge(casadi.fabs(aside) - reach)
