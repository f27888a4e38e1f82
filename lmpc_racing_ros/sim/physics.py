"""The built-in simulated drone. It shares no code with the model that the controller uses."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lmpc_racing_ros.model.attitude import wrap
from lmpc_racing_ros.model.signals import GRAVITY, Array
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.sim.mocap import PERFECT_OPTICS, Optics

_TICK = 0.0025
"""The longest step of the integration [s], far shorter than the default lags."""
YAW_POLE = 4.0
"""Of the heading's loop [1/s]. The heading is only held, so its exact value matters little."""
_GUST_TIME = 2.0
"""A gust dies away over this time [s], so the wind changes within a lap."""
_WOBBLE_TIME = 0.15
"""The attitude loop's own error dies away over this time [s], about that loop's time constant."""
_TURBULENCE_TIME = 0.3
"""A push of the drone's own wake dies away over this time [s]."""
_RADIO_PERIOD = 0.02
"""After a lost packet, the drone keeps its last command for this long [s]."""
_GROUND_HEIGHT = 0.06
"""The lift that the floor adds fades over this height [m], a little over a rotor's diameter."""
_FULL_BATTERY = 4.1
"""The voltage at the first take-off [V]."""
_EMPTY_BATTERY = 3.6
"""The voltage at the end [V]. It stays above the level at which the link lands."""
_FLIGHT_TIME = 420.0
"""A Crazyflie's battery lasts this long [s]."""
_FRESH_TIME = 25.0
"""The surplus of a freshly charged battery fades over this time in the air [s]."""


@dataclass(frozen=True)
class Physics:
    """How a drone differs from the paper's model. The defaults are a well-used Crazyflie."""

    delay: float = 0.025
    jitter: float = 0.003
    """Standard deviation of each command's delay [s]."""
    poles: tuple[float, float] = (8.0, 7.5)
    """Of roll and pitch [1/s]."""
    tilt_gains: tuple[float, float] = (0.96, 0.96)
    rate_lag: float = 0.03
    angular_acceleration: float = 90.0
    """The most that the motors' differences can give [rad/s^2]."""
    mass_ratio: float = 1.0
    """True mass over the mass in the settings."""
    thrust_gain: float = 0.97
    thrust_lag: float = 0.07
    drag: float = 0.4
    """[1/s]"""
    sag: float = 0.04
    """Share of the thrust that is lost as the battery runs down, in seven minutes."""
    wind: tuple[float, float, float] = (0.15, -0.1, 0.0)
    gusts: float = 0.08
    """Standard deviation of the wind about its mean [m/s]."""
    early_sag: float = 0.0
    """Share of the thrust that a fresh battery loses within its first minute, on top of `sag`."""
    wobble: float = 0.0
    """Standard deviation of a random error in the tilt that the attitude loop aims at [rad]."""
    turbulence: tuple[float, float] = (0.0, 0.0)
    """Standard deviation of a random acceleration, level and vertical [m/s^2]."""
    ground_effect: float = 0.0
    """Share of the thrust that is gained on the floor."""
    lost_packets: float = 0.0
    """Share of the commands that never arrive."""


def nominal_physics(model: Model) -> Physics:
    """Return a drone that is just as `model` says. By default that is the paper's."""
    return Physics(
        delay=model.delay,
        jitter=0.0,
        poles=(-model.roll_alpha, -model.pitch_alpha),
        tilt_gains=(-model.roll_beta / model.roll_alpha, -model.pitch_beta / model.pitch_alpha),
        rate_lag=model.rate_lag,
        angular_acceleration=math.inf,
        thrust_gain=model.thrust_gain,
        thrust_lag=model.thrust_lag,
        drag=model.drag_horizontal,
        sag=0.0,
        wind=(0.0, 0.0, 0.0),
        gusts=0.0,
    )


class SimulatedDrone:
    """A point mass under a second-order attitude loop, with a floor to stand on."""

    _velocity: list[float]
    _attitude: list[float]
    _sent: tuple[float, float, float, float]

    def __init__(
        self, drone: Drone, physics: Physics, seed: int = 0, optics: Optics = PERFECT_OPTICS
    ) -> None:
        """Stand on the floor at the origin. `seed` decides all that is random."""
        self.physics = physics
        self.optics = optics
        """Of the cameras that watch this drone."""
        self._drone, self._mass = drone, drone.mass * physics.mass_ratio
        self._random = np.random.default_rng([seed, 1])
        self._wind = list(physics.wind)
        self._wobble, self._turbulence = [0.0, 0.0], [0.0, 0.0, 0.0]
        self._time = self._flown = self._deaf_until = 0.0
        self.place_on_floor(np.zeros(3))

    @property
    def battery_voltage(self) -> float:
        """Falls as the drone flies, and stays at a level that still flies [V]."""
        return _FULL_BATTERY + self._used * (_EMPTY_BATTERY - _FULL_BATTERY)

    @property
    def _used(self) -> float:
        return min(self._flown / _FLIGHT_TIME, 1.0)

    @property
    def _thrust_gain(self) -> float:
        physics = self.physics
        early = physics.early_sag * _share(self._flown, _FRESH_TIME)
        return physics.thrust_gain * (1 - physics.sag * self._used - early)

    def _lift(self, ground_effect: float) -> float:
        """Return the acceleration along the body's z axis [m/s^2]."""
        gain = 1 + ground_effect * math.exp(-self._position[2] / _GROUND_HEIGHT)
        return gain * self._thrust / self._mass

    def place_on_floor(self, position: ArrayLike, yaw: float = 0.0) -> None:
        """Stand on the floor below `position`, with the motors off."""
        x, y = np.asarray(position, dtype=float)[:2].tolist()
        self._place([x, y, 0.0], yaw, 0.0)

    def reset(self, position: Array) -> None:
        """Hover at `position`."""
        self._place(np.asarray(position, dtype=float).tolist(), 0.0, self._mass * GRAVITY)

    def step(self, command: ArrayLike, dt: float) -> Array:
        """Hold (thrust, roll, pitch, yaw) for `dt`. Return position, velocity and attitude."""
        thrust, roll, pitch, yaw = np.asarray(command, dtype=float).tolist()
        if not math.isfinite(thrust + roll + pitch + yaw):
            raise ValueError(f"a command that is not finite reached the drone: {command!r}")
        limit, physics = self._drone.tilt_max, self.physics
        roll, pitch = min(max(roll, -limit), limit), min(max(pitch, -limit), limit)
        sent = (min(max(thrust, 0.0), self._drone.thrust_max), roll, pitch, yaw)
        if sent != self._sent and self._time >= self._deaf_until:
            self._transmit(sent)
        self._disturb(dt)
        ticks = max(math.ceil(dt / _TICK - 1e-6), 1)
        tick = dt / ticks
        self._shares = _share(tick, physics.thrust_lag), _share(tick, physics.rate_lag)
        for _ in range(ticks):
            while self._in_flight and self._in_flight[0][0] <= self._time + tick / 2:
                self._acting = self._in_flight.popleft()[1]
            self._tick(tick)
        return np.array(self._position + self._velocity + self._attitude)

    def push(self, change: Array) -> None:
        """Add to the velocity at once [m/s]."""
        self._velocity = (self._velocity + change).tolist()

    def hang(self, roll: float, pitch: float) -> None:
        """Stop where the drone is, at this tilt [rad], until it is placed again."""
        self._velocity, self._attitude[:2], self._hanging = [0.0] * 3, (roll, pitch), True

    def _transmit(self, command: tuple[float, float, float, float]) -> None:
        physics = self.physics
        if physics.lost_packets and self._random.random() < physics.lost_packets:
            self._deaf_until = self._time + _RADIO_PERIOD
            return
        self._sent = command
        delay = physics.delay + physics.jitter * self._random.standard_normal()
        self._in_flight.append((self._time + delay, command))

    def _disturb(self, dt: float) -> None:
        """Advance the wind, the wobble and the turbulence, each an Ornstein-Uhlenbeck process."""
        physics, (level, vertical) = self.physics, self.physics.turbulence
        for values, means, spreads, lasting in (
            (self._wind, physics.wind, (physics.gusts,) * 2, _GUST_TIME),
            (self._wobble, (0.0, 0.0), (physics.wobble,) * 2, _WOBBLE_TIME),
            (self._turbulence, (0.0, 0.0, 0.0), (level, level, vertical), _TURBULENCE_TIME),
        ):
            for axis, spread in enumerate(spreads):
                if spread:
                    kick = spread * math.sqrt(2 * dt / lasting) * self._random.standard_normal()
                    values[axis] += dt / lasting * (means[axis] - values[axis]) + kick

    def _place(self, position: list[float], yaw: float, thrust: float) -> None:
        self._position, self._velocity, self._hanging = position, [0.0] * 3, False
        self._attitude, self._rates, self._thrust = [0.0, 0.0, yaw], [0.0, 0.0], thrust
        self._acting = self._sent = (thrust / self._thrust_gain, 0.0, 0.0, yaw)
        self._in_flight: deque[tuple[float, tuple[float, float, float, float]]] = deque()

    def _tick(self, dt: float) -> None:
        self._time += dt
        if self._acting[0] > 0:
            self._flown += dt
        if self._hanging:
            return
        self._actuate(dt)
        roll, pitch, yaw = self._attitude
        forward, left = math.cos(roll) * math.sin(pitch), -math.sin(roll)
        cosine, sine = math.cos(yaw), math.sin(yaw)
        up = (
            cosine * forward - sine * left,
            sine * forward + cosine * left,
            math.cos(roll) * math.cos(pitch),
        )
        for axis, calm in enumerate(self._acceleration(up)):
            acceleration = calm + self._turbulence[axis]
            self._position[axis] += dt * (self._velocity[axis] + dt * acceleration / 2)
            self._velocity[axis] += dt * acceleration
        if self._position[2] <= 0:
            self._position[2], self._velocity, self._rates = 0.0, [0.0] * 3, [0.0, 0.0]
            self._attitude[:2] = 0.0, 0.0

    def _actuate(self, dt: float) -> None:
        """Advance the thrust and the attitude."""
        physics, attitude, (thrust_share, rate_share) = self.physics, self._attitude, self._shares
        thrust, *tilt, yaw = self._acting
        self._thrust += thrust_share * (self._thrust_gain * thrust - self._thrust)
        most = physics.angular_acceleration * dt
        for axis in (0, 1):
            wanted = physics.poles[axis] * self._tilt_error(axis, tilt[axis])
            change = rate_share * (wanted - self._rates[axis])
            self._rates[axis] += min(max(change, -most), most)
            attitude[axis] += dt * self._rates[axis]
        if self._position[2] > 0:
            attitude[2] = wrap(attitude[2] + dt * YAW_POLE * wrap(yaw - attitude[2]))

    def _tilt_error(self, axis: int, command: float) -> float:
        """Return by how much the attitude loop finds the roll or the pitch short [rad]."""
        aim = self.physics.tilt_gains[axis] * command + self._wobble[axis]
        return aim - self._attitude[axis]

    def _acceleration(self, up: tuple[float, float, float]) -> list[float]:
        """Return it for a body whose z axis is `up` [m/s^2]."""
        push, drag = self._lift(self.physics.ground_effect), self.physics.drag
        velocity, wind = self._velocity, self._wind
        return [
            push * up[0] - drag * (velocity[0] - wind[0]),
            push * up[1] - drag * (velocity[1] - wind[1]),
            push * up[2] - GRAVITY - drag * (velocity[2] - wind[2]),
        ]


def _share(dt: float, lag: float) -> float:
    """Return how much of its way a first-order lag goes in `dt`."""
    return 1 - math.exp(-dt / lag) if lag else 1.0
