"""Raises the thrust of any command that would let the firmware's tumble check cut the motors."""

import numpy as np

from lmpc_racing_ros.control.tumble import ENFORCED, TumbleCheck
from lmpc_racing_ros.estimation.incidents import Incidents
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.prediction import Predictor
from lmpc_racing_ros.model.signals import Estimate
from lmpc_racing_ros.records.decision import Decision
from lmpc_racing_ros.settings.drone import Drone

_RAISED = Fault(Kind.TUMBLE_CHECK, "the watchdog raised the thrust for the firmware's tumble check")


class TumbleGuard:
    """Give it every command that is about to be sent. It never gives a lap up."""

    def __init__(self, drone: Drone, predictor: Predictor, incidents: Incidents) -> None:
        """Predict with the commands that were sent, and note in `incidents` when stepping in."""
        self._predictor, self._incidents, self._most = predictor, incidents, drone.thrust_max
        self.check = TumbleCheck(ENFORCED, drone, predictor.model)
        self.light_for = 0.0
        """For how long the drone has been light when the last command acts [s]."""
        self.raising = False
        """Whether the last command had too little thrust."""

    def reset(self) -> None:
        """Forget the flight so far."""
        self.check.reset()
        self.light_for, self.raising = 0.0, False

    def thrust(self, decision: Decision, wanted: float, estimate: Estimate) -> float:
        """Return `wanted` [N], or more if that is too little until the next decision."""
        now = decision.command.time
        state = self._predictor.predict(estimate, now)
        self.light_for = self.check.observe(now, state, estimate.disturbance)
        held = np.array([decision.next_time - now])
        least = self.check.least_thrusts(self.light_for, held, state[None], estimate.disturbance)
        least_thrust = min(least.item(), self._most)
        was_raising, self.raising = self.raising, least_thrust > wanted
        if self.raising and not was_raising:
            self._incidents.add(now, _RAISED)
        return least_thrust if self.raising else wanted
