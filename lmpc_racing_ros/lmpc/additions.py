"""What we add to the paper's problem, for a drone that is not its model.

None of it enters the cost-to-go: it changes from lap to lap, and says nothing of the route.
"""

from dataclasses import replace

import casadi
import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.control.walls import WALL_SIZE, beyond, over_speed
from lmpc_racing_ros.course.course import Course
from lmpc_racing_ros.lmpc.cost import RUN_OUT_WEIGHT
from lmpc_racing_ros.model import dynamics
from lmpc_racing_ros.model.signals import GRAVITY, POSITION, THRUST, TILT, VELOCITY, Array
from lmpc_racing_ros.records.setup import Margins, SafeStates
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.drone import Drone

TERMS = {
    "smoothness_weights": dynamics.COMMAND_SIZE,
    "guessed_tilt": 2,
    "guessed_velocity": 3,
    "damping": 1,
    "finish": WALL_SIZE,
    "speed_limit": 1,
    "speed_cap": 1,
}
"""The parameters of our terms. Each weight is the square root of twice a stage's."""

_FLATNESS = 50.0
"""A linear cost J is written (J + B)^2 / 2B, which Gauss-Newton can take. This is B [s], far above
any J, so that the slope stays near one."""
_SPEEDING_WEIGHT = 0.7
"""On a speed over the limit [s^1.5 / m]. A stage then gains by about 0.1 m/s too much at most."""
_SHARP = 0.0025
"""A drone that has taken tilt commands this sharp [s^2/rad^2] gets sharper thrust with them."""
_WEIGHED_SPEED = 6.0
"""The weights of the settings suit laps of up to this speed [m/s], which is a Crazyflie's most."""
_FIRST_MARGIN_SHARE = 0.6
"""The margin grows along a plan from this share. A millimetre too close to a wall that is just
ahead could only be corrected by violent commands."""
_MARGIN_TIME = 0.25
"""It is whole after this time [s]."""
_HEADROOM_TIME = 0.2
"""The headroom grows along a plan by its whole size in this time [s], from half."""
_HEADROOM_SHARES = np.array([1.0, 0.3, 0.3])
"""For (thrust, roll, pitch). Tilt has less: its limit is ours, while the motors' is real."""
_USUAL_AGE = 0.06
"""A pose may be this old [s] from latency and a slow frame rate alone."""
_DRIFT = 0.15
"""How fast dead reckoning goes astray at racing speed [m/s]."""
_FADING = 0.005
"""Room for that is given back at this rate [m/s]. A stream that has failed often fails again."""


def as_square(cost: casadi.SX) -> casadi.SX:
    """Return a residual whose half square is nearly `cost` [s] plus a constant."""
    return (cost + _FLATNESS) / _FLATNESS**0.5


def solver_terms(
    state: casadi.SX, command: casadi.SX, last_tilt: casadi.SX, given: dict[str, casadi.SX]
) -> casadi.SX:
    """Return the residuals of smoothness, damping, the finish's reward and the limit of sight."""
    thrust_step = dynamics.settled(command, given["constants"])[0] - state[THRUST]
    coasting = given["duration"] * state[VELOCITY]
    speed = casadi.sqrt(casadi.sumsqr(state[VELOCITY]) + 1e-6)
    return casadi.vertcat(
        # A real attitude loop saturates on sharp commands, which no linear model shows.
        given["smoothness_weights"] * casadi.vertcat(thrust_step, command[1:] - last_tilt),
        # Gauss-Newton does not see that tilting costs lift, and overshoots without this stand-in.
        given["damping"] * (state[TILT] - given["guessed_tilt"]),
        as_square(-beyond(given["finish"], state[POSITION], coasting, 0)),
        _SPEEDING_WEIGHT * casadi.fmax(speed - given["speed_limit"], 0),
    )


def cap_terms(velocity: casadi.SX, given: dict[str, casadi.SX]) -> tuple[casadi.SX, casadi.SX]:
    """Return the residual and the violation that keep a stage's last velocity under the cap.

    Gauss-Newton sees the cap as a plane, along which any sideways speed is free, so plans would
    zigzag. The residual stands in for the sphere's curvature, and vanishes once a plan has settled.
    """
    change = (velocity - given["guessed_velocity"]) / given["speed_cap"]
    return given["damping"] * change, over_speed(velocity, given["speed_cap"])


def speed_scale(lap: SafeStates) -> float:
    """Return how many times as fast a lap is as those that the weights suit, or else one.

    At speed a plan misses the safe set and the open corridor by more. Weighed as for a slow lap,
    they would push it into a gate's frame, and keep the line from changing.
    """
    return max(float(np.linalg.norm(lap.states[:, VELOCITY], axis=1).max()) / _WEIGHED_SPEED, 1.0)


def smoothness_weights(settings: Settings, margins: Margins, intervals: Array) -> Array:
    """Return each stage's, given the time [s] since the command before it, shape (N, 1)."""
    thrust = settings.lmpc.thrust_smoothness / (settings.drone.mass * GRAVITY) ** 2
    if 0 < margins.smoothness < _SHARP:
        thrust *= margins.smoothness / _SHARP
    tilts = margins.smoothness / intervals
    thrusts = np.full_like(tilts, thrust / settings.lmpc.discretisation_rate)
    return np.sqrt(2 * np.hstack([thrusts, tilts, tilts]))


def reward_finish(finish: Array, lengths: Array, course: Course, settings: Settings) -> None:
    """Once a plan crosses the finish, pay for crossing it sooner instead of for ending further.

    Being a distance d further along at that moment saves d / v seconds. `finish` has a row for
    each stage and is overwritten, and `lengths` are the plan's arc lengths.
    """
    finish[:], goal, lmpc = 0, course.gate_lengths[-1], settings.lmpc
    if course.loop or not lengths[0] < goal <= lengths[-1]:
        return
    stage = int(np.argmax(lengths >= goal)) - 1
    covered, gate = lengths[stage + 1] - lengths[stage], course.track.gates[-1]
    speed = max(covered * lmpc.discretisation_rate, 1.0)
    normal = lmpc.time_weight * (1 - RUN_OUT_WEIGHT) / speed * gate.direction
    finish[stage] = (*normal, normal @ gate.position, (goal - lengths[stage]) / covered)


def margin_shares(times: Array) -> Array:
    """Return the share of the margin that a plan keeps at these times [s] from its start."""
    return np.interp(times, [0.0, _MARGIN_TIME], [_FIRST_MARGIN_SHARE, 1.0])


def limits_with_headroom(
    drone: Drone, hover: Array, headroom: float, times: NDArray[np.floating]
) -> tuple[Array, Array]:
    """Return the lowest and the highest commands at these times [s] into a plan, shape (N, 3)."""
    lower, upper = dynamics.command_limits(drone)
    kept = headroom * _HEADROOM_SHARES * np.minimum(0.5 + times[:, None] / _HEADROOM_TIME, 1)
    return lower + kept * (hover - lower), upper - kept * (upper - hover)


def capped(lap: SafeStates, cap: float, hover: Array) -> SafeStates:
    """Return a lap's path, slowed to `cap` [m/s] wherever it was flown faster."""
    speeds = np.linalg.norm(lap.states[:, VELOCITY], axis=1, keepdims=True)
    if speeds.max() <= cap:
        return lap
    shares, states = cap / np.maximum(speeds, cap), lap.states.copy()
    states[:, VELOCITY] *= shares
    states[:, TILT] *= shares**2
    commands = hover + shares**2 * (lap.commands - hover)
    times = np.append(0.0, np.cumsum(2 * lap.step / (shares[1:] + shares[:-1])))
    clock = np.arange(0, times[-1], lap.step)

    def evenly(rows: Array) -> Array:
        return np.column_stack([np.interp(clock, times, column) for column in rows.T])

    return replace(
        lap,
        lap_time=float(np.interp(lap.lap_time, lap.step * np.arange(len(times)), times)),
        states=evenly(states),
        commands=evenly(commands),
        lengths=np.interp(clock, times, lap.lengths),
    )


class DropoutMargin:
    """Keeps more room while poses go missing, because dead reckoning drifts."""

    def __init__(self) -> None:
        """Start with poses that have never failed."""
        self._room = self._time = 0.0

    def room(self, time: float, pose_age: float) -> float:
        """Return what to add to the margin [m] at `time`."""
        faded = self._room - _FADING * abs(time - self._time)
        self._room, self._time = max(faded, _DRIFT * (pose_age - _USUAL_AGE), 0.0), time
        return self._room
