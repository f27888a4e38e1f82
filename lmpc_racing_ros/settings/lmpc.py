"""Settings of the learning controller."""

import re
from dataclasses import dataclass

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class Lmpc(Section):
    """The learning controller. Costs are in seconds, so a weight is the time it is worth."""

    horizon: int = setting(16, "N, the number of steps planned. A change recompiles.", "", 3, 40)
    # 18 makes 32 states, which fill BLASFEO's blocks. The paper's 20 solve a third slower.
    neighbours: int = setting(
        18, "K, the size of the local safe set. A change recompiles.", "", 4, 60
    )
    neighbour_span: float = setting(
        0.2, "How much of a stored lap a window of neighbours covers.", "s", 0.02, 2
    )
    discretisation_rate: float = setting(15.0, "f_d, planned steps per second.", "Hz", 10, 60)
    rate: float = setting(30.0, "Control rate.", "Hz", 10, 100, from_paper=True)
    sqp_iterations: int = setting(1, "Most SQP iterations. A change recompiles.", "", 1, 100)
    qp_iterations: int = setting(
        20, "Most QP iterations. A change recompiles.", "", 5, 200, from_paper=True
    )
    corridor: str = setting(
        "free",
        "Stay in all the free room, in the paper's round tube, or nowhere (for simulation only).",
        choices=("free", "round", "off"),
    )
    adaptive_cost: bool = setting(True, "Penalise lateral deviation near gates.", from_paper=True)
    shifted_safe_set: bool = setting(
        True, "Add a copy of the local safe set across the centreline.", from_paper=True
    )
    gate_radius: float = setting(0.08, "R_c at a gate.", "m", 0.01, 2)
    widest_radius: float = setting(0.5, "R_c between gates.", "m", 0.05, 5)
    time_weight: float = setting(1.0, "c, the cost of a second.", "", 0, 10)
    lateral_weight: float = setting(
        0.01, "Peak of gamma, on the squared deviation over R_c.", "", 0, 100
    )
    lateral_reach: float = setting(0.35, "How far from a gate gamma has halved.", "m", 0.05, 5)
    shift_weight: float = setting(1.0, "Extra cost-to-go of a shifted state.", "s/m^2", 0, 1000)
    input_weight: float = setting(
        0.005, "R, on tilt [rad] and on thrust over weight.", "", 1e-4, 10
    )
    thrust_smoothness: float = setting(
        0.1, "On thrust commanded minus thrust, over weight.", "", 0, 100
    )
    damping: float = setting(1.0, "On tilt that differs from the last plan's.", "1/rad^2", 0, 100)
    terminal_weight: float = setting(100.0, "On missing the terminal set.", "s/m^2", 1, 1e5)
    corridor_weight: float = setting(400.0, "On leaving the corridor.", "s/m^2", 1, 1e6)
    cost: str = setting("", "Your own term of the running cost, as package.module:function.")
    # The defaults of all that follow depart from the paper, and `--preset literal` does not.
    safe_laps: int = setting(2, "The safe set holds so many fastest laps. Zero is all.", "", 0, 100)
    neighbour_search: str = setting(
        "window",
        "Take neighbours from a window along each lap, or the nearest states of all laps.",
        choices=("window", "nearest"),
    )
    terminal_state: str = setting(
        "guess",
        "Seek neighbours at the end of the guess, or one model step beyond the last plan.",
        choices=("guess", "step"),
    )
    shifted_states: str = setting(
        "within",
        "Whether the shifted copies count within K or come beside it. A change recompiles.",
        choices=("within", "beside"),
    )
    arc_length: str = setting(
        "projected",
        "What the cost and the round corridor take as a plan's arc length. A change recompiles.",
        choices=("projected", "state"),
    )
    arc_length_search: str = setting(
        "newton",
        "Find the drone's arc length by Newton's method, or by a k-d tree and L-BFGS-B.",
        choices=("newton", "lbfgsb"),
    )
    corridor_between_states: bool = setting(
        True, "Check a corridor that reads the state within each step too. A change recompiles."
    )
    input_reference: str = setting(
        "hover", "The command that costs nothing.", choices=("hover", "zero")
    )
    finish_reward: bool = setting(True, "Pay a plan for crossing the last gate sooner.")

    def __post_init__(self) -> None:
        """Also refuse a cost that is not named as a function. Nothing is imported here."""
        super().__post_init__()
        if not re.fullmatch(r"(\w+(\.\w+)*:\w+)?", self.cost):
            raise InputError(f"lmpc.cost must be package.module:function, not {self.cost!r}")

    @property
    def hull_size(self) -> int:
        """How many states a plan ends between, shifted copies included."""
        beside = self.shifted_safe_set and self.shifted_states == "beside"
        return 2 * self.neighbours if beside else self.neighbours

    @property
    def corridor_reads_state(self) -> bool:
        """Whether the corridor is equation 10 at the state's arc length, and not planes."""
        return self.arc_length == "state" and self.corridor != "free"
