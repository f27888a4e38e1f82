"""How speed is earned: the rules that turn measured error into the next lap's caution."""

from dataclasses import dataclass, replace

from lmpc_racing_ros.control.caution import Caution
from lmpc_racing_ros.estimation.identification import Errors
from lmpc_racing_ros.race.lap import Lap

FIRST = Caution(margin=0.05, smoothness=0.6, headroom=0.25, pace=1.6)
"""For the first learning lap. A slow lap says little about the errors of a fast one."""

P = dict(
    floor=0.017, kpeak=0.7, release=0.7, hfloor=0.02, khead=4.0, sfloor=0.04, ksm=300.0, kin=1.0
)
import os, json

P.update(json.loads(os.environ.get("EARN", "{}")))
_MOST = Caution(margin=0.1, smoothness=3.0, headroom=0.5, pace=2.0)
_NEAR_MISS = 0.008


def earned(last: Lap, errors: Errors) -> tuple[Caution, str]:
    """Return the next lap's caution after a clean lap, and the reason if any reserve grows."""
    flown = last.caution if last.controller == "lmpc" else None
    needed = Caution(
        margin=P["floor"] + P["kpeak"] * errors.peak,
        smoothness=P["sfloor"] + P["ksm"] * errors.tilt**2,
        headroom=P["hfloor"] + P["khead"] * errors.peak,
        pace=1 + 1 / (1 + errors.peak / 0.02),
    )
    if flown is None:
        return replace(_bounded(needed, FIRST, 1.0), pace=min(needed.pace, FIRST.pace)), ""
    if last.verdict.clearance < min(_NEAR_MISS, flown.margin / 2):
        reason = f"lap {last.number} came within {100 * last.verdict.clearance:.1f} cm of {last.verdict.nearest}"
        return _bounded(needed, _raised(flown, 0.015, 1.0), 1.0), reason
    caution = _bounded(needed, flown, P["release"])
    grew = caution.margin > 1.1 * flown.margin or caution.smoothness > 1.1 * flown.smoothness
    return (
        caution,
        f"the model missed lap {last.number} by up to {100 * errors.peak:.1f} cm" if grew else "",
    )


def after_failure(last: Lap) -> tuple[Caution, str]:
    """Return a caution that does not fly the failed lap again, and the reason."""
    pace = 0.8 * min(last.caution.pace, 1.0)
    caution = _raised(last.caution if last.controller == "lmpc" else FIRST, 0.025, max(pace, 0.4))
    return caution, f"lap {last.number} failed: {last.verdict.failure}"


def _raised(caution: Caution, margin: float, pace: float) -> Caution:
    return Caution(
        min(caution.margin + margin, _MOST.margin),
        min(2 * caution.smoothness, _MOST.smoothness),
        min(caution.headroom + 0.1, _MOST.headroom),
        pace,
    )


def _bounded(needed: Caution, flown: Caution, share: float) -> Caution:
    return Caution(
        min(max(needed.margin, share * flown.margin), _MOST.margin),
        min(max(needed.smoothness, share * flown.smoothness), _MOST.smoothness),
        min(max(needed.headroom, share * flown.headroom), _MOST.headroom),
        min(needed.pace, flown.pace + 0.3),
    )
