"""When and where each fault of a race came, and what the drone did just before a lap failed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.model.signals import HEIGHT, POSITION, VELOCITY, Array
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Lap, Samples, Start
from lmpc_racing_ros.report.series import signals, thinned
from lmpc_racing_ros.storage.fault_file import FlightFault
from lmpc_racing_ros.track import Track

_BEFORE, _AFTER = 2.0, 0.5
"""A close-up shows this long [s] around a failure: the last gate or two, and the response."""
_CLOSE_UP_POINTS = 100
"""Samples of each signal in a close-up, which keeps every command of the LMPC."""
_CLOSE_UP_SIGNALS = (
    "speed", "height", "thrust", "roll", "pitch", "measured_roll", "measured_pitch", "wait",
)  # fmt: skip
_SEARCH_STEP = 0.002
"""A contact or a miss is searched for in these steps [s]: a centimetre at racing speed."""
_LIFTED = 0.05
"""As for the judge, an episode has left the floor once it is this far clear of it [m]."""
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


@dataclass(frozen=True)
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
    found = [_located(lap, track, drone_radius, fault) for fault in lap.verdict.faults]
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


def _located(lap: Lap, track: Track, drone_radius: float, fault: Fault) -> Mishap:
    """Return one of a verdict's faults. The judge's own two kinds are found on the path."""
    times, states = finite_states(lap.flight)
    if fault.kind not in (Kind.CONTACT, Kind.MISSED_GATE) or len(times) < 2:
        return _last_seen(lap, track, fault, _given_up(lap))
    # As for the judge, cubics bridge a gap in the poses.
    curve = CubicHermiteSpline(times, states[:, POSITION], states[:, VELOCITY])
    dense = np.append(np.arange(times[0], times[-1], _SEARCH_STEP), times[-1])
    path, crossings = curve(dense), lap.verdict.crossings
    if fault.kind is Kind.CONTACT:
        distances = track.clearance(path)[0]
        if lap.start is Start.FLOOR:
            # Standing on the floor is no contact.
            distances[~np.logical_or.accumulate(path[:, HEIGHT] > drone_radius + _LIFTED)] = np.inf
        touching = np.flatnonzero(distances < drone_radius)
        if lap.start is Start.FLOOR and not len(touching):
            # The simulator saw a contact that the estimates do not show, and ended the episode.
            return _last_seen(lap, track, fault, _given_up(lap))
        index = touching[0] if len(touching) else distances.argmin()
    else:
        gate = track.gates[min(len(crossings), len(track.gates) - 1)]
        distances = np.linalg.norm(path - gate.position, axis=1)
        if crossings:
            distances[dense < crossings[-1].time] = np.inf
        index = distances.argmin()
    time = float(dense[index])
    where = f"{_when(lap, track, time)}, {_place(path[index], curve(time, nu=1))}"
    return Mishap(fault, lap.number, where, time=time, position=path[index])


def _given_up(lap: Lap) -> float:
    """Return when a lap was given up [s]. Where that is not stored, its last solve shows it."""
    if lap.given_up_at is not None:
        return lap.given_up_at
    times = lap.flight.command_times
    solved = times[np.isfinite(lap.flight.solve_seconds)]
    return float(solved[-1] if len(solved) else times.max(initial=0.0))


def _last_seen(lap: Lap, track: Track, fault: Fault, time: float) -> Mishap:
    """Place a fault at the last estimate before it, since the poses may be what has failed."""
    times, states = finite_states(lap.flight)
    earlier = states[times <= time]
    if len(earlier) == 0:
        return Mishap(fault, lap.number, _when(lap, track, time), time=time)
    position, velocity = earlier[-1, POSITION], earlier[-1, VELOCITY]
    where = f"{_when(lap, track, time)}, last seen {_place(position, velocity)}"
    return Mishap(fault, lap.number, where, time=time, position=position)


def _when(lap: Lap, track: Track, time: float) -> str:
    passed = len([crossing for crossing in lap.verdict.crossings if crossing.time < time])
    if passed == 0:
        return f"at {time:.2f} s, before gate 1"
    if passed == len(track.gates):
        return f"at {time:.2f} s, after the finish"
    return f"at {time:.2f} s, after gate {passed}"


def _place(position: Array, velocity: Array) -> str:
    x, y, z = position
    return f"at ({x:.2f}, {y:.2f}, {z:.2f}) m and {np.linalg.norm(velocity):.1f} m/s"
