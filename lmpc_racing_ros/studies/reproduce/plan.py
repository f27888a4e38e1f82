"""Which races each experiment needs."""

import itertools
from collections.abc import Mapping
from typing import Any

from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.sources import gather_settings
from lmpc_racing_ros.studies.reproduce import paper
from lmpc_racing_ros.studies.reproduce.trial import Trial

Cells = dict[tuple[Any, ...], list[Trial]]
"""The trials behind each cell of a table."""

TRACKS = ("split_s", "figure_eight")
"""The built-in tracks that stand in for the paper's two."""
PRESETS = ("literal", "paper")
"""The paper to the letter, and as we read it."""
_LITERAL_SPEEDS = {"split_s": 0.87, "figure_eight": 0.63}
"""At these [m/s], the PID lap takes about as long as the paper's, whose tracks are shorter."""
_TRIALS = {"literal": 1, "paper": 8}
"""Of each start. The paper has eight, but ours agree to 0.01 s, and `literal` is slow to solve."""
_ORIGINAL = {"lmpc.adaptive_cost": False, "lmpc.shifted_safe_set": False}
"""The LMPC without the paper's cost and shifted safe set."""
VARIANTS: dict[str, dict[str, Any]] = {
    "time cost": _ORIGINAL,
    "lateral cost": {
        "lmpc.time_weight": 0.0,
        # A cost on the thrust of a hover would be a cost of time again.
        "lmpc.input_reference": "hover",
        "lmpc.shifted_safe_set": False,
    },
    "both costs": {"lmpc.shifted_safe_set": False},
    "both and shifted set": {},
}
"""The columns of the paper's table II, as changes to its settings."""
STARTS: dict[str, dict[str, Any]] = {
    "PID": {},
    **{f"MPCC++ {mu:.2f}": {"race.init": "mpcc", "mpcc.mu": mu} for mu in (0.02, 0.05, 0.10)},
}
"""The demonstrations of its table III, in the same way."""
_EFFORT = {"lmpc.input_weight": 10.0}
"""A hundred times our R, which the paper does not give."""
_GAMMA = {"lmpc.lateral_weight": 10.0}
"""A hundred times our gamma, which it does not give either."""
_OPEN = {"lmpc.corridor": "off"}
"""The limit of a wide R_c, the third such value."""
CAUSES: dict[tuple[str, str], dict[str, Any]] = {
    ("time cost", "R x 100"): _EFFORT,
    ("time cost", "R x 100, f_d = 24 Hz"): _EFFORT | {"lmpc.discretisation_rate": 24.0},
    ("time cost", "R x 100, from MPCC++ 0.10"): _EFFORT | STARTS["MPCC++ 0.10"],
    ("both costs", "gamma x 100"): _GAMMA,
    ("both and shifted set", "gamma x 100"): _GAMMA,
    ("time cost", "no corridor"): _OPEN,
    ("both costs", "gamma x 100, no corridor"): _GAMMA | _OPEN,
    ("both and shifted set", "gamma x 100, no corridor"): _GAMMA | _OPEN,
}
"""Changes to variants of `literal` that show which unpublished value decides a finding."""
DEFAULT, TUNED = "default LMPC", "tuned MPCC++"
"""The labels of the two controllers that are compared beyond the paper."""
TUNED_MPCC: dict[str, dict[str, Any]] = {
    "nominal": {
        "mu": 1.0, "step": 0.078, "lag_weight": 100.0, "contour_weight": 0.1,
        "gate_contour_weight": 1.0, "tilt_rate_weight": 0.0045, "thrust_rate_weight": 0.001,
        "progress_weight": 0.00076, "gate_margin": 0.012, "tunnel_width": 0.6,
        "tunnel_weight": 1000.0, "slew": 54.0, "terminal_acceleration": 13.0,
    },
    "realistic": {
        "mu": 1.0, "step": 0.091, "lag_weight": 260.0, "contour_weight": 0.46,
        "gate_contour_weight": 5.0, "tilt_rate_weight": 0.0073, "thrust_rate_weight": 0.0071,
        "progress_weight": 0.0038, "gate_margin": 0.024, "tunnel_width": 0.47,
        "tunnel_weight": 300.0, "slew": 19.0, "terminal_acceleration": 9.2,
    },
}  # fmt: skip
"""The fastest settings found that flew both tracks clean, for each plant."""


def _trial(
    preset: str, changes: Mapping[str, Any], laps: int, track: str = "split_s", **options: Any
) -> Trial:
    """The paper's controller, with no fence. Without margins it would only fail a lap again."""
    common = {"safety.failed_laps": 1, "safety.geofence_margin": 20.0}
    if preset == "literal":
        common["pid.speed"] = _LITERAL_SPEEDS[track]
    return Trial(track, gather_settings(preset).updated(common | dict(changes)), laps, **options)


def solver_time(quick: bool, preset: str) -> Cells:
    """By N and K, from the fastest start, so that the laps are at racing speed."""
    fast = STARTS["MPCC++ 0.10"]
    return {
        (n, k): [_trial(preset, {"lmpc.horizon": n, "lmpc.neighbours": k, **fast}, 2)]
        for n, k in ([(5, 10), (15, 20)] if quick else paper.SOLVER_MS)
    }


def search(quick: bool, preset: str) -> Cells:
    """A lap whose positions are searched for. It is the same for both presets."""
    del quick, preset
    return {(): [_trial("paper", STARTS["MPCC++ 0.10"], 1)]}


def hyperparameters(quick: bool, preset: str) -> Cells:
    """By f_d and K, with the original LMPC and no corridor."""
    grid = ((16, 24), (10, 20)) if quick else ((16, 20, 24), (10, 15, 20))
    cells: Cells = {}
    for rate, count in itertools.product(*grid):
        changes = {"lmpc.discretisation_rate": float(rate), "lmpc.neighbours": count}
        original = {**_ORIGINAL, "lmpc.corridor": "off", **changes}
        cells[rate, count] = [_trial(preset, original, 2 if quick else 8, ignore_gates=True)]
    return cells


def ablation(quick: bool, preset: str) -> Cells:
    """By variant, until a lap fails."""
    laps = 2 if quick else 10
    return {(name,): [_trial(preset, changes, laps)] for name, changes in VARIANTS.items()}


def starts(quick: bool, preset: str) -> Cells:
    """By track and start."""
    laps, seeds = (3, 1) if quick else (6, _TRIALS[preset])
    return {
        (track, name): [_trial(preset, changes, laps, track, seed=seed) for seed in range(seeds)]
        for track in TRACKS
        for name, changes in STARTS.items()
    }


def causes(quick: bool, preset: str) -> Cells:
    """By variant and change, always with `literal`."""
    del preset
    return {
        (name, label): [_trial("literal", VARIANTS[name] | changes, 1 if quick else 4)]
        for (name, label), changes in CAUSES.items()
    }


def beyond(quick: bool, preset: str) -> Cells:
    """By track, plant and controller: the rows that the paper lacks. They use no preset."""
    del preset
    cells: Cells = {}
    tracks = TRACKS[:1] if quick else TRACKS
    for track, (plant, tuned) in itertools.product(tracks, TUNED_MPCC.items()):
        changes = {"race.init": "mpcc", **{f"mpcc.{name}": value for name, value in tuned.items()}}
        mpcc, identified = Settings().updated(changes), plant != "nominal"
        cells[track, plant, DEFAULT] = [
            Trial(track, Settings(), 3 if quick else 15, plant, seed)
            for seed in range(1 if quick else 3)
        ]
        cells[track, plant, TUNED] = [
            Trial(track, mpcc, 0, plant, seed, identified=identified)
            for seed in range(1 if quick else 8)
        ]
    return cells
