"""The one test of a position: how far does it miss what earlier beliefs predict for it?

Each believed pose leaves a copy of the filter behind. A copy gets the commands and the attitudes,
but no positions, so after the time T it predicts

    p + v T + d T^2 / 2 + (what the modelled forces have added since)

with its own position p, velocity v and disturbance d. The last term is the same double integral for
all copies, so none has to be stepped. A position is tested against copies from 0.02 to 1.8 s old.

The variance of a miss is measured for each age and axis, so a drone that wobbles gets wider limits.
But random error bends a path. An axis that has long been straight has had none, and gets no
allowance for it: that is how a frozen axis, a creeping height and a tracker's own prediction show.
"""

import math
from dataclasses import dataclass

import casadi
import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.estimation.belief import DISTURBANCE
from lmpc_racing_ros.estimation.noise import Noise
from lmpc_racing_ros.estimation.rows import Rows
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.numeric import NumericFunction
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY, Array, Estimate

_AGES = 0.02 * np.sqrt(2) ** np.arange(14)
"""Of the copies [s]: from two frames, to the time in which a slow wind-up shows."""
_KNOCK_AGE = 0.25
"""Only younger copies [s] tell a knock. Beyond that it is a force, which the filter takes up."""
DEVIATIONS = 5.0
"""A miss of so many deviations is an alarm. A healthy drone gives one in millions of poses."""
_LEAST_SPEED = 0.06
"""Deviation of the speed [m/s] that any model gets wrong in a race, however calm it was before."""
_LEAST_ACCELERATION = 0.32
"""The same for the acceleration [m/s^2], about what a real flight leaves unexplained."""
_MODEL_SHARE = 0.05
"""It also gets this share of the modelled acceleration wrong, which matters for a strong drone."""
_UNANSWERED = 0.035
"""Deviation of the speed [m/s] that commands can add to a real drone without bending its path."""
_MEMORY = 5.0
"""A variance is measured over this time [s], in which a gust or a turn comes again."""
_OUTLIER = 4.0
"""A miss counts as at most this many variances, so that a fault cannot widen its own limit."""
_STRAIGHT = 12.0
"""Noise alone keeps the three bends of a path under this chi-square 99 times in 100."""
_SWING = range(8, 10)
"""The copies that are about as old as one swing of the take-off's thrust."""
_MOST_SCATTER = 1.6
"""Noise scatters about a line by at most this many times its variance from pose to pose."""
_UNKNOWN_LAG = 0.1
"""Before the first fit, the thrust may act this much sooner or later than the model's [s]."""
_LEAST_SWING = 0.0006
"""Gusts do not cancel a swing that bends the height by this much, as root mean square [m]."""
_LEAST_ANSWER = 0.15
"""The slowest motors answer that swing with twice this share of what the model expects."""
_FINEST = 1e-9
"""A simulated position without noise settles by smaller steps than any camera's [m]."""
_JUMP_SPEED = 1.0
"""No knock adds a `STEP` and this speed [m/s] to a miss in one frame, so that is a jump."""
STEP = 0.03
"""A healthy source may step by this [m] when a camera loses sight of a marker."""

_VECTORS = ("measured", "pushed", "pushed_rate", "position", "velocity", "disturbance")
"""The pose, the two integrals of the modelled forces, and the filter's belief."""
_COPY = np.dtype(
    [("time", float)]
    + [(name, float, 3) for name in (*_VECTORS, "velocity_variance", "disturbance_variance")]
)
"""What is kept of the filter at each believed pose."""


@dataclass(frozen=True)
class Line:
    """What one coordinate of false poses keeps to: `place` [m] at `time`, and `speed` [m/s]."""

    axis: int
    time: float
    place: float
    speed: float = 0.0

    def holds(self, time: float, position: Array, radius: float) -> bool:
        """Return whether a position is still on it. A speed is known less well than a stillness."""
        elapsed = time - self.time
        off = abs(position[self.axis] - self.place - self.speed * elapsed)
        return bool(off < radius + (2 * _UNANSWERED * elapsed if self.speed else 0.0))


@dataclass(frozen=True)
class Alarm:
    """A position that has failed the test, named by how it did."""

    kind: Kind
    since: float
    """The last pose that is not affected [s]."""
    line: Line | None = None


class PoseTest:
    """`test` each position, then `believe` the estimate if it is fused."""

    def __init__(self, noise: Noise) -> None:
        self._noise, self._compare = noise, NumericFunction(_comparison())
        self._rows = Rows(self._compare.inputs[1].size)
        self._pushed = self._compare.outputs[0]
        self._variances = self._compare.inputs[-1]
        self._tested = False
        self._excused_until = -math.inf
        self.strayed_at = -math.inf
        """When the poses last began to fail the test, even by less than a `STEP`."""

    def clear(self) -> None:
        """Forget the copies, since the belief has been replaced."""
        self._rows.drop_from(-math.inf)
        self._pushed[:], self._tested = 0, False

    def undo(self, time: float) -> None:
        """Forget the copies after `time`."""
        self._rows.drop_from(math.nextafter(time, math.inf))

    def excuse(self, until: float) -> None:
        """Find no knock with copies from before `until`, which are known to be wrong."""
        self._excused_until = until

    def test(self, time: float, position: Array, predicted: Array, probed: bool) -> Alarm | None:
        """Test a position. `predicted` is the filter's state at `time`, before it is fused.

        While the thrust is `probed`, the drone's weight and lags are not known yet, so only a
        path that outlasts those lags is judged. A height that is straight through a whole swing is
        then false, however little it misses by.
        """
        rows, noise = self._rows.all, self._noise
        self._tested = len(rows) > 0
        if not self._tested:
            return None
        if alarm := self._lost_noise(time, position):
            return alarm
        firsts = rows[:, 0].searchsorted(time - _AGES, "right") - 1
        chosen, last, state, given, _ = self._compare.inputs
        rows.take(firsts, 0, chosen, "clip")
        last[:], state[:] = rows[-1], predicted[: VELOCITY.stop]
        given[:] = (
            time,
            noise.slack,
            *position.tolist(),
            *noise.position_variances(predicted[VELOCITY]),
        )
        self._compare.evaluate()
        _, misses, variances, suspect, _ = self._compare.outputs
        if not (probed or suspect.any()):
            return None
        kept, firsts = self._copies, firsts.clip(min=0)
        began = kept["time"][firsts]
        judged = (suspect != 0) & (time - began > probed * _UNKNOWN_LAG)[:, None]
        windows = [(firsts[age], axis, False) for age, axis in np.argwhere(judged).tolist()]
        if probed:
            windows += [(firsts[age], HEIGHT, True) for age in _SWING if firsts[age] > 0]
        for window in windows:
            if alarm := self._straight(time, position, *window):
                return alarm
        misses = misses - _timing_errors(misses, predicted[VELOCITY], noise.time_radius)
        failed = (misses * misses / variances).sum(axis=1) > DEVIATIONS**2
        if failed[0] and self._jumped(time, position, predicted):
            axis = int(np.abs(misses[0]).argmax())
            if abs(position[axis] - kept["measured"][-1, axis]) < noise.position_radius:
                return Alarm(Kind.POSE_FROZEN, began[0], Line(axis, time, position[axis]))
            return Alarm(Kind.POSE_JUMP, kept["time"][-1])
        failed &= began > max(time - _KNOCK_AGE, self._excused_until)
        return self._knock(began[failed].min(), misses[failed]) if failed.any() else None

    def believe(self, estimate: Estimate, variances: Array) -> None:
        """Leave a copy of the filter, whose covariance has this diagonal."""
        if self._tested:
            self._variances[:] = self._compare.outputs[-1]
        state, unsure = estimate.state, (variances[VELOCITY], variances[DISTURBANCE])
        belief = (state[POSITION], state[VELOCITY], estimate.disturbance)
        self._rows.add([estimate.time], estimate.measured[:3], self._pushed, *belief, *unsure)
        self._rows.drop_before(estimate.time - 2 * _AGES[-1])

    @property
    def _copies(self) -> NDArray[np.void]:
        return self._rows.all.view(_COPY)[:, 0]

    def _lost_noise(self, time: float, position: Array) -> Alarm | None:
        """Return an alarm if an axis repeats one number, from a source that never did before.

        That needs no command to show. A source that rounds, or has no noise, is left to the rest.
        """
        kept = self._copies
        for axis in np.flatnonzero(position == kept["measured"][-1]).tolist():
            steps = np.abs(np.diff(kept["measured"], axis=0))
            first = np.flatnonzero(steps[:, axis]).max(initial=-1) + 1
            began = kept["time"][first]
            if min(time - began, began - kept["time"][0]) < _KNOCK_AGE or not steps[:first].all():
                continue
            if steps[first - 1, axis] > _FINEST:
                return Alarm(Kind.POSE_FROZEN, began, Line(axis, time, position[axis]))
        return None

    def _knock(self, since: float, misses: Array) -> Alarm | None:
        if since > self.strayed_at + 2 * _KNOCK_AGE:
            self.strayed_at = since
        return Alarm(Kind.KNOCK, since) if np.linalg.norm(misses, axis=1).max() > STEP else None

    def _jumped(self, time: float, position: Array, predicted: Array) -> bool:
        # The filter lags behind a knock, so what counts is how much its error has changed.
        last = self._copies[-1]
        change = position - predicted[POSITION] - (last["measured"] - last["position"])
        change -= _timing_errors(change[None], predicted[VELOCITY], self._noise.time_radius)[0]
        reach = STEP + _JUMP_SPEED * min(time - last["time"], _AGES[0])
        return bool(math.hypot(*change.tolist()) > reach)

    def _straight(
        self, time: float, position: Array, first: int, axis: int, probed: bool
    ) -> Alarm | None:
        """Return an alarm if an axis has stood still since a copy, or has ignored a bend."""
        kept, noise = self._copies, self._noise
        if first > len(kept) - 2:
            return None
        began, middle = kept["time"][first], (first + len(kept)) // 2
        times = np.append(kept["time"], time) - began
        path = np.append(kept["measured"][:, axis], position[axis]) - kept["measured"][first, axis]
        slope = path[-1] / times[-1]
        radius = noise.path_radius(abs(slope))
        if abs(path[middle] - slope * times[middle]) > radius:
            return None
        pushed = np.append(kept["pushed"][first:, axis], self._pushed[axis])
        commanded = pushed + kept["disturbance"][first, axis] * times[first:] ** 2 / 2
        # Orthogonal polynomials: a place, a slope, and three bends.
        shapes = np.linalg.qr(np.vander(times[first:] / times[-1], 5, increasing=True))[0]
        amounts, bends = shapes.T @ path[first:], shapes[:, 2:].T @ commanded
        rest = path[first:] - shapes @ amounts
        # What is left may be a swing, so the noise is taken from its steps.
        variance = max(np.mean(np.diff(rest) ** 2) / 2, noise.measured_variance(slope))
        still = abs(path[-1]) < noise.position_radius
        if probed:
            # The first bend is a parabola, which a wrong weight also gives.
            shown = bends[1:] @ bends[1:] > len(rest) * max(_LEAST_SWING**2, variance)
            shown &= amounts[3:] @ amounts[3:] < _LEAST_ANSWER**2 * (bends[1:] @ bends[1:])
        else:
            shown = still or bends @ bends > 2 * DEVIATIONS**2 * variance
        bent = amounts[2:] @ amounts[2:] > _STRAIGHT * variance
        if not shown or bent or np.mean(rest**2) > _MOST_SCATTER * variance:
            return None
        line = np.polyval(np.polyfit(times[first:], path[first:], 1), times)
        off = np.flatnonzero(np.abs(path - line)[:first] > radius)
        before = kept[off[-1] if off.size else 0]
        found = Line(axis, time, position[axis], 0.0 if still else slope)
        if not still:
            return Alarm(Kind.POSE_IMPLAUSIBLE, before["time"], found)
        # After a step of the source, the copies within the window move and the drone does not.
        rate = before["velocity"] - before["pushed_rate"]
        rate += before["disturbance"] * ((began + time) / 2 - before["time"])
        travel = rate[axis] * times[-1] + pushed[-1] - pushed[0]
        moving = probed or abs(travel) > DEVIATIONS * _UNANSWERED * times[-1] + 2 * radius
        return Alarm(Kind.POSE_FROZEN, before["time"], found) if moving else None


def _comparison() -> casadi.Function:
    """Return the comparison of a position with a copy of each age.

    It takes those copies, the newest one, the predicted position and velocity, (time, slack,
    position, its variances) and the measured variances. It gives the modelled forces' integrals,
    the misses, their variances, which would fail on a straight path, and the measured variances.
    """
    width, count = _COPY.itemsize // np.dtype(float).itemsize, len(_AGES)
    shapes = ((width, count), (width, 1), (VELOCITY.stop, 1), (8, 1), (3, count))
    chosen, newest, state, given, measured = inputs = [casadi.SX.sym("in", *n) for n in shapes]
    time, slack, position, noise = casadi.vertsplit(given, [0, 1, 2, 5, 8])
    # The modelled forces are all that the filter has predicted but its disturbance.
    last = _named(newest)
    elapsed, rate = time - last["time"], last["pushed_rate"] - last["velocity"]
    change = last["disturbance"] * elapsed
    pushed = last["pushed"] + state[POSITION] - last["position"] + (rate - change / 2) * elapsed
    columns = []
    for index in range(count):
        copy, variance = _named(chosen[:, index]), measured[:, index]
        age = time - copy["time"]
        half = age**2 / 2
        added = pushed - copy["pushed"] - copy["pushed_rate"] * age + copy["disturbance"] * half
        miss = position - copy["position"] - copy["velocity"] * age - added
        known = noise + copy["velocity_variance"] * age**2 + copy["disturbance_variance"] * half**2
        errors = variance + casadi.sumsqr(slack * _MODEL_SHARE * added)
        total = known + errors + (slack * (_LEAST_SPEED * age + _LEAST_ACCELERATION * half)) ** 2
        # For a moment the model's error can cancel a bend, but not for long.
        if_straight = known + (slack * _UNANSWERED * age) ** 2 + errors * int(index < _SWING.stop)
        # Across a gap the copies are older than their ages, and say nothing of the variance.
        share = (elapsed < _AGES[1]) * elapsed / _MEMORY
        updated = variance + share * (casadi.fmin(miss**2, _OUTLIER * total) - variance)
        columns.append((miss, total, miss**2 > DEVIATIONS**2 * if_straight, updated))
    integrals = casadi.vertcat(pushed, rate + state[VELOCITY] - change)
    tables = [casadi.horzcat(*table) for table in zip(*columns, strict=True)]
    return casadi.Function("comparison", inputs, [integrals, *tables])


def _named(copy: casadi.SX) -> dict[str, casadi.SX]:
    ends = [0, *range(1, copy.numel() + 1, 3)]
    return dict(zip(_COPY.names or (), casadi.vertsplit(copy, ends), strict=True))


def _timing_errors(misses: Array, velocity: Array, most: float) -> Array:
    """Return as much of each miss as an error of up to `most` [s] in a pose's time explains."""
    lateness = misses @ velocity / max(float(velocity @ velocity), 1e-9)
    return np.outer(lateness.clip(-most, most), velocity)
