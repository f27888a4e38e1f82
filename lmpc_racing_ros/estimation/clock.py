"""When a pose was taken, on the receiver's clock. Its stamp counts only while stamps behave."""

import math

from lmpc_racing_ros.settings import Settings

EARLY = 0.005
"""A stamp may lie this far ahead [s], since synchronised clocks differ by milliseconds."""
_PATIENCE = 3
"""This many odd stamps in a row are a clock that was set. Fewer are frames to drop."""
_LEAST_STEP = 1e-4
"""No camera takes two frames within this time [s]."""
_SMOOTHING = 0.02
"""The share by which each pose moves the usual age and period: an average over 50 of them."""
_JITTER = 0.015
"""Arrivals may scatter by this much [s] while the frames behind them are evenly spaced."""
_BACKLOG_TIME = 0.1
"""Poses that are still too old after arriving for this long [s] are no backlog."""


class PoseClock:
    """time = stamp + offset, with an offset that is zero if the source shares our clock."""

    def __init__(self, settings: Settings, early: float = EARLY) -> None:
        """Accept stamps that are up to `early` [s] ahead of their arrival."""
        self._early = early
        self._oldest_at_rest = settings.poses.age_max
        self._oldest_in_flight = settings.safety.pose_timeout
        self._offset = self._period = 0.0
        self.age = 0.0
        """How old poses usually are on arrival [s]."""
        self._time = -math.inf
        self._odd = 0
        self._old_since = math.inf
        self.step = 0.0
        """By how much the source's clock was found to be set, at the last call alone [s]."""

    def time(self, now: float, stamp: float, flying: bool) -> float | None:
        """Return when the pose that arrived at `now` was taken, or None to drop it."""
        self.step = 0.0
        if not math.isfinite(stamp):
            return self._accept(now, now - self.age) if now - self.age > self._time else None
        if not flying and -self._early <= now - stamp <= self._oldest_at_rest:
            self._offset = 0.0
        time = stamp + self._offset
        in_order = self._time + _LEAST_STEP < time <= now + self._early
        if in_order and not self._too_old(now, time, flying):
            self._odd = 0
            return self._accept(now, time)
        self._odd += 1
        if flying and self._odd < _PATIENCE:
            return None
        if not flying and abs(time - self._time) <= _LEAST_STEP and self._odd < _PATIENCE:
            return None
        return self._start_again(now, stamp)

    def _too_old(self, now: float, time: float, flying: bool) -> bool:
        if now - time <= (self._oldest_in_flight if flying else self._oldest_at_rest):
            self._old_since = math.inf
            return False
        self._old_since = min(self._old_since, now)
        return not flying or now - self._old_since > _BACKLOG_TIME

    def _start_again(self, now: float, stamp: float) -> float | None:
        """Take the pose to be as old as poses usually are, and follow its clock from here."""
        time, in_step = now - self.age, self._time + _PATIENCE * self._period
        # A simulated clock moves in steps, so arrivals scatter by as much as stamps may lead it.
        if self._odd == _PATIENCE and abs(in_step - time) < max(_JITTER, self._early):
            time = min(in_step, now + self._early)
        if time <= self._time:
            return None
        if self._odd <= _PATIENCE:
            self.step = stamp + self._offset - time
        self._offset = time - stamp
        self._time = time
        return time

    def _accept(self, now: float, time: float) -> float:
        if time - self._time < self._oldest_in_flight:
            self._period += _SMOOTHING * (time - self._time - self._period)
            self.age += _SMOOTHING * (max(now - time, 0.0) - self.age)
        self._time = time
        return time
