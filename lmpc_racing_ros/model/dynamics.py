"""The thrust and attitude model. Every estimator and controller takes its dynamics from here.

    p' = v
    v' = f R(roll, pitch, yaw) e_z / m - g e_z - D v + a
    rate_lag angle'' + angle' = alpha angle + beta (command + trim)    for roll and pitch
    thrust_lag f' + f = thrust_gain f_command
    yaw' = 0

With both lags, the drag D and the acceleration a at zero, these are the paper's nine states
(its section IV-A): the tilt rates and the thrust then follow the command at once.
"""

import math

import casadi
import numpy as np

from lmpc_racing_ros.model.signals import (
    GRAVITY,
    POSITION,
    STATE_SIZE,
    THRUST,
    TILT,
    TILT_RATE,
    VELOCITY,
    YAW,
    Array,
)
from lmpc_racing_ros.settings.drone import Drone, Model

COMMAND_SIZE = 3
"""Thrust, roll and pitch. The heading is held, so no controller chooses it."""
CONSTANT_COUNT = 15
"""The length of what `constants` returns."""
ACCELERATION = slice(12, 15)
"""Where the constants hold a, to which a disturbance is added."""

_SHORTEST_LAG = 1e-4
"""A lag of zero is taken as this [s], which is as good as none and can be divided by."""
_GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
"""The shares of a step at which two samples integrate a cubic exactly."""


def constants(drone: Drone, model: Model) -> Array:
    """Pack a model as `step` reads it. Solvers take it as a parameter, so none is recompiled."""
    return np.array([
        model.roll_alpha, model.pitch_alpha, model.roll_beta, model.pitch_beta,
        model.roll_trim, model.pitch_trim, max(model.rate_lag, _SHORTEST_LAG),
        model.thrust_gain, max(model.thrust_lag, _SHORTEST_LAG), drone.mass,
        model.drag_horizontal, model.drag_vertical, model.bias_x, model.bias_y, model.bias_z,
    ])  # fmt: skip


def settled(command: casadi.SX, constants: casadi.SX) -> casadi.SX:
    """Return the (thrust, roll, pitch) that holding `command` leads to."""
    tilt = -constants[2:4] / constants[0:2] * (command[1:3] + constants[4:6])
    return casadi.vertcat(constants[7] * command[0], tilt)


def weight(constants: casadi.SX) -> casadi.SX:
    """Return the drone's weight [N]."""
    return constants[9] * GRAVITY


def step(
    state: casadi.SX, command: casadi.SX, constants: casadi.SX, duration: casadi.SX | float
) -> casadi.SX:
    """Return the state after holding `command` for `duration`, of at most about 0.1 s.

    The lags may be far shorter than a step, where Runge-Kutta diverges. So the linear actuators
    are solved on their own, and the acceleration is integrated at two Gauss points.
    """
    position, velocity = state[POSITION], state[VELOCITY]
    drag = casadi.vertcat(constants[10], constants[10], constants[11])
    pushes = []
    for share in _GAUSS_POINTS:
        tilt, _, thrust = _actuators(state, command, constants, share * duration)
        direction = thrust_direction(tilt[0], tilt[1], state[YAW])
        gravity = casadi.vertcat(0, 0, GRAVITY)
        pushes.append(thrust / constants[9] * direction - gravity + constants[ACCELERATION])
    first, second = _GAUSS_POINTS
    early = pushes[0] - drag * (velocity + first * duration * (pushes[0] - drag * velocity))
    middle = (early + pushes[1] - drag * velocity) / 2
    late = pushes[1] - drag * (velocity + duration * (early / 2 + (second - 0.5) * middle))
    tilt, rate, thrust = _actuators(state, command, constants, duration)
    return casadi.vertcat(
        position + duration * velocity + duration**2 / 2 * (second * early + first * late),
        velocity + duration / 2 * (early + late),
        tilt,
        state[YAW],
        rate,
        thrust,
    )


def arc_length_rate(velocity: casadi.SX, tangent: casadi.SX) -> casadi.SX:
    """Return s' = v . T(s), the dynamics of the state that the paper adds (its section V-A)."""
    return casadi.dot(velocity, tangent)


def thrust_direction(roll: casadi.SX, pitch: casadi.SX, yaw: casadi.SX) -> casadi.SX:
    """Return the body's z axis in the world."""
    forward, left = casadi.cos(roll) * casadi.sin(pitch), -casadi.sin(roll)
    return casadi.vertcat(
        casadi.cos(yaw) * forward - casadi.sin(yaw) * left,
        casadi.sin(yaw) * forward + casadi.cos(yaw) * left,
        casadi.cos(roll) * casadi.cos(pitch),
    )


def _actuators(
    state: casadi.SX, command: casadi.SX, constants: casadi.SX, duration: casadi.SX | float
) -> tuple[casadi.SX, casadi.SX, casadi.SX]:
    """Return tilt, tilt rate and thrust after `duration`."""
    target = settled(command, constants)
    thrust = target[0] + (state[THRUST] - target[0]) * casadi.exp(-duration / constants[8])
    identity = casadi.SX.eye(2)
    axes = []
    for axis in range(2):
        system = duration * casadi.blockcat(
            [[0, 1], [constants[axis] / constants[6], -1 / constants[6]]]
        )
        # The (1, 2) Pade approximant of the exponential: third order, and stable for any lag.
        transition = casadi.solve(
            identity - 2 / 3 * system + system @ system / 6, identity + system / 3
        )
        goal = casadi.vertcat(target[1 + axis], 0)
        now = casadi.vertcat(state[TILT][axis], state[TILT_RATE][axis])
        axes.append(goal + transition @ (now - goal))
    both = casadi.horzcat(*axes)
    return both[0, :].T, both[1, :].T, thrust


def step_function() -> casadi.Function:
    """Return `step` as a function of (state, command, constants, duration)."""
    inputs = [casadi.SX.sym("input", n) for n in (STATE_SIZE, COMMAND_SIZE, CONSTANT_COUNT, 1)]
    return casadi.Function("step", inputs, [casadi.cse(step(*inputs))])


def hover_state(drone: Drone, position: Array, yaw: float = 0.0) -> Array:
    """Return the state of a drone at rest in the air."""
    state = np.zeros(STATE_SIZE)
    state[POSITION], state[YAW], state[THRUST] = position, yaw, drone.mass * GRAVITY
    return state


def hover_command(drone: Drone, model: Model) -> Array:
    """Return the (thrust, roll, pitch) command that carries the drone's weight, level."""
    thrust = drone.mass * (GRAVITY - model.bias_z) / model.thrust_gain
    return np.array([thrust, -model.roll_trim, -model.pitch_trim])


def command_limits(drone: Drone) -> tuple[Array, Array]:
    """Return the lowest and the highest (thrust, roll, pitch) command in flight."""
    return (
        np.array([drone.thrust_min, -drone.tilt_max, -drone.tilt_max]),
        np.array([drone.thrust_max, drone.tilt_max, drone.tilt_max]),
    )
