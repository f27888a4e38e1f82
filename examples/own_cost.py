"""Add a term of your own to the LMPC's running cost.

Name the function in a command from this folder:

    lmpc-racing simulate --track figure_eight --laps 6 --set lmpc.cost=own_cost:calm
"""

from typing import Any


def calm(state: Any, command: Any, arc_length: Any) -> Any:
    """Charge 0.36 s per second and (m/s)^2. Beside time's 1 s per second, 1.7 m/s is cheapest."""
    return 0.6 * state[3:6]
