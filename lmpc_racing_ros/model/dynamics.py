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
_CONSTANTS = (
    "roll_alpha", "pitch_alpha", "roll_beta", "pitch_beta", "roll_trim", "pitch_trim", "rate_lag",
    "thrust_gain", "thrust_lag", "mass", "drag_horizontal", "drag_vertical",
    "bias_x", "bias_y", "bias_z",
)  # fmt: skip
"""What `constants` returns, by the names of the settings."""
CONSTANT_COUNT = len(_CONSTANTS)
"""Its length."""
ACCELERATION = slice(_CONSTANTS.index("bias_x"), CONSTANT_COUNT)
"""Where the constants hold a, to which a disturbance is added."""

SHORTEST_LAG = 1e-4
"""A lag of zero is taken as this [s], which is as good as none and can be divided by."""
_GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
"""The shares of a step at which two samples integrate a cubic exactly."""


def constants(drone: Drone, model: Model) -> Array:
    """Pack a model as `step` reads it. Solvers take it as a parameter, so none is recompiled."""
    lags = {name: max(getattr(model, name), SHORTEST_LAG) for name in ("rate_lag", "thrust_lag")}
    values = vars(model) | lags | {"mass": drone.mass}
    return np.array([values[name] for name in _CONSTANTS])


def named(constants: casadi.SX, *names: str) -> casadi.SX:
    """Return some of the constants as a column."""
    return constants[[_CONSTANTS.index(name) for name in names]]


def settled(command: casadi.SX, constants: casadi.SX) -> casadi.SX:
    """Return the (thrust, roll, pitch) that holding `command` leads to."""
    alpha, beta, trim = (
        named(constants, f"roll_{name}", f"pitch_{name}") for name in ("alpha", "beta", "trim")
    )
    tilt = -beta / alpha * (command[1:] + trim)
    return casadi.vertcat(named(constants, "thrust_gain") * command[0], tilt)


def step(
    state: casadi.SX, command: casadi.SX, constants: casadi.SX, duration: casadi.SX | float
) -> casadi.SX:
    """Equation 3: return the state after holding `command` for `duration`, of at most 0.1 s.

    The lags may be far shorter than a step, where Runge-Kutta diverges. So the linear actuators
    are solved on their own, and the acceleration is integrated at two Gauss points.
    """
    position, velocity = state[POSITION], state[VELOCITY]
    drag = named(constants, "drag_horizontal", "drag_horizontal", "drag_vertical")
    mass = named(constants, "mass")
    pushes = []
    for share in _GAUSS_POINTS:
        tilt, _, thrust = _actuators(state, command, constants, share * duration)
        direction = thrust_direction(tilt[0], tilt[1], state[YAW])
        gravity = casadi.vertcat(0, 0, GRAVITY)
        pushes.append(thrust / mass * direction - gravity + constants[ACCELERATION])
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
    rate_lag, thrust_lag = named(constants, "rate_lag"), named(constants, "thrust_lag")
    thrust = target[0] + (state[THRUST] - target[0]) * casadi.exp(-duration / thrust_lag)
    identity = casadi.SX.eye(2)
    axes = []
    for axis, name in enumerate(("roll_alpha", "pitch_alpha")):
        stiffness = named(constants, name) / rate_lag
        system = duration * casadi.blockcat([[0, 1], [stiffness, -1 / rate_lag]])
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
