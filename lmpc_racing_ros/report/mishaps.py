"""When and where each fault of a race came, and what the drone did just before a lap failed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.learning.judge import judged
from lmpc_racing_ros.model.signals import POSITION, VELOCITY, Array
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Lap, Samples
from lmpc_racing_ros.report.series import signals, thinned
from lmpc_racing_ros.storage.fault_file import FlightFault
from lmpc_racing_ros.track import Track

_BEFORE = 2.0
"""A close-up begins this long before a failure [s], which shows the last gate or two."""
_AFTER = 0.5
"""It ends this long after the failure [s], which shows the response."""
_CLOSE_UP_POINTS = 100
"""Samples of each signal in a close-up, which keeps every command of the LMPC."""
_CLOSE_UP_SIGNALS = (
    "speed", "height", "thrust", "roll", "pitch", "measured_roll", "measured_pitch", "wait",
)  # fmt: skip
_PHASE_WORDS = {
    Phase.WAITING: "on the floor",
    Phase.HOP: "in the take-off",
    Phase.TRANSIT: "on the way to the start",
    Phase.HOVER: "while hovering at the start",
    Phase.LAP: "in the lap",
    Phase.BRAKE: "while braking",
    Phase.RESCUE: "while the watchdog was braking",
    Phase.LANDING: "in the landing",
    Phase.LANDED: "on the floor",
    Phase.EMERGENCY: "after the emergency stop",
}


@dataclass(frozen=True, eq=False)
class Mishap:
    """A fault or an incident, as the report lists it."""

    fault: Fault
    lap: int | None
    """None outside a lap."""
    where: str
    """The time and the place, in words."""
    ridden_out: bool = False
    """Whether this is an incident, which did not in itself fail the lap."""
    time: float | None = None
    """Since the start of its lap [s]."""
    position: Array | None = None
    """Of the drone at that time, or at the last pose before it [m]."""


@dataclass(frozen=True)
class Failure:
    """The first fault of a failed lap, and the flight around it."""

    mishap: Mishap
    window: tuple[float, float]
    """The close-up's first and last time [s]."""
    approach: Array
    """The path from the close-up's beginning to the fault, shape (n, 3)."""
    series: dict[str, Array]


def mishaps_in(lap: Lap, track: Track, drone_radius: float) -> list[Mishap]:
    """Return a lap's faults and incidents in the order that they came."""
    contacts, faults = lap.verdict.contacts, lap.verdict.faults
    if not contacts and lap.verdict.clearance < 0:
        # Before format 3, only the deepest contact's name was stored.
        contacts = judged(track, drone_radius, lap).verdict.contacts
    found = [
        _at(lap, track, contact.fault, contact.time, np.array(contact.position), contact.speed)
        for contact in contacts
    ]
    touches = {contact.fault for contact in contacts}
    found += [_located(lap, track, fault) for fault in faults if fault not in touches]
    for incident in lap.incidents:
        mishap = _last_seen(lap, track, incident.fault, max(incident.time, 0.0))
        found.append(replace(mishap, ridden_out=True))
    return sorted(found, key=lambda mishap: mishap.time or 0.0)


def failure_of(lap: Lap, mishaps: list[Mishap]) -> Failure | None:
    """Return the close-up of a failed lap, given its `mishaps_in`. A clean lap has none."""
    first = next((mishap for mishap in mishaps if not mishap.ridden_out), None)
    if first is None or first.time is None:
        return None
    window = (max(first.time - _BEFORE, 0.0), first.time + _AFTER)
    whole = signals(lap)
    series = {name: thinned(*whole[name], _CLOSE_UP_POINTS, window) for name in _CLOSE_UP_SIGNALS}
    times, states = finite_states(lap.flight)
    approach = states[(window[0] <= times) & (times <= first.time), POSITION]
    kept = np.linspace(0, len(approach) - 1, min(len(approach), _CLOSE_UP_POINTS)).astype(int)
    return Failure(first, window, approach[kept], series)


def other_mishaps(faults: Iterable[FlightFault], in_laps: list[Mishap]) -> list[Mishap]:
    """Return the faults of the flights that no lap holds already."""
    held = {(mishap.lap, mishap.fault) for mishap in in_laps}
    others = []
    for item in faults:
        if item.phase.racing and (item.lap, item.fault) in held:
            continue
        words = [_PHASE_WORDS[item.phase]]
        if item.phase in (Phase.HOP, Phase.TRANSIT, Phase.HOVER):
            words.append(f"before lap {item.lap}")
        if item.phase.airborne:
            words.append(f"{item.time:.1f} s after the motors started")
        others.append(Mishap(item.fault, item.lap if item.phase.racing else None, ", ".join(words)))
    return others


def finite_states(flight: Samples) -> tuple[Array, Array]:
    """Return the times and the estimates that can be drawn, each time once."""
    usable = np.isfinite(flight.states).all(axis=1)
    times, first = np.unique(flight.times[usable], return_index=True)
    return times, flight.states[usable][first]


def _located(lap: Lap, track: Track, fault: Fault) -> Mishap:
    """Place a missed gate where the drone came nearest to it, and the rest where it gave up."""
    times, states = finite_states(lap.flight)
    if fault.kind is not Kind.MISSED_GATE or not len(times):
        return _last_seen(lap, track, fault, _given_up(lap))
    crossings = lap.verdict.crossings
    gate = track.gates[min(len(crossings), len(track.gates) - 1)]
    distances = np.linalg.norm(states[:, POSITION] - gate.position, axis=1)
    if crossings:
        distances[times < crossings[-1].time] = np.inf
    return _last_seen(lap, track, fault, float(times[distances.argmin()]), "at")


def _given_up(lap: Lap) -> float:
    """Return when a lap was given up [s]. Where that is not stored, its last solve shows it."""
    if lap.given_up_at is not None:
        return lap.given_up_at
    times = lap.flight.command_times
    solved = times[np.isfinite(lap.flight.solve_seconds)]
    return float(solved[-1] if len(solved) else times.max(initial=0.0))


def _last_seen(
    lap: Lap, track: Track, fault: Fault, time: float, at: str = "last seen at"
) -> Mishap:
    """Place a fault at the last estimate before it, since the poses may be what has failed."""
    times, states = finite_states(lap.flight)
    earlier = states[times <= time]
    if len(earlier) == 0:
        return Mishap(fault, lap.number, _when(lap, track, time), time=time)
    speed = float(np.linalg.norm(earlier[-1, VELOCITY]))
    return _at(lap, track, fault, time, earlier[-1, POSITION], speed, at)


def _at(
    lap: Lap, track: Track, fault: Fault, time: float, position: Array, speed: float, at: str = "at"
) -> Mishap:
    x, y, z = position
    where = f"{_when(lap, track, time)}, {at} ({x:.2f}, {y:.2f}, {z:.2f}) m and {speed:.1f} m/s"
    return Mishap(fault, lap.number, where, time=time, position=position)


def _when(lap: Lap, track: Track, time: float) -> str:
    passed = len([crossing for crossing in lap.verdict.crossings if crossing.time < time])
    if passed == 0:
        return f"at {time:.2f} s, before {track.gate_name(0)}"
    if passed == len(track.gates):
        return f"at {time:.2f} s, after the finish"
    return f"at {time:.2f} s, after {track.gate_name(passed - 1)}"
