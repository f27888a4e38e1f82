"""The whole race as one object that the caller steps. It opens no socket and reads no clock."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lmpc_racing_ros.control.controller import Output
from lmpc_racing_ros.course import Course, SharedCourse, build_course
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.estimation.object_tracker import ObjectTracker
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import STOP_REQUESTED, Fault, Kind
from lmpc_racing_ros.flight.pilot import Pilot
from lmpc_racing_ros.learning.background import Background
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.lap_log import LapLog
from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import POSITION, Command, Estimate, Pose
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.records.lap import Lap, Start
from lmpc_racing_ros.safety.arguments import count_from, track_from, vector_from
from lmpc_racing_ros.safety.preflight import PoseChecks, weight_refusals
from lmpc_racing_ros.safety.watchdog import Watchdog
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import Track
from lmpc_racing_ros.track.places import Places

_LOG = logging.getLogger("lmpc_racing_ros")
_ORIGIN = {"command": "Racer"}
"""It names no plant, since only the caller knows what flies."""
_LEAST_RATE = 45.0
"""Of the poses [Hz]. `poses.rate_min` is higher, for the sake of the drone's own estimator."""
_SIMULATED_LEARNING = 1.0
"""The package's own simulation of a circuit gets each setup this long after the line [s]."""
_ON_THE_PAD = 0.5
"""An episode starts within this distance of the floor below the start [m]."""
_ROUNDING = 1e-6
"""A caller's clock may fall this far short [s] of the time that it stands for."""


class Racer:
    """Screens poses, estimates, flies, watches, learns and stores.

    Every `now` is the caller's clock [s], which never goes back. A wrong argument raises
    `RacingError` and changes nothing. A bad pose is data, and never an error.
    """

    def __init__(
        self,
        track: Track,
        settings: Settings | None = None,
        laps: int = 10,
        folder: Path | str | None = None,
        resume: bool = False,
    ) -> None:
        """Prepare a race, which compiles the solver on first use.

        Args:
            track: From `load_track`.
            settings: The defaults unless given, or with `resume` those that the race last had.
            laps: Learning laps to fly, after the demonstration or after those in the folder.
            folder: Where to store the race. Without one, nothing is stored.
            resume: Whether to fly on in the race that `folder` holds.
        """
        track, laps = track_from(track), count_from("laps", laps)
        if not isinstance(settings, Settings | None):
            raise InputError(f"settings must come from gather_settings, not be {settings!r}")
        if not isinstance(folder, Path | str | None) or (resume and folder is None):
            raise InputError(f"folder must be the path of a race folder, not {folder!r}")
        if settings is None:
            settings = RaceFolder.open(folder).settings if resume and folder else Settings()
        self._wire(build_course(track, settings.drone.radius, settings.race.continuous), settings)
        stored = None
        if folder is not None and resume:
            stored = RaceFolder.resume(folder, track, settings, _ORIGIN)
        elif folder is not None:
            stored = RaceFolder.create(folder, track, settings, _ORIGIN)
        self._attach(Iterations(self.course.current, settings, stored, laps), None)

    @classmethod
    def of(cls, course: Course, settings: Settings, iterations: Iterations) -> "Racer":
        """Return a racer around parts that the package's own commands have made already."""
        racer = cls.__new__(cls)
        racer._wire(course, settings)
        racer._attach(iterations, _SIMULATED_LEARNING)
        return racer

    def _wire(self, course: Course, settings: Settings) -> None:
        self.course, self.settings = SharedCourse(course), settings
        self.screen, self.pilot = PoseScreen(settings), Pilot(self.course, settings)
        self.watchdog = Watchdog(self.course, settings, self.screen)
        rate = min(settings.poses.rate_min, _LEAST_RATE)
        self._checks = PoseChecks(
            self.course, replace(settings.poses, rate_min=rate), "from observe()"
        )
        self._objects, self._log = ObjectTracker(course), LapLog()
        self._places = course.places
        self._log.add_places(-math.inf, self._places)
        self.now = self.due = -math.inf
        """The latest time that was given, and when the next command is due."""
        self.decision: Decision | None = None
        """What was last sent to the drone."""
        self.body = Body()
        """The rigid body's offsets, as they were last measured in flight."""
        self._faults: dict[Fault, None] = {}

    def _attach(self, iterations: Iterations, latency: float | None) -> None:
        self.iterations, self._background = iterations, Background(iterations, latency)
        self.laps: list[Lap] = [iterations.demonstration] if iterations.demonstration else []
        """The laps that this racer has flown and judged, oldest first."""
        self._claim()
        self._prepare()

    @property
    def flying(self) -> bool:
        """Whether the motors turn."""
        return self.pilot.phase.airborne or self.watchdog.phase.airborne

    @property
    def fault(self) -> str:
        """All that was given up or has failed, each with its name. Empty if nothing has."""
        faults = (*self._faults, self.iterations.fault)
        return "; ".join(str(fault) for fault in faults if fault)

    def observe(
        self, now: float, position: ArrayLike, quaternion: ArrayLike, stamp: float | None = None
    ) -> None:
        """Take a pose of the drone [m, xyzw] that arrived at `now`. `stamp` may be anything."""
        place, turn = vector_from("position", position, 3), vector_from("quaternion", quaternion, 4)
        now = self._advance(now)
        estimate = self.screen.observe(now, Pose(_stamp_from(stamp), place, turn))
        if estimate is not None:
            self._log.add_estimate(estimate)
        self._log.add_rejections(self.screen.incidents.rejections.total())
        if self.decision is None or not self.decision.phase.airborne:
            self._checks.observe(Pose(now, place, turn), now)
        elif self.screen.body != self.body:
            self.body = self._log.body = self.screen.body
            if self.body.crooked:
                _LOG.warning("correcting the poses: %s", self.body)
        for incident in self.screen.incidents.take():
            _LOG.warning("%s", incident.fault)
            self.pilot.note(incident)
            self._log.add_incident(incident)

    def observe_gate(
        self, now: float, number: int, position: ArrayLike, quaternion: ArrayLike
    ) -> None:
        """Take a pose of a gate, numbered from 1. The course follows one that has moved."""
        number = count_from("the gate's number", number, 1, len(self.course.current.track.gates))
        place, turn = vector_from("position", position, 3), vector_from("quaternion", quaternion, 4)
        self._objects.observe_gate(number, Pose(self._advance(now, late=True), place, turn))

    def observe_pole(self, now: float, number: int, top: ArrayLike) -> None:
        """Take the top of a pole, numbered from 1. The course follows one that has moved."""
        number = count_from("the pole's number", number, 1, len(self.course.current.track.poles))
        place = vector_from("top", top, 3)
        self._objects.observe_pole(number, self._advance(now, late=True), place)

    def start(self, now: float) -> None:
        """Take off, fly the race and land. Raises `RacingError`, which names each refusal."""
        if self.flying:
            raise RacingError("cannot start: the drone is flying")
        now = self._advance(now)
        self._follow_objects()
        setup, estimate = self.iterations.setup, self.screen.estimate
        refusals = self._checks.refusals(now) or self._objects.refusals()
        refusals += weight_refusals(self.settings.drone, self.settings.model)
        if setup.finished:
            refusals.append(f"{setup.finished}: resume it to fly more laps")
        if refusals or estimate is None:
            raise RacingError("; ".join(refusals) or "pose rate: no usable pose has come")
        self._claim()
        self.pilot.start(estimate)
        self._log.start, self.due = Start.HOVER, now
        if self.course.current.loop:
            self._background.open()

    def start_episode(self, now: float, position: ArrayLike, quaternion: ArrayLike) -> None:
        """Begin one lap at once, with a simulated drone that stands at the start in this pose.

        There are no checks and no take-off. Every gate and pole is unseen again.
        """
        place, turn = vector_from("position", position, 3), vector_from("quaternion", quaternion, 4)
        if self.flying or self.course.current.loop:
            cause = "the drone is flying" if self.flying else "race.continuous is set"
            raise RacingError(f"cannot start an episode: {cause}")
        if (
            not is_whole(Pose(now, place, turn))
            or not math.dist(place, self.course.current.pad) < _ON_THE_PAD
        ):
            raise RacingError(
                f"cannot start an episode: {place.tolist()} is not a pose at the start"
            )
        self._claim()
        self.observe(now, place, turn)
        self._objects = ObjectTracker(self.course.current)
        self._follow_objects()
        self._log.start, self.due = Start.FLOOR, self.now
        self._faults.clear()
        self.watchdog.assume_lap()
        assert self.screen.estimate is not None
        self.pilot.start_lap(self.screen.estimate, hovering=False)

    def end_episode(self, contact: bool = False) -> None:
        """End an episode at its last gate or at a contact, and learn from it."""
        if self._log.start is not Start.FLOOR:
            raise RacingError("no episode has been started")
        if not self.flying:
            return
        self._follow_objects()
        fault = Fault(Kind.CONTACT, "the simulator reported a contact") if contact else None
        off = Command(self.now, 0.0, 0.0, 0.0, 0.0)
        ending = Decision(off, self.now, Phase.LANDED, self.pilot.lap, "off", fault)
        self.pilot.halt()
        self.watchdog.halt(ending)
        self._sent(ending)
        self._end_flight()

    def stop(self) -> None:
        """Brake and land."""
        self.pilot.stop(STOP_REQUESTED)

    def command(self, now: float) -> tuple[float, float, float, float]:
        """Return thrust [N], roll, pitch and yaw [rad]. Zero thrust means motors off.

        The call that follows the drone's return to the start also learns from the lap, which
        takes some tenths of a second while the drone hovers. On a circuit another process does.
        """
        now, was_flying = self._advance(now), self.flying
        self._follow_objects()
        if now >= self.due - _ROUNDING:
            self._fly(now)
        if self.screen.estimate and (model := self.pilot.weigh(self.screen.estimate)):
            self.watchdog.set_model(model)
        if (own := self.watchdog.step(now)) is not None:
            self._sent(own)
            self.pilot.yield_to_watchdog(own)
        if was_flying and not self.flying:
            self._end_flight()
        elif self.course.current.loop:
            self._learn_beside()
        elif self.pilot.phase is Phase.HOVER:
            self.learn()
        if self.decision is None:
            return 0.0, 0.0, 0.0, 0.0
        sent = self.decision.command
        return sent.thrust, sent.roll, sent.pitch, sent.yaw

    def close(self) -> None:
        """Let go of the race folder. A landing does that too, until the next start."""
        self._collect(wait=True)
        self._background.close()
        self._log.faults.save(self.iterations)
        if self.iterations.folder:
            self.iterations.folder.release()

    # The rest is for the package's own simulation and replay, and is not public.

    def start_in_air(self, pose: Pose) -> None:
        """Begin the next lap at once, with a simulated drone that hovers in `pose`."""
        self.watchdog.assume_hover()
        self.observe(pose.time, pose.position, pose.quaternion, pose.time)
        if self.screen.estimate is not None:
            self.pilot.start_lap(self.screen.estimate)
            self.due = pose.time

    def note_battery(self, now: float, voltage: float) -> None:
        """Take the battery's voltage [V], which is only stored."""
        self._log.add_battery(now, voltage)

    def end_lap(self, fault: Fault) -> None:
        """Judge what there is of a lap and learn from it. One that has not ended gets `fault`."""
        self._collect(wait=True)
        while (lap := self._log.close(fault)) is not None:
            if not lap.is_surplus(self.iterations.setup):
                self._learned(self.iterations.complete(lap))

    def shadow(self, sent: Decision, estimate: Estimate | None, places: Places) -> Output | None:
        """Follow a recorded decision, and return what the controller would have answered."""
        self._objects.places = places
        self._follow_objects()
        self.screen.follow(sent)
        self._sent(sent)
        return self.pilot.shadow(sent, estimate)

    def learn(self) -> None:
        """Check a take-off or judge a lap that has ended, if there is one, and learn from it."""
        self._check_take_off()
        if (lap := self._log.finished()) is not None:
            self._learned(self.iterations.complete(lap))

    def _check_take_off(self) -> None:
        if self.iterations.check_take_off(self._log.hops.finished(self.body)):
            _LOG.warning("%s", self.iterations.setup.backed_off)
            self._prepare()

    def _learn_beside(self) -> None:
        if self.pilot.phase is Phase.HOVER and not self._background.busy:
            self._check_take_off()
        if (lap := self._log.finished()) is not None and not self.iterations.setup.finished:
            self._background.add(lap, self.now)
        self._collect()
        if self._background.working:
            self.pilot.wait_for_learning(self.now)

    def _collect(self, wait: bool = False) -> None:
        while (lap := self._background.learned(self.now, wait)) is not None:
            self._learned(lap)

    def _follow_objects(self) -> None:
        """Move the course to where the gates and poles have been seen."""
        if self._objects.places is not self._places:
            self._places = self._objects.places
            self.course.current = self.course.current.moved(self._places)
            self._log.add_places(self.now, self._places)
        while self._objects.incidents:
            incident = self._objects.incidents.pop(0)
            _LOG.warning("%s", incident.fault)
            self._log.add_incident(incident)
        between_laps = not (self._background.busy or self._log.recording)
        if between_laps and self.iterations.move(self._places):
            self._prepare()

    def _prepare(self) -> None:
        self.pilot.prepare(self.iterations.setup)
        self.watchdog.set_model(self.iterations.setup.model)

    def _claim(self) -> None:
        if self.iterations.folder:
            self.iterations.folder.claim()

    def _fly(self, now: float) -> None:
        proposal = self.pilot.step(now, self.screen.estimate)
        if proposal is None:
            return
        # Counted from when it was due, so that a caller's coarse clock does not lower the rate.
        period = proposal.next_time - now
        self.due = max(self.due + period, now + period / 2)
        if (checked := self.watchdog.receive(proposal, now)) is not None:
            self._sent(checked)

    def _sent(self, decision: Decision) -> None:
        self.decision = decision
        self._log.add_decision(decision)
        if decision.fault:
            self._note(decision.fault)

    def _note(self, fault: Fault) -> None:
        if fault not in self._faults:
            self._faults[fault] = None
            _LOG.warning("%s", fault)

    def _learned(self, lap: Lap) -> None:
        self.laps.append(lap)
        for fault in lap.verdict.faults:
            self._note(fault)
        self._log.faults.save(self.iterations)
        self._prepare()

    def _end_flight(self) -> None:
        self.end_lap(Fault(Kind.CUT_SHORT, "the flight ended during the lap"))
        if self.screen.estimate is not None:
            self._checks.note_landing(self.screen.estimate.state[POSITION])
        self.iterations.save()
        self.close()

    def _advance(self, now: float, late: bool = False) -> float:
        """Move the clock on. An object stands still, so its pose may come `late` and still hold."""
        if not isinstance(now, int | float | np.number) or not math.isfinite(_stamp_from(now)):
            raise InputError(f"now must be a finite number of seconds, not {now!r}")
        if now < self.now and not late:
            raise InputError(f"the clock went back: now is {now} s, and was {self.now} s")
        self.now = max(float(now), self.now)
        return self.now


def _stamp_from(stamp: object) -> float:
    try:
        return float(stamp)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan
