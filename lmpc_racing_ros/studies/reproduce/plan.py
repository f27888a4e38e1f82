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
_ORIGINAL = {"lmpc.adaptive_cost": False, "lmpc.shifted_safe_set": False}
"""The LMPC without the paper's cost and shifted safe set."""
VARIANTS: dict[str, dict[str, Any]] = {
    "time cost": _ORIGINAL,
    "lateral cost": {"lmpc.time_weight": 0.0, "lmpc.shifted_safe_set": False},
    "both costs": {"lmpc.shifted_safe_set": False},
    "both and shifted set": {},
}
"""The columns of the paper's table II, as changes to its settings."""
STARTS: dict[str, dict[str, Any]] = {
    "PID": {},
    **{f"MPCC++ {mu:.2f}": {"race.init": "mpcc", "mpcc.mu": mu} for mu in (0.02, 0.05, 0.10)},
}
"""The demonstrations of its table III, in the same way."""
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


def _paper(changes: Mapping[str, Any]) -> Settings:
    """The paper's controller, with no fence. Without margins it would only fail a lap again."""
    unguarded = {"safety.failed_laps": 1, "safety.geofence_margin": 20.0}
    return gather_settings("paper").updated(unguarded | dict(changes))


def solver_time(quick: bool) -> Cells:
    """By N and K, from the fastest start, so that the laps are at racing speed."""
    pairs = [(5, 10), (15, 20)] if quick else list(paper.SOLVER_MS)
    changes = ({"lmpc.horizon": n, "lmpc.neighbours": k, **STARTS["MPCC++ 0.10"]} for n, k in pairs)
    return {
        pair: [Trial("split_s", _paper(change), 2)]
        for pair, change in zip(pairs, changes, strict=True)
    }


def search(quick: bool) -> Cells:
    """A lap whose positions are searched for."""
    del quick
    return {(): [Trial("split_s", _paper(STARTS["MPCC++ 0.10"]), 1)]}


def hyperparameters(quick: bool) -> Cells:
    """By f_d and K, with the original LMPC and no corridor."""
    grid = ((16, 24), (10, 20)) if quick else ((16, 20, 24), (10, 15, 20))
    cells: Cells = {}
    for rate, count in itertools.product(*grid):
        changes = {"lmpc.discretisation_rate": float(rate), "lmpc.neighbours": count}
        settings = _paper({**_ORIGINAL, "lmpc.corridor": "off", **changes})
        cells[rate, count] = [Trial("split_s", settings, 2 if quick else 8, ignore_gates=True)]
    return cells


def ablation(quick: bool) -> Cells:
    """By corridor and variant, until a lap fails."""
    return {
        (corridor, name): [
            Trial("split_s", _paper({**changes, "lmpc.corridor": corridor}), 2 if quick else 10)
        ]
        for corridor in (("round",) if quick else ("round", "off"))
        for name, changes in VARIANTS.items()
    }


def starts(quick: bool) -> Cells:
    """By track and start."""
    laps, seeds = (3, 1) if quick else (6, 8)
    return {
        (track, name): [Trial(track, _paper(changes), laps, seed=seed) for seed in range(seeds)]
        for track in TRACKS
        for name, changes in STARTS.items()
    }


def beyond(quick: bool) -> Cells:
    """By track, plant and controller: the rows that the paper lacks."""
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
