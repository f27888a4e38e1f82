"""Whether believed poses move as the commands say, and whether doubted ones do so again."""

import math
from collections import deque

import numpy as np

from lmpc_racing_ros.estimation.noise import Noise
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.signals import HEIGHT, VELOCITY, Array, Estimate

WINDOW = 0.1
"""Corrections to the velocity are summed over this time [s], in which the filter takes a knock."""
_MOST_CORRECTION = 0.33
"""More than this in one window [m/s] is over 3 m/s^2, which no draught or model error gives."""
_CORRECTION_PER_NOISE = 25.0
"""Noise alone moves that sum by up to this many times its radius [1/s]."""
_ONE_KNOCK = 0.5
"""A second surprise within this time [s] is no knock: the poses or the drone do not obey."""

_LAST_POSES, _SWERVE_TIME, _MOST_SWERVE = 0.5, 0.2, 0.12
"""Of the poses this long before a loss [s], any that add so much to the velocity within this time
[s, m/s] are suspect. The poses of six random drones and their cameras added at most 0.09 m/s."""

_SAMPLE_TIME, _SPANS = 0.039, (10, 15, 22, 32, 44, 58)
"""The disturbance is sampled this often [s], and judged over so many samples, 0.4 to 2.3 s."""
_WIND_UP = 0.6
"""A disturbance that has grown by this [m/s^2] has bent the path, if it is real."""
_MOST_DISTURBANCE, _UNKNOWN_DRAG = 4.0, 1.5
"""No real one changes by more than this [m/s^2], plus drag that is not modelled reversing [1/s]."""

_TOO_HEAVY, _HEAVY_HOP_TIME, _HEAVY_TIME = 2.5, 0.2, 1.0
"""No drone that the take-off lifts lacks this much [m/s^2] for so long, in the hop or later [s]."""
_FAR_TOO_HEAVY, _BARELY_UP = 2.8, 0.04
"""Nor this much for an instant, just above the floor [m]."""

_BEND_TIME, _BEND_POSES, _LIFT_TIME = 0.3, 8, 0.6
"""The path is judged over this time [s] and this many poses, until this long after lift-off [s]."""
_LEAST_BEND = 0.0005
"""Half of what the least lively drone's path then departs from a line, as root mean square [m]."""

_FIT_TIME, _FIT_POSES = 0.2, 6
"""Doubted poses are judged over this time [s] and this many, enough to show an acceleration."""
_MANOEUVRE = 3.0
"""Poses that follow a commanded acceleration of this size [m/s^2] prove that they are ours."""
_CALM_ERROR = 1.0
"""Without that proof they may differ by this acceleration [m/s^2], and must be near as well."""
_NEAR, _DRIFT, _FASTEST_DRIFT = 0.15, 0.5, 2.0
"""Near is this [m], plus the time without poses at this speed [m/s], or with proof at this."""
_SPEED_ERROR = 0.8
"""The most by which dead reckoning gets the velocity wrong, unless the drone is knocked [m/s]."""


class Surprise:
    """Sums what the poses add to the velocity that the commands explain."""

    def __init__(self) -> None:
        """Start with none."""
        self._corrections: deque[tuple[float, Array]] = deque()
        self._total = np.zeros(3)
        self._deaf_until = -math.inf
        self.began = -math.inf
        """A time before the last knock began."""

    def settle(self, until: float) -> None:
        """Ignore corrections up to this time, while the filter is known to be catching up."""
        self._corrections.clear()
        self._total, self._deaf_until = np.zeros(3), until

    def observe(self, time: float, correction: Array, noise: Noise) -> Kind | None:
        """Take a pose's correction to the velocity, and return the fault that it completes."""
        if time < self._deaf_until:
            return None
        self._corrections.append((time, correction))
        self._total += correction
        while self._corrections[0][0] < time - WINDOW:
            self._total -= self._corrections.popleft()[1]
        limit = max(noise.slack * _MOST_CORRECTION, _CORRECTION_PER_NOISE * noise.position_radius)
        if math.hypot(*self._total.tolist()) < limit:
            return None
        self.settle(time + WINDOW)
        if time - self.began < _ONE_KNOCK + 2 * WINDOW:
            return Kind.POSE_IMPLAUSIBLE
        self.began = time - 2 * WINDOW
        return Kind.KNOCK


def swerve_began(corrections: Array, noise: Noise) -> float | None:
    """Return when the last poses before a loss began to swerve, from rows of (time, correction).

    A tracker that is losing a body often errs first. That cannot be told from a knock, but it is
    far more likely, and dead reckoning would keep the false velocity for the rest of the flight.
    """
    times, totals = corrections[:, 0], corrections[:, 1:].cumsum(axis=0)
    starts = times.searchsorted(times - _SWERVE_TIME)
    added = np.linalg.norm(totals - totals[starts], axis=1)
    limit = max(noise.slack * _MOST_SWERVE, _CORRECTION_PER_NOISE * noise.position_radius)
    suspect = (added > limit) & (times > times[-1] - _LAST_POSES)
    return float(times[starts[suspect.argmax()]]) if suspect.any() else None


class WindUp:
    """Notices a disturbance that grows only because the poses ignore the controller.

    A tracker that carries a hidden body on in a straight line does that: the controller pushes
    ever harder, and the filter explains the lack of an answer by a force. A real force bends the
    path first, and its estimate then settles.
    """

    def __init__(self) -> None:
        """Start with no estimates."""
        self._rows: deque[list[float]] = deque(maxlen=_SPANS[-1] + 1)
        """Time, measured position, disturbance and speed."""

    def clear(self) -> None:
        """Forget the estimates so far."""
        self._rows.clear()

    def began(self, estimate: Estimate, noise: Noise) -> float | None:
        """Take the next estimate, and return when the poses became false, if they have."""
        rows = self._rows
        if rows and estimate.time < rows[-1][0] + _SAMPLE_TIME:
            return None
        speed = math.hypot(*estimate.state[VELOCITY].tolist())
        rows.append([estimate.time, *estimate.measured[:3], *estimate.disturbance, speed])
        if len(rows) <= _SPANS[0]:
            return None
        if math.dist(rows[-1][4:7], rows[-_SPANS[0] - 1][4:7]) < _WIND_UP / 3:
            return None
        table = np.array(rows)
        straight = None
        for span in _SPANS:
            if not _is_straight(table[-span - 1 :], noise.path_radius(speed)):
                break
            straight = table[-span - 1 :]
        if straight is not None:
            first, middle, last = straight[[0, len(straight) // 2, -1], 4:7]
            growing = math.dist(last, middle) > math.dist(middle, first)
            if growing and math.dist(last, first) > noise.slack * _WIND_UP:
                return float(straight[0, 0]) - _SAMPLE_TIME
        limit = _MOST_DISTURBANCE + _UNKNOWN_DRAG * table[:, -1].max()
        return float(table[0, 0]) if math.dist(table[-1, 4:7], table[0, 4:7]) > limit else None


def _is_straight(rows: Array, radius: float) -> bool:
    """Return whether rows that begin with (time, x, y, z) keep to one velocity."""
    times, places = rows[:, 0] - rows[:, 0].mean(), rows[:, 1:4] - rows[:, 1:4].mean(axis=0)
    line = np.outer(times, times @ places / (times @ times))
    return bool(np.linalg.norm(places - line, axis=1).max() < radius)


class Weight:
    """Notices poses that rise so little that the drone would be too heavy to have taken off.

    The controller answers them with ever more thrust, and the real drone climbs away.
    """

    def __init__(self) -> None:
        """Start with a drone of a believable weight."""
        self._light_at = -math.inf

    def began(self, estimate: Estimate, hop_floor: float | None, noise: Noise) -> float | None:
        """Return when the poses became false, if they have. A hop gives its floor's height [m]."""
        heavy = -estimate.disturbance[HEIGHT] / noise.slack
        if heavy < _TOO_HEAVY:
            self._light_at = estimate.time
        lasted = estimate.time - self._light_at
        if hop_floor is None:
            return self._light_at - _HEAVY_TIME if lasted > _HEAVY_TIME else None
        low = estimate.measured[HEIGHT] < hop_floor + _BARELY_UP
        return -math.inf if lasted > _HEAVY_HOP_TIME or (low and heavy > _FAR_TOO_HEAVY) else None


class LiftOff:
    """Notices poses that keep one velocity just after lift-off, although the drone is rocked.

    The weight is not known yet. So the filter explains any thrust by it, and the real drone climbs
    away under poses that a tracker merely carries on.
    """

    def __init__(self) -> None:
        """Start at the lift-off."""
        self._rows: list[list[float]] = []

    def is_false(self, estimate: Estimate) -> bool:
        """Take the next estimate of a hop."""
        rows, time = self._rows, estimate.time
        if rows and time > rows[0][0] + _LIFT_TIME:
            return False
        rows.append([time, *estimate.measured[:3]])
        recent = np.array([row for row in rows if row[0] > time - _BEND_TIME])
        whole = len(recent) >= _BEND_POSES and np.ptp(recent[:, 0]) > 0.9 * _BEND_TIME
        return bool(whole and _bend(recent) < _LEAST_BEND)


def _bend(rows: Array) -> float:
    """Return how far the cubic through rows of (time, x, y, z) is from their line [m].

    Unlike the rows' own distance from that line, it holds little of their noise.
    """
    shapes = np.linalg.qr(np.vander(rows[:, 0] - rows[-1, 0], 4, increasing=True))[0]
    return float(np.linalg.norm(shapes[:, 2:].T @ rows[:, 1:]) / math.sqrt(len(rows)))


class Recovery:
    """Fits a parabola to how far doubted poses are from dead reckoning.

    Its value and slope are what dead reckoning has got wrong. So the filter can take both over at
    once, and does not mistake the distance for a velocity.
    """

    def __init__(self) -> None:
        """Start with no poses."""
        self._samples: deque[tuple[float, Array, Array]] = deque()
        self.needs_proof = False
        """Set once the source has made up a motion, which could also pass for a calm flight."""
        self.undone_speed = 0.0
        """The size of a knock that was undone, and may have been real after all [m/s]."""

    def clear(self) -> None:
        """Forget the poses so far."""
        self._samples.clear()
        self.undone_speed = 0.0

    def observe(
        self, time: float, offset: Array, velocity: Array, blind_time: float, noise_radius: float
    ) -> tuple[Array, Array] | None:
        """Take a moving pose less its prediction, and the predicted velocity.

        Returns the errors in position and velocity once the poses can be believed again.
        """
        samples = self._samples
        samples.append((time, offset, velocity))
        if len(samples) < _FIT_POSES or time - samples[0][0] < _FIT_TIME:
            return None
        ages = np.array([sample[0] - time for sample in samples])
        offsets = np.array([sample[1] for sample in samples])
        commanded = np.linalg.norm(velocity - samples[0][2]) / -ages[0]
        # Halving the window after each fit keeps a stream that stays false cheap to judge.
        while samples[0][0] < time - _FIT_TIME / 2:
            samples.popleft()
        powers = np.column_stack([np.ones_like(ages), ages, ages**2 / 2])
        parabola = np.linalg.lstsq(powers, offsets, rcond=None)[0]
        scatter = np.linalg.norm(offsets - powers @ parabola, axis=1).max()
        distance, speed, acceleration = np.linalg.norm(parabola, axis=1)
        speed -= self.undone_speed
        distance -= self.undone_speed * (blind_time + _LAST_POSES)
        if commanded > _MANOEUVRE:
            ours = acceleration < commanded / 2 and distance < _NEAR + _FASTEST_DRIFT * blind_time
        else:
            near = distance < _NEAR + _DRIFT * blind_time and speed < _SPEED_ERROR
            ours = near and acceleration < _CALM_ERROR and not self.needs_proof
        return (parabola[0], parabola[1]) if ours and scatter < 2 * noise_radius else None
