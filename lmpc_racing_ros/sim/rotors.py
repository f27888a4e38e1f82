"""A rigid body with four rotors. It shares no structure with the model that is fitted to it.

Thrust goes with the square of rotor speeds that rise faster than they fall. An attitude loop and a
rate loop share those rotors with the thrust, through a mixer that saturates. Drag acts in the
rotors' plane and grows with the square of the speed, and the floor adds lift.
"""

import math

from lmpc_racing_ros.model.attitude import wrap
from lmpc_racing_ros.model.signals import GRAVITY
from lmpc_racing_ros.sim.physics import YAW_POLE, SimulatedDrone

_ARM = 0.0325
"""A Crazyflie's lever of a rotor about each axis [m]."""
_GYRATION = 0.0226
"""A Crazyflie's radius of gyration about roll and pitch [m]."""
_ROLL_SIGNS = (-1, -1, 1, 1)
"""Which way each rotor rolls the body."""
_PITCH_SIGNS = (-1, 1, 1, -1)
"""Which way each rotor pitches the body."""
_MOTOR_LAGS = (0.03, 0.07)
"""Rotor speeds lag within this range [s]. The rate loop is unstable behind slower ones."""
_SLOWER_DOWN = 1.3
"""Falling rotor speeds lag this many times as much, since only the air brakes them."""
_RATE_GAIN = 60.0
"""The rate loop's gain [1/s], several times the attitude loop's."""
_RATE_INTEGRAL = 2.0
"""Its integral term [1/s], which trims the imbalance out."""
_RATE_DERIVATIVE = 0.04
"""Its derivative term [s], which makes up for the rotors' lag."""
_STIFFEST = 9.0
"""The attitude loop's gain is at most this [1/s], since it rings with more behind such rotors."""
_HEADROOM = 65535 / 60000
"""Each motor can give this much more than its share of the most thrust that is commanded."""
_AXIAL_DRAG = 0.6
"""Drag along the rotors' axis, as a share of that in their plane."""
_SQUARE_DRAG = 0.025
"""The body's own drag [1/m]."""
_GROUND_EFFECT = 0.08
"""The least share of lift that the floor adds."""
_IMBALANCE = 0.01
"""The centre of mass is off by this share of the arm, on both axes."""


class RotorDrone(SimulatedDrone):
    """Takes its delay, mass, attitude poles, drag, battery and wind from `Physics`."""

    def _place(self, position: list[float], yaw: float, thrust: float) -> None:
        super()._place(position, yaw, thrust)
        self._speeds = [math.sqrt(thrust / 4)] * 4
        """Each in the root of its thrust."""
        self._spin, self._integrals = [0.0, 0.0], [0.0, 0.0]

    def _actuate(self, dt: float) -> None:
        thrust, *tilt, yaw = self._acting
        lag = min(max(self.physics.thrust_lag, _MOTOR_LAGS[0]), _MOTOR_LAGS[1])
        inertia = self._mass * _GYRATION**2
        torques = [inertia * self._wanted_spin(axis, tilt[axis], dt) for axis in (0, 1)]
        wanted = [
            (thrust + (roll * torques[0] + pitch * torques[1]) / _ARM) / 4 if thrust else 0.0
            for roll, pitch in zip(_ROLL_SIGNS, _PITCH_SIGNS, strict=True)
        ]
        # The firmware lowers all four alike, and so gives up thrust before attitude.
        excess = max(max(wanted) - _HEADROOM * self._drone.thrust_max / 4, 0.0)
        for rotor, force in enumerate(wanted):
            change = math.sqrt(self._thrust_gain * max(force - excess, 0.0)) - self._speeds[rotor]
            self._speeds[rotor] += dt * change / (lag if change > 0 else _SLOWER_DOWN * lag)
        forces = [speed * speed for speed in self._speeds]
        self._thrust = sum(forces)
        if self._position[2] <= 0:
            self._spin, self._integrals = [0.0, 0.0], [0.0, 0.0]
            return
        for axis, signs in enumerate((_ROLL_SIGNS, _PITCH_SIGNS)):
            lever = sum(sign * force for sign, force in zip(signs, forces, strict=True))
            self._spin[axis] = _ARM * (lever + _IMBALANCE * self._thrust) / inertia
            self._rates[axis] += dt * self._spin[axis]
        self._turn(dt, YAW_POLE * wrap(yaw - self._attitude[2]))

    def _wanted_spin(self, axis: int, tilt: float, dt: float) -> float:
        """Return the angular acceleration that the attitude and rate loops ask for."""
        rate = min(self.physics.poles[axis], _STIFFEST) * self._tilt_error(axis, tilt)
        error = rate - self._rates[axis]
        self._integrals[axis] += dt * _RATE_INTEGRAL * error
        return _RATE_GAIN * (error + self._integrals[axis] - _RATE_DERIVATIVE * self._spin[axis])

    def _turn(self, dt: float, r: float) -> None:
        """Integrate the body rates (p, q, r) into Euler angles, which couples the axes."""
        (p, q), (roll, pitch, yaw) = self._rates, self._attitude
        across = q * math.sin(roll) + r * math.cos(roll)
        self._attitude[:] = (
            roll + dt * (p + across * math.tan(pitch)),
            pitch + dt * (q * math.cos(roll) - r * math.sin(roll)),
            wrap(yaw + dt * across / math.cos(pitch)),
        )

    def _acceleration(self, up: tuple[float, float, float]) -> list[float]:
        air = [speed - wind for speed, wind in zip(self._velocity, self._wind, strict=True)]
        axial = sum(speed * axis for speed, axis in zip(air, up, strict=True))
        lift = self._lift(max(self.physics.ground_effect, _GROUND_EFFECT))
        # Rotor drag goes with the rotors' speed.
        rotors = self.physics.drag * math.sqrt(self._thrust / (self._mass * GRAVITY))
        push = lift + (1 - _AXIAL_DRAG) * rotors * axial
        drag = rotors + _SQUARE_DRAG * math.hypot(*air)
        x, y, z = (push * axis - drag * speed for axis, speed in zip(up, air, strict=True))
        return [x, y, z - GRAVITY]
