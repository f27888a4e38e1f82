"""An optimal control problem, described without reference to any solver."""

from dataclasses import dataclass

import casadi


@dataclass(frozen=True)
class Problem:
    """A discrete least-squares problem whose numbers are all run-time parameters.

    Minimise the sum over the stages of |residual|^2 / 2 + w |max(violation, 0)|^2, plus
    |terminal_residual|^2 / 2, subject to the dynamics and to bounds on the controls. Scale the
    violations so that they stay above -3, as distances in metres do.
    """

    name: str
    horizon: int
    stage: casadi.Function
    """(state, control, parameters) -> (next state, residual, violation)."""
    terminal: casadi.Function
    """(state, parameters) -> terminal residual. Its parameters may differ from a stage's."""
    weight_count: int = 0
    """This many last states are not given but chosen: non-negative, with a sum of at most one."""
    slewed: tuple[tuple[int, int], ...] = ()
    """(control, state) for each control whose step is bounded. The state holds its last value."""
    sqp_iterations: int = 5
    qp_iterations: int = 20
    tolerance: float = 1e-4

    @property
    def state_size(self) -> int:
        """The number of states, weights included."""
        return int(self.stage.size1_in(0))

    @property
    def known_size(self) -> int:
        """The number of states whose first value is given."""
        return self.state_size - self.weight_count

    @property
    def control_size(self) -> int:
        """The number of controls."""
        return int(self.stage.size1_in(1))

    @property
    def parameter_size(self) -> int:
        """The length of a row of parameters. A stage reads as many as it needs from the front."""
        return int(max(self.stage.size1_in(2), self.terminal.size1_in(1)))
