"""The whole race as one object that the caller steps. It opens no socket and reads no clock."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lmpc_racing_ros.course import Course, SharedCourse, build_course
from lmpc_racing_ros.errors import InputError, RacingError
from lmpc_racing_ros.estimation.object_tracker import ObjectTracker
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import STOP_REQUESTED, Fault, Incident, Kind
from lmpc_racing_ros.flight.episode import Episode
from lmpc_racing_ros.flight.pilot import Pilot
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.learning.lap_log import LapLog
from lmpc_racing_ros.learning.recorder import Recorder
from lmpc_racing_ros.model.attitude import is_whole
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.model.signals import CLOCK_ROUNDING, POSITION, Command, Pose
from lmpc_racing_ros.records.decision import Decision, Phase
from lmpc_racing_ros.records.lap import Lap, Start
from lmpc_racing_ros.safety.arguments import count_from, track_from, vector_from
from lmpc_racing_ros.safety.preflight import PoseChecks, weight_refusals
from lmpc_racing_ros.safety.watchdog import Watchdog
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import Track

_LOG = logging.getLogger("lmpc_racing_ros")
_ORIGIN = {"command": "Racer"}
"""It names no plant, since only the caller knows what flies."""
_LEAST_RATE = 45.0
"""Of the poses [Hz]. `poses.rate_min` is higher, for the sake of the drone's own estimator."""
_CUT_SHORT = Fault(Kind.CUT_SHORT, "the flight ended during the lap")
_ON_THE_PAD = 0.5
"""An episode starts within this distance of the floor below the start [m]."""


class Racer:
    """Screens poses, estimates, flies, watches, learns and stores.

    Every `now` is the caller's clock [s], which never goes back. A wrong argument raises
    `RacingError` and changes nothing. A bad pose is data, and never an error.
    """

    body: Body
    """The rigid body's offsets, as they were last measured in flight."""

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
        course = build_course(track, settings.drone.radius, settings.race.continuous)
        self._wire(course, settings)
        stored = None
        if folder is not None and resume:
            stored = RaceFolder.resume(folder, track, settings, _ORIGIN)
        elif folder is not None:
            stored = RaceFolder.create(folder, track, settings, _ORIGIN)
        self._attach(Iterations(course, settings, stored, laps), latency=None)
        for warning in settings.learning.warnings():
            _LOG.warning("%s", warning)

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
            self._checks.observe(Pose(now, place, turn), now, _stamp_from(stamp))
        elif self.screen.body != self.body:
            self.body = self._log.body = self.screen.body
            if self.body.crooked:
                _LOG.warning("correcting the poses: %s", self.body)
        self._note_incidents(self.screen.incidents.take())

    def observe_gate(
        self, now: float, number: int, position: ArrayLike, quaternion: ArrayLike
    ) -> None:
        """Take a pose of a gate, numbered from 1. The course follows one that has moved."""
        track = self.course.current.track
        number = count_from(
            "the gate's number", number, 1, max(len(track.gates), len(track.listed))
        )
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
        self._learn()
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
            self._recorder.background.open()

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
        self._learn()
        self._log.start, self.due = Start.FLOOR, self.now
        self._faults.clear()
        estimate, predictor = self.screen.estimate, self.screen.predictor
        assert estimate is not None
        self.watchdog.assume(Phase.LAP)
        episode = Episode(self.pilot.schedule, self.course, self.settings, predictor, estimate)
        self.pilot.begin(episode, estimate)

    def end_episode(self, contact: bool = False) -> None:
        """End an episode at its last gate or at a contact, and learn from it."""
        if self._log.start is not Start.FLOOR:
            raise RacingError("no episode has been started")
        if not self.flying:
            return
        self._follow_objects()
        fault = Fault(Kind.CONTACT, "the simulator reported a contact") if contact else None
        off = Command(self.now, 0.0, 0.0, 0.0, 0.0)
        ending = Decision(off, self.now, Phase.LANDED, self.pilot.schedule.lap, "off", fault)
        self.pilot.halt()
        self.watchdog.assume(Phase.LANDED)
        self._send(self.watchdog.receive(ending, self.now))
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
        if now >= self.due - CLOCK_ROUNDING and (
            proposal := self.pilot.step(now, self.screen.estimate)
        ):
            # From when it was due, so that a caller's coarse clock does not lower the rate.
            period = proposal.next_time - now
            self.due = max(self.due + period, now + period / 2)
            self._send(self.watchdog.receive(proposal, now))
        self._send(self.watchdog.step(now))
        self.pilot.heed_watchdog()
        self._note_incidents(self.watchdog.incidents.take())
        if was_flying and not self.flying:
            self._end_flight()
        elif self.pilot.phase is Phase.HOVER:
            self._learn(wait=not self.course.current.loop)
        elif self.pilot.phase.racing and self.course.current.loop:
            self._learn(wait=False)
        if self.decision is None:
            return 0.0, 0.0, 0.0, 0.0
        sent = self.decision.command
        return sent.thrust, sent.roll, sent.pitch, sent.yaw

    def close(self) -> None:
        """Store what is left, and let go of the race folder. A landing does that too."""
        if self.flying:
            self._learn()
        else:
            self._learned(self._recorder.finish(self.now, _CUT_SHORT))
        self._recorder.background.close()
        if self.iterations.folder:
            self.iterations.folder.release()

    def _wire(self, course: Course, settings: Settings) -> None:
        """Build the loop: poses pass the screen, the pilot and the watchdog, in this order."""
        self.course, self.settings = SharedCourse(course), settings
        self.screen = PoseScreen(settings)
        self.pilot = Pilot(self.course, settings, self.screen.predictor)
        self.watchdog = Watchdog(self.course, settings, self.screen)
        poses = replace(settings.poses, rate_min=min(settings.poses.rate_min, _LEAST_RATE))
        self._checks = PoseChecks(self.course, poses, "from observe()")
        self._objects, self._log = ObjectTracker(course), LapLog()
        self._log.add_places(-math.inf, course.places)
        self.now: float = -math.inf
        """The latest time that was given."""
        self.due = -math.inf
        """When the next command is due."""
        self.decision: Decision | None = None
        """What was last sent to the drone."""
        self.body = Body()
        self._faults: dict[Fault, None] = {}

    def _attach(self, iterations: Iterations, latency: float | None) -> None:
        self.iterations = iterations
        self._recorder = Recorder(iterations, self._log, _LOG.warning, latency)
        self.laps: list[Lap] = [iterations.demonstration] if iterations.demonstration else []
        """The laps that this racer has flown and judged, oldest first."""
        self._claim()
        self._learned([])

    def _learn(self, wait: bool = True) -> None:
        self._learned(self._recorder.work(self.now, wait))
        if self._recorder.background.working:
            self.pilot.schedule.learning_at = self.now

    def _learned(self, laps: list[Lap]) -> None:
        self.laps += laps
        for lap in laps:
            self._note_faults(*lap.verdict.faults)
        if self.pilot.schedule.setup is not self.iterations.setup:
            self.pilot.prepare(self.iterations.setup)
            self._recorder.note_delivery(self.decision)

    def _follow_objects(self) -> None:
        """Move the course to where the gates and poles have been seen."""
        if (places := self._objects.places) is not self._log.places:
            self.course.current = self.course.current.moved(places)
            self._log.add_places(self.now, places)
        self._note_incidents(self._objects.incidents)
        self._objects.incidents.clear()

    def _send(self, decision: Decision | None) -> None:
        if decision is not None:
            self.decision = decision
            self._log.add_decision(decision)
            self._note_faults(decision.fault)

    def _note_incidents(self, incidents: list[Incident]) -> None:
        for incident in incidents:
            _LOG.warning("%s", incident.fault)
            self.pilot.note(incident)
            self._log.add_incident(incident)

    def _note_faults(self, *faults: Fault | None) -> None:
        for fault in faults:
            if fault is not None and fault not in self._faults:
                self._faults[fault] = None
                _LOG.warning("%s", fault)

    def _claim(self) -> None:
        if self.iterations.folder:
            self.iterations.folder.claim()

    def _end_flight(self) -> None:
        if self.screen.estimate is not None:
            self._checks.note_landing(self.screen.estimate.state[POSITION])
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
