"""What the start of an episode needs, since it has no take-off."""

from dataclasses import replace

from lmpc_racing_ros.model.signals import GRAVITY, HEIGHT, Estimate
from lmpc_racing_ros.settings.drone import Model

_LIFTED, _LONGEST_SPIN_UP = 0.005, 0.3
"""The thrust is full until the drone has risen so far [m], or for this long [s]."""
_WEIGHINGS = (0.5, 0.9)
"""When the drone is weighed [s]: once the disturbance has settled, and again for what is left."""
_MOST_CHANGE = 0.25
"""A weighing changes the thrust's gain by at most this share."""


class Episode:
    """Spins the motors up, and weighs the drone, which may differ from episode to episode."""

    def __init__(self, estimate: Estimate) -> None:
        """Begin on the floor."""
        self._began, self._lowest = estimate.time, estimate.state[HEIGHT]
        self._weighings = list(_WEIGHINGS)

    def spinning_up(self, estimate: Estimate) -> bool:
        """Whether the floor still carries the drone. The model knows no floor."""
        self._lowest = min(self._lowest, estimate.measured[HEIGHT])
        early = estimate.time - self._began < _LONGEST_SPIN_UP
        return bool(early and estimate.measured[HEIGHT] < self._lowest + _LIFTED)

    def weighed(self, estimate: Estimate, model: Model) -> Model | None:
        """Return, when a weighing is due, the model whose thrust explains the upward disturbance.

        A constant disturbance would not do, since a lighter drone also turns harder.
        """
        if not self._weighings or estimate.time - self._began < self._weighings[0]:
            return None
        del self._weighings[0]
        change = min(max(estimate.disturbance[HEIGHT] / GRAVITY, -_MOST_CHANGE), _MOST_CHANGE)
        return replace(model, thrust_gain=model.thrust_gain * (1 + float(change)))
