"""A lap that begins on the floor with the motors off, as a simulated arena has it."""

from dataclasses import replace

from lmpc_racing_ros.control.controller import Output, Situation
from lmpc_racing_ros.course import SharedCourse
from lmpc_racing_ros.estimation.prediction import Predictor
from lmpc_racing_ros.flight.rollout import Rollout
from lmpc_racing_ros.flight.schedule import Schedule
from lmpc_racing_ros.model.signals import GRAVITY, HEIGHT, Estimate
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.settings import Settings

_LIFTED = 0.005
"""The thrust is full until the drone has risen so far [m], since the model knows no floor."""
_LONGEST_SPIN_UP = 0.3
"""Or for this long [s], in which any motor has spun up."""
_WEIGHINGS = (0.5, 0.9)
"""When the drone is weighed [s]: once the disturbance has settled, and again for what is left."""
_MOST_CHANGE = 0.25
"""A weighing changes the thrust's gain by at most this share."""


class Episode(Rollout):
    """Spins the motors up, and weighs the drone, which may differ from episode to episode."""

    def __init__(
        self,
        schedule: Schedule,
        course: SharedCourse,
        settings: Settings,
        predictor: Predictor,
        estimate: Estimate,
    ) -> None:
        """Begin on the floor, at `estimate`."""
        super().__init__(schedule, course, settings)
        self._predictor, self._weighings = predictor, list(_WEIGHINGS)
        self._began, self._lowest = estimate.time, estimate.state[HEIGHT]

    def step(self, now: Situation) -> Output:
        """Fly the lap, at full thrust while the floor still carries the drone."""
        output, estimate = super().step(now), now.estimate
        if output.command is None or estimate is None or self.phase is not Phase.LAP:
            return output
        elapsed, height = estimate.time - self._began, estimate.measured[HEIGHT]
        if self._weighings and elapsed >= self._weighings[0]:
            self._weigh(estimate)
        self._lowest = min(self._lowest, height)
        if elapsed < _LONGEST_SPIN_UP and height < self._lowest + _LIFTED:
            output = replace(output, command=output.command.copy())
            assert output.command is not None
            output.command[0] = self._settings.drone.thrust_max
        return output

    def _weigh(self, estimate: Estimate) -> None:
        """Change to the model whose thrust explains the upward disturbance.

        A constant disturbance would not do, since a lighter drone also turns harder.
        """
        del self._weighings[0]
        change = min(max(estimate.disturbance[HEIGHT] / GRAVITY, -_MOST_CHANGE), _MOST_CHANGE)
        gain = self._predictor.model.thrust_gain * (1 + float(change))
        self._predictor.model = replace(self._predictor.model, thrust_gain=gain)
        self._schedule.learner.set_model(self._predictor.model)
